// The code that an ELF symbol table does not lead to: the linker's stubs, and the functions behind ppc64's descriptors.
import { integerFromBytes, matchesAt, viewOf } from "../../bytes/arrays.js";
import { hex } from "../../bytes/errors.js";
import { lazy } from "../../bytes/lazy.js";
import { lazyTable, type Table } from "../../bytes/table.js";
import { DynamicTag, FileType, Machine, ReservedIndex, SectionFlag } from "../../elf/constants.js";
import type { ElfFile, ElfRelocation } from "../../elf/read/file.js";
import type { BinarySection, BinarySymbol, SymbolPlace, ViewTraits } from "../view.js";

/** A section of stubs, each of which jumps through a slot that the loader fills in. */
interface StubCode {
  readonly view: DataView;
  readonly address: bigint;
  readonly elf: ElfFile;
  readonly littleEndian: boolean;
}

/** A stub: where in its section it starts, and the address of its slot. */
interface Stub {
  readonly start: number;
  readonly slot: bigint;
  /** By default it reaches to the next. */
  readonly size?: number;
}

/** Recognizes a stub's jump at an offset. */
type StubDecoder = (code: StubCode, at: number) => Stub | undefined;

const STUB_SECTION = /^\.i?plt(\.(sec|got|bnd))?$/;
/** `endbr32`, `push %ecx` and `lea`. */
const MOLD_X86_HEADER = [0xf3, 0x0f, 0x1e, 0xfb, 0x51, 0x8d];
const EF_ARM_BE8 = 0x800000;
const EF_PPC64_ABI = 3;
const DT_PPC64_GLINK = 0x70000000;
/** How far past `DT_PPC64_GLINK` the first stub is. */
const GLINK_HEADER_SIZE = 32;

/** For a section of stubs, the way to name them as `puts@plt`. */
export function stubsIn(elf: ElfFile, section: BinarySection): (() => Table<BinarySymbol>) | undefined {
  if (!section.executable || section.fileSize === 0) return undefined;
  const find = finderFor(elf, section);
  if (!find) return undefined;
  return () => {
    const stubs = find();
    return lazyTable(stubs.length, (row) => {
      const { start, name, size } = stubs[row] as NamedStub;
      const address = section.address + BigInt(start);
      return { name, address, size, kind: "function", binding: "local", defined: true, sectionIndex: section.index };
    });
  };
}

interface NamedStub {
  readonly start: number;
  readonly size: number;
  readonly name: string;
}

function finderFor(elf: ElfFile, section: BinarySection): (() => NamedStub[]) | undefined {
  const { machine, type } = elf.header;
  if (machine === Machine.EM_PPC64) return () => ppc64Stubs(elf, section);
  if (machine === Machine.EM_MIPS && section.name === ".MIPS.stubs") return () => mipsLazyStubs(elf, section);
  // ppc32's stubs lie among the code. Those of a PIE or a library count from a register that differs by caller.
  const isPpc32 = machine === Machine.EM_PPC && type === FileType.ET_EXEC && elf.section(".plt") !== undefined;
  const decode = isPpc32 ? ppc32Stub : STUB_SECTION.test(section.name) ? decoderFor(machine) : undefined;
  return decode && (() => namedStubs(elf, section, decode));
}

function namedStubs(elf: ElfFile, section: BinarySection, decode: StubDecoder): NamedStub[] {
  const { machine, bits, endian } = elf.header;
  const code = { view: viewOf(section.bytes()), address: section.address, elf, littleEndian: !hasBigEndianCode(elf) };
  const stubs = new Map<bigint, Stub>();
  const starts = new Set<number>();
  const step = machine === Machine.EM_S390 ? 2 : 4;
  for (let at = 0; at + step <= code.view.byteLength; at += step) {
    const stub = decode(code, at);
    if (!stub || starts.has(stub.start)) continue;
    starts.add(stub.start);
    stubs.set(BigInt.asUintN(bits, stub.slot), stub);
  }
  const ends = new Map([...starts].map((start, index, all) => [start, all[index + 1] ?? section.size]));
  const named: NamedStub[] = [];
  // The stubs' own table comes last, and the others can be very long.
  for (const table of elf.relocationTables().toReversed()) {
    if (table.kind === "relr" || (table.section && !(table.section.flags & SectionFlag.SHF_ALLOC))) continue;
    for (const relocation of table.entries()) {
      const stub = stubs.get(relocation.offset);
      if (!stub) continue;
      const { start, size = (ends.get(start) as number) - start } = stub;
      const stored = () => {
        const offset = elf.addressToOffset(relocation.offset);
        return offset === undefined ? 0n : integerFromBytes(elf.source.read(offset, bits / 8), endian === "little");
      };
      named.push({ start, size, name: `${targetOf(relocation, stored)}@plt` });
    }
    // The first entry may only call the loader, through a slot that has no relocation.
    if (named.length >= stubs.size - (section.name === ".plt" ? 1 : 0) && named.length > 0) break;
  }
  return named;
}

