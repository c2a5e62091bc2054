// Questions about any file as a program, each answered once for all formats.
import { type AddressInput, toAddress, toCount, toText } from "../bytes/arguments.js";
import { guardIfTold } from "../bytes/damage.js";
import { ifIntact } from "../bytes/errors.js";
import { readRange } from "../bytes/source.js";
import { crcOf } from "../compression/source-crc.js";
import { DEBUG_LINK, parseDebugLink } from "../elf/read/debug-link.js";
import type { ElfDebugLink } from "../elf/read/file.js";
import type { Binary } from "./binary.js";
import { type DebugFiles, type DebugOptions, hasDwarf, toDebugOptions } from "./dwarf.js";
import { goBuildId, goVersion } from "./go.js";
import { distanceBetween, liveCodeIn, memoryOf, type ProgramMemory } from "./memory.js";
import { type BinaryInput, toBinary } from "./open.js";
import { type BinarySymbol, type FormatDetails, traitsOf } from "./view.js";

/** What a file needs to run, and where its debug information is. A format leaves out what it has no notion of. */
export interface BinaryDetails extends FormatDetails {
  /** Whether it holds debug information itself. */
  readonly hasDebugInfo: boolean;
  /** The release that built a Go program, such as `go1.22.3`. */
  readonly goVersion: string | undefined;
  /** Go's own id, which is not the one that `buildId` gives and symbol servers know. */
  readonly goBuildId: string | undefined;
}

/** The details of a file of any format. Only headers and small tables are read. */
export function detailsOf(input: BinaryInput): BinaryDetails {
  const binary = toBinary(input);
  const version = goVersion(binary);
  const goId = version === undefined ? undefined : ifIntact(() => goBuildId(binary));
  return { ...traitsOf(binary).details(), hasDebugInfo: hasDebugInfo(binary), goVersion: version, goBuildId: goId };
}

/** Whether a file holds DWARF, or is a debug file in a format of its own. */
export function hasDebugInfo(binary: Binary): boolean {
  return traitsOf(binary).hasOwnLines === true || hasDwarf(binary);
}

/**
 * The bytes that the file gives to `length` addresses, as stored: no relocation is applied. `undefined` unless one
 * segment or section holds them all, so also for memory that starts out as zeros.
 */
export function bytesAt(input: BinaryInput, address: AddressInput, length: number): Uint8Array | undefined {
  const binary = toBinary(input);
  const start = toAddress(address);
  const size = toCount(length, "the length");
  const parts = binary.segments().length > 0 ? binary.segments() : binary.sections().filter(({ loaded }) => loaded);
  const part = parts.find((part) => start >= part.address && Number(start - part.address) + size <= part.fileSize);
  return part && readRange(binary.source, part.offset + Number(start - part.address), size, "the bytes at an address");
}

/**
 * The function or variable that holds an address. A stub is named as `puts@plt`. The first call on a file indexes its
 * symbols, and those of its debug file.
 *
 * @example
 * const symbol = symbolAt(program, address);
 * if (symbol) console.log(`${symbol.name}+0x${(address - symbol.address).toString(16)}`);
 */
export function symbolAt(input: BinaryInput, address: AddressInput, files: DebugFiles = {}): BinarySymbol | undefined {
  const binary = toBinary(input);
  const { debugFile } = toDebugOptions(files);
  const own = traitsOf(debugFile ?? binary).findSymbol?.(Number(toAddress(address) - binary.imageBase()));
  if (own) return { ...own, address: own.address + binary.imageBase() };
  const memory = memoryOf(binary, debugFile);
  const wanted = placeAddress(binary, memory, toAddress(address));
  const window = wanted === undefined ? undefined : memory.windowOf(wanted);
  if (wanted === undefined || !window) return undefined;
  const key = window.keyOf(wanted);
  const unlisted = window.unlistedAt(key);
  const symbols = window.symbols();
  return unlisted?.symbol(unlisted.find(key)) ?? symbols?.symbol(symbols.find(key));
}

/**
 * The symbol that a file, or else its debug file, defines under a name, as the source or as the table spells it. A global
 * one is preferred to a local one. The first call on a file indexes its names. A damaged table throws, or with
 * `onDamage` is passed over.
 *
 * @example
 * const main = symbolNamed(program, "main");
 */
export function symbolNamed(input: BinaryInput, name: string, options: DebugOptions = {}): BinarySymbol | undefined {
  const binary = toBinary(input);
  const wanted = toText(name, "the name");
  const { debugFile, onDamage } = toDebugOptions(options);
  const guard = guardIfTold(onDamage);
  const own = guard(() => definedIn(binary, wanted));
  if (own || !debugFile) return own;
  const moved = guard(() => definedIn(debugFile, wanted));
  return moved && { ...moved, address: moved.address + distanceBetween(debugFile, binary) };
}

