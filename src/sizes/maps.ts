// Two maps of a program, one of its file and one of its memory. Each byte has one owner, the first that claims it:
// sections, then segments, then nobody. So the parts add up to the whole, whatever the headers say.
import type { Binary } from "../binary/binary.js";
import { type BinaryInput, toBinary } from "../binary/open.js";
import { type BinarySection, type BinarySegment, traitsOf } from "../binary/view.js";
import { ifIntact } from "../bytes/errors.js";
import { byAddress, lastWhere } from "../bytes/search.js";
import { DirectoryIndex } from "../pe/constants.js";

/** What bytes are for. `linking` is symbols, relocations and the loader's tables. */
export type SpanPurpose = "code" | "data" | "constants" | "debug" | "linking" | "other";

/** Who owns a span of a map. */
export interface SpanOwner {
  /** The section's name, or words in brackets such as `[headers and padding]`. */
  readonly name: string;
  readonly purpose: SpanPurpose;
  /** `undefined` for bytes that are in no section. */
  readonly section: BinarySection | undefined;
}

/** A run of a file's bytes. */
export interface FileSpan extends SpanOwner {
  readonly offset: number;
  readonly size: number;
}

/** A run of a program's memory. */
export interface MemorySpan extends SpanOwner {
  readonly address: bigint;
  readonly size: number;
}

interface Claim {
  readonly start: bigint;
  readonly end: bigint;
  readonly owner: SpanOwner;
}

const debugName = /^(\.|__)(z?debug|apple_|gdb_index|gnu_debugdata|stab)|^(spsz|pcsz)$/;
/** `.relocate` is what Atmel's linker scripts call `.data`. */
const linkingName =
  /^\.(symtab|strtab|shstrtab|dyn|c?rel(?!ro|ocate)|hash|gnu\.(hash|version)|idata|edata|group)|^(syms|name|__LINKEDIT)$/;

/** Zeros that each thread gets a copy of. They have an address, but take no room there. */
const threadZeros = /^\.tbss(\.|$)/;

const nobody: SpanOwner = { name: "[headers and padding]", purpose: "other", section: undefined };
const coffSymbols: SpanOwner = { name: "[COFF symbols]", purpose: "linking", section: undefined };
const debugFormat: SpanOwner = { name: "[debug information]", purpose: "debug", section: undefined };

/**
 * Every byte of the file, in order, in spans that neither overlap nor leave gaps.
 *
 * @example
 * for (const { name, offset, size } of fileMap(bytes)) console.log(offset, size, name);
 */
export function fileMap(input: BinaryInput): FileSpan[] {
  const binary = toBinary(input);
  const size = BigInt(binary.source.size);
  const claim = (offset: number, length: number, owner: SpanOwner): Claim => {
    const end = BigInt(offset) + BigInt(length);
    return { start: BigInt(offset), end: end < size ? end : size, owner };
  };
  const claims = settle([
    sectionsOf(binary).map((section) => claim(section.offset, section.fileSize, ownerOf(section))),
    ownedSegments(binary).map(({ offset, fileSize, owner }) => claim(offset, fileSize, owner)),
    coffSymbolRanges(binary).map(({ offset, end }) => claim(offset, end - offset, coffSymbols)),
    [{ start: 0n, end: size, owner: traitsOf(binary).hasOwnLines ? debugFormat : nobody }],
  ]);
  return claims.map(({ start, end, owner }) => ({ ...owner, offset: Number(start), size: Number(end - start) }));
}

/**
 * What the program takes of memory once it is loaded, by address, in spans that do not overlap. An object's sections
 * have no addresses yet, so they are laid end to end.
 */
export function memoryMap(input: BinaryInput): MemorySpan[] {
  const binary = toBinary(input);
  const loaded = sectionsOf(binary).filter((section) => section.loaded);
  const claim = (start: bigint, size: number, owner: SpanOwner): Claim => ({ start, end: start + BigInt(size), owner });
  let claims: Claim[] = [];
  if (binary.kind() === "object") {
    for (const section of loaded.filter(({ size }) => size > 0)) {
      claims.push(claim(claims.at(-1)?.end ?? 0n, section.size, ownerOf(section)));
    }
  } else {
    const placed = loaded.filter(({ name }) => !threadZeros.test(name));
    claims = settle([
      placed.map((section) => claim(section.address, section.size, ownerOf(section))),
      ownedSegments(binary).map(({ address, memorySize, owner }) => claim(address, memorySize, owner)),
    ]);
  }
  return claims.map(({ start, end, owner }) => ({ ...owner, address: start, size: Number(end - start) }));
}