/** Of ARM's big-endian forms, only the older one stores instructions as it does data. */
function hasBigEndianCode({ header: { machine, endian, flags } }: ElfFile): boolean {
  if (endian === "little") return false;
  return machine === Machine.EM_ARM ? !(flags & EF_ARM_BE8) : machine === Machine.EM_MIPS || machine === Machine.EM_PPC;
}

/** ppc64's stubs name no slot. They lie in the order of their relocations, from a place that the loader is told of. */
function ppc64Stubs(elf: ElfFile, section: BinarySection): NamedStub[] {
  const dynamic = elf.dynamic();
  const glink = dynamic?.value(DT_PPC64_GLINK);
  let start = glink === undefined ? -1 : Number(glink - section.address) + GLINK_HEADER_SIZE;
  if (start < 0 || start >= section.size) return [];
  const address = dynamic?.value(DynamicTag.DT_JMPREL);
  const table = elf.relocationTables().find((table) => table.section?.address === address);
  const hasDescriptors = (elf.header.flags & EF_PPC64_ABI) < 2;
  const stubs: NamedStub[] = [];
  for (const relocation of table?.entries() ?? []) {
    // With descriptors, a stub first loads its own number, which takes two instructions if it is large.
    const size = !hasDescriptors ? 4 : stubs.length < 0x8000 ? 8 : 12;
    stubs.push({ start, size, name: `${targetOf(relocation, () => 0n)}@plt` });
    start += size;
  }
  return stubs;
}

/** Position-independent MIPS code calls through stubs that are the values of their undefined symbols. */
function mipsLazyStubs(elf: ElfFile, section: BinarySection): NamedStub[] {
  const stubs: Omit<NamedStub, "size">[] = [];
  for (const { name, value, reservedIndex } of elf.dynamicSymbols()) {
    // The low bit marks microMIPS.
    const start = Number((value & ~1n) - section.address);
    if (reservedIndex !== ReservedIndex.SHN_UNDEF || start < 0 || start >= section.size) continue;
    stubs.push({ start, name: `${name}@plt` });
  }
  stubs.sort((left, right) => left.start - right.start);
  return stubs.map((stub, index) => ({ ...stub, size: (stubs[index + 1]?.start ?? section.size) - stub.start }));
}

/** A slot with no symbol is filled by calling a function of the file's own. GNU's tools name it by that address. */
function targetOf({ symbol, addend }: ElfRelocation, stored: () => bigint): string {
  return symbol?.name || `*ABS*+${hex(addend ?? stored())}`;
}

function decoderFor(machine: number): StubDecoder | undefined {
  switch (machine) {
    case Machine.EM_386:
    case Machine.EM_X86_64:
      return x86Stub;
    case Machine.EM_AARCH64:
      return arm64Stub;
    case Machine.EM_ARM:
      return (code, at) => armStub(code, at) ?? longArmStub(code, at) ?? thumbStub(code, at);
    case Machine.EM_RISCV:
      return riscvStub;
    case Machine.EM_LOONGARCH:
      return loongArchStub;
    case Machine.EM_MIPS:
      return mipsStub;
    case Machine.EM_S390:
      return s390Stub;
    default:
      return undefined;
  }
}

/** The word of code at an offset, or 0 outside the section. */
function wordAt({ view, littleEndian }: StubCode, at: number): number {
  return at >= 0 && at + 4 <= view.byteLength ? view.getInt32(at, littleEndian) : 0;
}

/** Whether the bits of an instruction under `mask` are `pattern`. */
function isInstruction(word: number, mask: number, pattern: number): boolean {
  return (word & mask) >>> 0 === pattern;
}