function definedIn(binary: Binary, wanted: string): BinarySymbol | undefined {
  const rows = rowsByName.get(binary) ?? indexNames(binary);
  const symbol = binary.symbols().get(rows.get(binary.symbolPrefix + wanted) ?? rows.get(wanted) ?? -1);
  const code = symbol?.kind === "function" ? traitsOf(binary).followDescriptor?.(symbol) : undefined;
  return symbol && code ? { ...symbol, ...code } : symbol;
}

/**
 * Returns a test of whether a range of addresses is code that the program has. A linker that
 * discards a function leaves its debug information behind, at an address that means nothing.
 */
export function liveCodeOf(
  input: BinaryInput,
  files: DebugFiles = {},
): (start: AddressInput, end: AddressInput) => boolean {
  const isLive = liveCodeIn(toBinary(input), toDebugOptions(files).debugFile);
  return (start, end) => isLive(toAddress(start), toAddress(end));
}

/**
 * Why a file cannot be a program's debug file, or `undefined` if it can. The answers of another build's would look as
 * good as true ones. Ids decide; without them, the CRC in the program's debug link, or else its sections.
 */
export function debugFileMismatch(programInput: BinaryInput, debugInput: BinaryInput): string | undefined {
  const program = toBinary(programInput);
  const debugFile = toBinary(debugInput, "the debug file");
  const idOf = (file: Binary) => (program.format === debugFile.format ? file.buildId() : file.debugId());
  const [wanted, found] = [idOf(program), idOf(debugFile)];
  // A program can have lost its id to stripping, and still have its link.
  const link = wanted === undefined ? debugLinkOf(program) : undefined;
  if (link) {
    return crcOf(debugFile.source) === link.crc ? undefined : "it is from another build: its CRC is not the link's";
  }
  if (wanted !== found) {
    return `it is from another build: its id is ${found ?? "missing"}, and the program's is ${wanted ?? "missing"}`;
  }
  if (wanted !== undefined) return undefined;
  const hasSameCode = traitsOf(program).hasSameCodeAs?.(debugFile) ?? loadedLayout(program) === loadedLayout(debugFile);
  const isAlike = program.arch === debugFile.arch && hasSameCode;
  return isAlike ? undefined : "it is from another build: its sections are not the program's";
}

/** What a program's `.gnu_debuglink` says. MinGW puts that section in PE files too. */
export function debugLinkOf(binary: Binary): ElfDebugLink | undefined {
  const section = binary.section(DEBUG_LINK);
  if (!section?.fileSize) return undefined;
  return parseDebugLink(section.bytes(), binary.endian, { file: binary.source.name, section: DEBUG_LINK });
}

/**
 * Where in `memory` an address is. With a `section` it is an offset in that. In an object it always is, and the default
 * is the first section of code that is long enough.
 */
export function placeAddress(
  binary: Binary,
  { placement }: ProgramMemory,
  address: bigint,
  chosen?: ReturnType<Binary["section"]>,
): bigint | undefined {
  if (!chosen && !placement) return BigInt.asUintN(64, address) === address ? address : undefined;
  const section = chosen ?? binary.sections().find(({ executable, size }) => executable && address < size);
  if (!section || address < 0n || address >= section.size) return undefined;
  const start = placement ? placement.get(section.index) : section.loaded ? section.address : undefined;
  return start === undefined ? undefined : start + address;
}

const rowsByName = new WeakMap<Binary, Map<string, number>>();

function indexNames(binary: Binary): Map<string, number> {
  const rows = new Map<string, number>();
  const symbols = binary.symbols();
  const exported = new Set<string>();
  for (let row = 0; row < symbols.length; row++) {
    const { name: stored, defined, binding } = symbols.get(row) as BinarySymbol;
    // A default version is what the plain name binds to.
    const name = stored.replace(/@@.*/s, "");
    if (!defined || name === "" || exported.has(name) || (binding === "local" && rows.has(name))) continue;
    if (binding !== "local") exported.add(name);
    rows.set(name, row).set(stored, row);
  }
  rowsByName.set(binary, rows);
  return rows;
}

function loadedLayout(binary: Binary): string {
  const sections = ifIntact(binary.sections) ?? [];
  return sections.flatMap(({ loaded, name, address, size }) => (loaded ? `${name} ${address} ${size}` : [])).join();
}