/** PE and COFF keep their symbols and names in no section, at the end of the file. Only a signature can follow. */
function coffSymbolRanges(binary: Binary): { offset: number; end: number }[] {
  if (binary.format !== "pe" && binary.format !== "coff") return [];
  const { header, optionalHeader } = binary.file;
  // This one directory gives an offset in the file.
  const signature = optionalHeader?.directories[DirectoryIndex.IMAGE_DIRECTORY_ENTRY_SECURITY]?.rva;
  const offset = header.symbolTableOffset;
  return header.symbolCount > 0 && offset > 0 ? [{ offset, end: signature || binary.source.size }] : [];
}

/** Without its section table, a file that is cut short still has its segments to go by. */
function sectionsOf(binary: Binary): readonly BinarySection[] {
  return ifIntact(binary.sections) ?? [];
}

function ownerOf(section: BinarySection): SpanOwner {
  return { name: section.name, purpose: purposeOf(section), section };
}

/** What a segment has beyond its sections is headers and padding. One with no sections at all stands for itself. */
function ownedSegments(binary: Binary): (BinarySegment & { readonly owner: SpanOwner })[] {
  const loaded = sectionsOf(binary).filter((section) => section.loaded);
  const starts = loaded.sort(byAddress).map(({ address }) => address);
  return binary.segments().map((segment) => {
    const end = segment.address + BigInt(segment.memorySize);
    const lastStart = starts[lastWhere(starts.length, (row) => (starts[row] as bigint) < end)];
    const hasSections = lastStart !== undefined && lastStart >= segment.address;
    return { ...segment, owner: hasSections ? nobody : bareSegmentOwner(segment) };
  });
}

function bareSegmentOwner(segment: BinarySegment): SpanOwner {
  const permissions = `r${segment.writable ? "w" : "-"}${segment.executable ? "x" : "-"}`;
  const name = `[${segment.name} ${permissions}]`;
  return { name, purpose: purposeOf({ ...segment, loaded: true }), section: undefined };
}

function purposeOf(part: Pick<BinarySection, "name" | "loaded" | "executable" | "writable">): SpanPurpose {
  if (debugName.test(part.name)) return "debug";
  if (linkingName.test(part.name)) return "linking";
  if (part.executable) return "code";
  if (!part.loaded) return "other";
  return part.writable ? "data" : "constants";
}

/** Gives each byte to a claim of the first rank that has one, and within that rank to the claim that starts first. */
function settle(ranks: readonly (readonly Claim[])[]): Claim[] {
  let settled: Claim[] = [];
  for (const rank of ranks) settled = inOrder([...settled, ...unclaimedParts(inOrder(rank), settled)]);
  return joinNeighbours(settled);
}

function inOrder(claims: readonly Claim[]): Claim[] {
  return claims.filter(({ start, end }) => start < end).sort((left, right) => Number(left.start - right.start));
}

/** Both lists are in order, and those in `taken` do not overlap. */
function* unclaimedParts(claims: readonly Claim[], taken: readonly Claim[]): Generator<Claim> {
  let position = 0n;
  let next = 0;
  for (const { start, end, owner } of claims) {
    if (position < start) position = start;
    while (position < end) {
      const obstacle = taken[next];
      if (obstacle && obstacle.start <= position) {
        if (position < obstacle.end) position = obstacle.end;
        next++;
        continue;
      }
      const stop = obstacle && obstacle.start < end ? obstacle.start : end;
      yield { start: position, end: stop, owner };
      position = stop;
    }
  }
}

function joinNeighbours(claims: readonly Claim[]): Claim[] {
  const joined: Claim[] = [];
  for (const claim of claims) {
    const last = joined.at(-1);
    if (last?.owner === claim.owner && last.end === claim.start)
      joined[joined.length - 1] = { ...last, end: claim.end };
    else joined.push(claim);
  }
  return joined;
}