/** An indirect `jmp` at a multiple of 8, after any `endbr`, `bnd` prefix, or load of the slot's number. */
function x86Stub(code: StubCode, start: number): Stub | undefined {
  if (start % 8 !== 0) return undefined;
  const isWide = code.elf.header.machine === Machine.EM_X86_64;
  let at = start;
  if (isInstruction(wordAt(code, at), 0xfeffffff, 0xfa1e0ff3)) at += 4;
  if (isInstruction(wordAt(code, at), 0xffff, 0xbb41)) at += 6;
  else if (!isWide && isInstruction(wordAt(code, at), 0xff, 0xb9)) at += 5;
  if (isInstruction(wordAt(code, at), 0xff, 0xf2)) at += 1;
  // A retpoline's stub loads its slot into r11, in place of jumping through it.
  if (isWide && start % 16 === 0 && isInstruction(wordAt(code, at), 0xffffff, 0x1d8b4c)) {
    return { start, slot: code.address + BigInt(at + 7 + wordAt(code, at + 3)) };
  }
  const displacement = BigInt(wordAt(code, at + 2));
  if (isInstruction(wordAt(code, at), 0xffff, 0x25ff)) {
    return { start, slot: isWide ? code.address + BigInt(at + 6) + displacement : displacement };
  }
  // Position-independent x86 keeps the address of the table in ebx.
  if (isWide || !isInstruction(wordAt(code, at), 0xffff, 0xa3ff)) return undefined;
  return { start, slot: x86TableAddress(code.elf) + displacement };
}

/** Only mold's code counts from `.got`, and not from the table that the loader is told of. */
function x86TableAddress(elf: ElfFile): bigint {
  const header = elf.section(".plt")?.raw();
  const isMolds =
    header && matchesAt(header.read(0, Math.min(header.size, MOLD_X86_HEADER.length)), 0, MOLD_X86_HEADER);
  const got = isMolds ? elf.section(".got")?.address : undefined;
  return got ?? elf.dynamic()?.value(DynamicTag.DT_PLTGOT) ?? 0n;
}

/** `adrp x16` and `ldr x17`, after any `bti c`. */
function arm64Stub(code: StubCode, at: number): Stub | undefined {
  const page = wordAt(code, at);
  const load = wordAt(code, at + 4);
  if (!isInstruction(page, 0x9f00001f, 0x90000010) || !isInstruction(load, 0xffc003ff, 0xf9400211)) return undefined;
  const pages = (((page << 8) >> 13) << 2) | ((page >> 29) & 3);
  const slot = ((code.address + BigInt(at)) & ~0xfffn) + BigInt(pages * 0x1000 + ((load >> 10) & 0xfff) * 8);
  return { start: isInstruction(wordAt(code, at - 4), 0xffffffff, 0xd503245f) ? at - 4 : at, slot };
}

/** `add ip, pc`, more of `add ip, ip`, and `ldr pc, [ip]!`, after any `bx pc` for callers in Thumb. */
function armStub(code: StubCode, start: number): Stub | undefined {
  if (!isInstruction(wordAt(code, start), 0xfffff000, 0xe28fc000)) return undefined;
  let at = start;
  let distance = 8;
  do {
    const byte = wordAt(code, at) & 0xff;
    const rotation = (wordAt(code, at) >> 7) & 0x1e;
    distance += (byte >>> rotation) | (byte << (32 - rotation));
    at += 4;
  } while (at - start < 12 && isInstruction(wordAt(code, at), 0xfffff000, 0xe28cc000));
  if (!isInstruction(wordAt(code, at), 0xfffff000, 0xe5bcf000)) return undefined;
  const slot = code.address + BigInt(start + distance + (wordAt(code, at) & 0xfff));
  return { start: isInstruction(wordAt(code, start - 4), 0xffff, 0x4778) ? start - 4 : start, slot };
}

/** `ldr ip` of the word that ends the stub, `add ip, ip, pc` and `ldr pc, [ip]`. */
function longArmStub(code: StubCode, start: number): Stub | undefined {
  const matches = [0xe59fc004, 0xe08cc00f, 0xe59cf000].every((word, at) => wordAt(code, start + 4 * at) >>> 0 === word);
  if (!matches || start + 16 > code.view.byteLength) return undefined;
  const distance = code.view.getInt32(start + 12, code.elf.header.endian === "little");
  return { start, slot: code.address + BigInt(start + 12 + distance) };
}

