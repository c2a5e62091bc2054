// Reads what the loader left in a process's memory, and holds a file against that.
import type { Binary } from "../binary/binary.js";
import { integerFromBytes, matchesAt, viewOf } from "../bytes/arrays.js";
import { damageLog } from "../bytes/damage.js";
import { malformed } from "../bytes/errors.js";
import { spanAt } from "../bytes/search.js";
import { fits, type Source, sliceSource } from "../bytes/source.js";
import { decodePaddedText, encodeText, hexDigits } from "../bytes/text.js";
import { SegmentFlag, SegmentType } from "../elf/constants.js";
import type { CoreFile, CoreMapping } from "../elf/core/open.js";
import type { CoreMappedFile, CoreProcess } from "../elf/core/types.js";
import type { ElfFile, ElfSegment } from "../elf/read/file.js";
import { NT_GNU_BUILD_ID, parseNotes } from "../elf/read/notes.js";
import { openElf } from "../elf/read/open.js";
import { recordsFor } from "../elf/records.js";
import type { CrashMemory } from "./crash.js";

/** The parts of a core that tell of its modules. */
export interface CoreParts {
  readonly core: CoreFile;
  readonly process: CoreProcess;
  /** In the order of their addresses. */
  readonly files: readonly CoreMappedFile[];
  readonly memory: CrashMemory;
}

/** What the first page of a loaded ELF file says. */
export interface Header {
  readonly elf: ElfFile;
  readonly loads: readonly ElfSegment[];
  readonly imageBase: bigint;
  readonly size: number;
  readonly buildId: string | undefined;
}

/** The smallest page of any processor. */
export const PAGE_SIZE = 4096;
/** Why a program is not the one that ran. */
export const OTHER_ENTRY = "it is from another build: its entry point is not the one in the core";

const MAX_PATH_LENGTH = 4096;
const MAX_NOTES_SIZE = 4096;
const CODE_SAMPLE_SIZE = 16;
/** Far more than a program has. Any number of mappings can claim one long table. */
const MAX_SEGMENTS = 128;

/** Reads words, strings and headers out of the process's memory. What is not there is `undefined`. */
export class ProcessReader {
  readonly parts: CoreParts;
  readonly wordSize: number;
  readonly mappings: readonly CoreMapping[];

  constructor(parts: CoreParts) {
    this.parts = parts;
    this.wordSize = parts.core.file.header.bits / 8;
    this.mappings = parts.core.mappings();
  }

  auxiliary(wanted: number): bigint | undefined {
    return this.parts.process.auxiliaryVector?.find(({ type }) => type === wanted)?.value;
  }

  wordIn(bytes: Uint8Array, index: number): bigint {
    const word = bytes.subarray(index * this.wordSize, (index + 1) * this.wordSize);
    return integerFromBytes(word, this.parts.core.file.header.endian === "little");
  }

  words(address: bigint, count: number): bigint[] {
    const bytes = this.parts.memory.read(address, count * this.wordSize);
    return bytes ? Array.from({ length: count }, (_, index) => this.wordIn(bytes, index)) : [];
  }

  /** What the core holds from an address to the end of its mapping. */
  rest(address: bigint | undefined): Source | undefined {
    const mapping = address === undefined ? undefined : spanAt(this.mappings, address);
    const start = mapping && address !== undefined ? Number(address - mapping.address) : 0;
    if (!mapping || start >= mapping.content.size) return undefined;
    return sliceSource(mapping.content, start, mapping.content.size - start, "memory");
  }

  string(address: bigint | undefined): string | undefined {
    const rest = this.rest(address);
    return rest && decodePaddedText(rest.read(0, Math.min(rest.size, MAX_PATH_LENGTH)));
  }

  /** The headers of the file at `base`. An editor may have moved its segment table, which its `mappings` then lead to. */
  header(base: bigint, mappings: readonly CoreMappedFile[] = []): Header | undefined {
    const first = this.rest(base);
    if (!first) return undefined;
    const nearby = mappings.length > MAX_SEGMENTS ? [] : mappings.filter(({ address }) => address >= base);
    const file: Source = {
      size: Math.max(first.size, ...nearby.map(({ offset, size }) => offset + size)),
      read: (offset, length) => {
        if (offset + length <= first.size) return first.read(offset, length);
        const holders = nearby.filter((mapping) => fits(mapping.size, offset - mapping.offset, length));
        const kept = holders.map((holder) =>
          this.parts.memory.read(holder.address + BigInt(offset - holder.offset), length),
        );
        const bytes = kept.findLast((bytes) => bytes !== undefined);
        if (!bytes) throw malformed("a module's headers are not in the core");
        return bytes;
      },
    };
    return damageLog(undefined).guard(() => this.#readHeader(base, openElf(file)));
  }

  /** Searches a file's first page for its build id, where the segment table that leads to that was not dumped. */
  buildIdIn(base: bigint): string | undefined {
    const page = this.parts.memory.read(base, PAGE_SIZE);
    if (!page || !matchesAt(page, 0, encodeText("\x7fELF"))) return undefined;
    const { header } = this.parts.core.file;
    const layout = recordsFor(header).note;
    const owner = encodeText("GNU\0");
    for (let at = layout.size; at + owner.length < PAGE_SIZE; at += owner.length) {
      if (!matchesAt(page, at, owner)) continue;
      const { ownerSize, dataSize, type } = layout.read(viewOf(page), at - layout.size, header.endian === "little", {});
      const id = page.subarray(at + owner.length, at + owner.length + dataSize);
      if (ownerSize === owner.length && type === NT_GNU_BUILD_ID && id.length === dataSize)
        return hexDigits(id) || undefined;
    }
    return undefined;
  }

  #readHeader(base: bigint, elf: ElfFile): Header | undefined {
    if (elf.header.segmentCount > MAX_SEGMENTS) return undefined;
    const loads = elf.segments().filter(({ type }) => type === SegmentType.PT_LOAD);
    const [first] = loads;
    const last = loads.at(-1);
    if (!first || !last) return undefined;
    const imageBase = first.address - BigInt(first.offset);
    let buildId: string | undefined;
    for (const { type, address, fileSize, align } of elf.segments()) {
      if (type !== SegmentType.PT_NOTE || buildId !== undefined) continue;
      const bytes = this.parts.memory.read(base + address - imageBase, Math.min(fileSize, MAX_NOTES_SIZE));
      buildId = damageLog(undefined).guard(() => {
        for (const note of bytes ? parseNotes(elf, bytes, align, undefined, {}) : []) {
          if (note.owner === "GNU" && note.type === NT_GNU_BUILD_ID) return hexDigits(note.data) || undefined;
        }
        return undefined;
      });
    }
    return { elf, loads, imageBase, size: Number(last.address - imageBase) + last.memorySize, buildId };
  }
}

/** Whether a segment holds code. */
export function isCode({ flags }: ElfSegment): boolean {
  return (flags & SegmentFlag.PF_X) !== 0;
}

/** Without an id, a file is held against all that the core has kept of it. */
export function compareWithMemory(
  reader: ProcessReader,
  load: { readonly base: bigint; readonly header: Header | undefined },
  isMain: boolean,
  file: Binary,
): string | undefined {
  const { core, process } = reader.parts;
  if (file.format !== "elf" || file.file.header.machine !== core.file.header.machine)
    return "it is for another machine";
  const bias = load.base - file.imageBase();
  if (isMain && process.entry !== undefined && file.file.header.entry + bias !== process.entry) return OTHER_ENTRY;
  const segments = file.file.segments();
  const loads = segments.filter(({ type }) => type === SegmentType.PT_LOAD);
  const layout = (list: readonly ElfSegment[]) => list.map(({ address, memorySize }) => [address, memorySize]).join();
  const dynamic = segments.find(({ type }) => type === SegmentType.PT_DYNAMIC);
  const isAlike =
    (!load.header || layout(load.header.loads) === layout(loads)) &&
    loads.every((segment) => isMappedAlike(reader, segment, bias)) &&
    (!dynamic || isDynamicAlike(reader, dynamic, bias));
  return isAlike ? undefined : "it is from another build: it differs from what the core holds of it";
}

/** Whether a segment that cannot be written ends as the core has it, or else ends in a mapping of its kind. */
function isMappedAlike({ parts }: ProcessReader, segment: ElfSegment, bias: bigint): boolean {
  const { flags, address, offset, fileSize, memorySize } = segment;
  if (flags & SegmentFlag.PF_W || fileSize !== memorySize || fileSize === 0) return true;
  const end = bias + address + BigInt(fileSize);
  // Stripping changes the headers that a file starts with, and a debugger can have patched its code.
  const length = Math.min(fileSize - (offset === 0 ? PAGE_SIZE : 0), isCode(segment) ? CODE_SAMPLE_SIZE : PAGE_SIZE);
  const kept = parts.memory.read(end - BigInt(Math.max(length, 1)), Math.max(length, 1));
  if (!kept) return !isCode(segment) || parts.memory.isExecutable?.(end - 1n) !== false;
  return length <= 0 || matchesAt(kept, 0, segment.raw().read(fileSize - length, length));
}

/** The loader relocates some entries of the dynamic section, and fills in those that are 0. */
function isDynamicAlike(reader: ProcessReader, segment: ElfSegment, bias: bigint): boolean {
  const stored = segment.raw().read(0, Math.min(segment.fileSize, PAGE_SIZE));
  const kept = reader.words(bias + segment.address, Math.floor(stored.length / reader.wordSize));
  return kept.every((word, index) => {
    const expected = reader.wordIn(stored, index);
    return expected === 0n || word === expected || word === expected + bias;
  });
}