/** `movw ip`, `movt ip` and `add ip, pc`, for processors that run only Thumb. */
function thumbStub(code: StubCode, start: number): Stub | undefined {
  const [low, high] = [wordAt(code, start), wordAt(code, start + 4)];
  if (!isInstruction(low, 0x8f00fbf0, 0x0c00f240) || !isInstruction(high, 0x8f00fbf0, 0x0c00f2c0)) return undefined;
  if (!isInstruction(wordAt(code, start + 8), 0xffff, 0x44fc)) return undefined;
  const operand = (word: number) =>
    ((word & 0xf) << 12) | ((word & 0x400) << 1) | ((word >> 20) & 0x700) | ((word >> 16) & 0xff);
  return { start, slot: code.address + BigInt(start + 12 + ((operand(high) << 16) | operand(low))) };
}

/** `auipc t3` and a load into t3. */
function riscvStub(code: StubCode, start: number): Stub | undefined {
  const high = wordAt(code, start);
  const load = wordAt(code, start + 4);
  if (!isInstruction(high, 0xfff, 0xe17) || !isInstruction(load, 0xfefff, 0xe2e03)) return undefined;
  return { start, slot: code.address + BigInt(start + (high & ~0xfff) + (load >> 20)) };
}

/** `pcaddu12i $t3` and a load into $t3. */
function loongArchStub(code: StubCode, start: number): Stub | undefined {
  const high = wordAt(code, start);
  const load = wordAt(code, start + 4);
  if (!isInstruction(high, 0xfe00001f, 0x1c00000f) || !isInstruction(load, 0xff8003ff, 0x288001ef)) return undefined;
  return { start, slot: code.address + BigInt(start + (((high << 7) >> 12) << 12) + ((load << 10) >> 20)) };
}

/** `lui $15`, and a load of a word or a doubleword into $25. */
function mipsStub(code: StubCode, start: number): Stub | undefined {
  const [high, load] = [wordAt(code, start), wordAt(code, start + 4)];
  if (!isInstruction(high, 0xffff0000, 0x3c0f0000)) return undefined;
  if (!isInstruction(load, 0xffff0000, 0x8df90000) && !isInstruction(load, 0xffff0000, 0xddf90000)) return undefined;
  return { start, slot: joinHalves(high, load) };
}

/** `lis r11`, `lwz r11`, `mtctr r11` and `bctr`. */
function ppc32Stub(code: StubCode, start: number): Stub | undefined {
  const high = wordAt(code, start);
  if (!isInstruction(high, 0xffff0000, 0x3d600000)) return undefined;
  const load = wordAt(code, start + 4);
  const jumps = wordAt(code, start + 8) === 0x7d6903a6 && wordAt(code, start + 12) === 0x4e800420;
  if (!jumps || !isInstruction(load, 0xffff0000, 0x816b0000)) return undefined;
  return { start, slot: joinHalves(high, load), size: 16 };
}

/** The address that two instructions hold 16 bits of each. The low half has a sign. */
function joinHalves(high: number, low: number): bigint {
  return BigInt((high << 16) + ((low << 16) >> 16));
}

/** `larl %r1`, whose operand counts halfwords. */
function s390Stub({ view, address }: StubCode, start: number): Stub | undefined {
  if (start % 16 !== 0 || start + 6 > view.byteLength || view.getUint16(start) !== 0xc010) return undefined;
  return { start, slot: address + BigInt(start + 2 * view.getInt32(start + 2)) };
}

/** In ppc64's first ABI, a function's symbol points into `.opd`, at a descriptor that starts with the code's address. */
export function descriptorFollower(
  elf: ElfFile,
  pointerAt: (address: bigint, stored: bigint) => bigint,
): ViewTraits["followDescriptor"] {
  const { machine, type, endian } = elf.header;
  if (machine !== Machine.EM_PPC64) return undefined;
  const descriptors = lazy(() => elf.section(".opd")?.bytes() ?? new Uint8Array(0));
  const unlinked = lazy(() => {
    const places = new Map<bigint, SymbolPlace>();
    const table = elf.relocationTables().find(({ target }) => target?.name === ".opd");
    for (const { offset, symbol, addend = 0n } of table?.entries() ?? []) {
      if (symbol) places.set(offset, { address: symbol.value + addend, sectionIndex: symbol.sectionIndex });
    }
    return places;
  });
  return ({ address, sectionIndex }) => {
    const section = elf.section(".opd");
    if (!section) return undefined;
    if (type === FileType.ET_REL) return sectionIndex === section.index ? unlinked().get(address) : undefined;
    const offset = Number(address - section.address);
    if (offset < 0 || offset + 8 > descriptors().length) return undefined;
    const stored = viewOf(descriptors()).getBigUint64(offset, endian === "little");
    return { address: pointerAt(address, stored), sectionIndex: undefined };
  };
}
