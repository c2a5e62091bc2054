// In an object file, what debug sections say of each other and of code is left for the linker to fill in. This does
// the linker's job for them: it joins the sections that share a name, and applies their relocations.
import { concatBytes } from "../bytes/arrays.js";
import { type ErrorPlace, malformed, unsupported } from "../bytes/errors.js";
import { lazy } from "../bytes/lazy.js";
import { type Limits, limitPassed } from "../bytes/limits.js";
import type { Endian } from "../bytes/record.js";
import type { Source } from "../bytes/source.js";

/**
 * `set` stores the symbol's value plus the addend, and `relative` that less the place's own address. `add` and
 * `subtract` come in pairs on machines whose linkers shrink code, where no distance is known until then. `subtract-next`
 * is the same, but comes before the relocation that it is taken from.
 */
export type Action = "set" | "relative" | "add" | "subtract" | "subtract-next" | "none";

/** A number of bits, or an unsigned LEB128 value of whatever length is there. */
export type Width = 6 | 8 | 16 | 24 | 32 | 64 | "leb";

/** `bias` is how far past the start of thread-local storage the machine keeps its pointer. */
export type RelocationType = readonly [type: number, action: Action, width: Width, bias?: number];

/** A relocation of any format. */
export interface Patch {
  readonly offset: number;
  readonly action: Action;
  readonly width: Width;
  /** The section that `value` counts from, if any. */
  readonly sectionIndex: number | undefined;
  readonly value: bigint;
  /** Whether the place holds an addend, to be added to `value`. */
  readonly hasAddend: boolean;
}

/** A debug section of an object file. */
export interface ObjectSection {
  readonly index: number;
  /** Its ELF name, without any mark of compression. */
  readonly name: string;
  /** Its size once expanded. */
  size(): number;
  bytes(): Uint8Array;
  patches(): Iterable<Patch>;
}

/** The addresses to give an object's sections of code, by section index. The others stay at 0. */
export type Placement = ReadonlyMap<number, bigint>;

/** Returns a function that gives the linked contents of the debug sections with a name. */
export function linkDebugSections(
  sections: readonly ObjectSection[],
  placement: Placement | undefined,
  { source, endian, limits }: { source: Source; endian: Endian; limits: Limits },
): (name: string) => Uint8Array | undefined {
  const file = source.name;
  const starts = lazy(() => {
    const sizes = new Map<string, number>();
    const found = new Map(placement);
    for (const { index, name, size } of sections) {
      const start = sizes.get(name) ?? 0;
      found.set(index, BigInt(start));
      sizes.set(name, start + size());
    }
    return found;
  });
  const startOf = (index: number | undefined) => (index === undefined ? undefined : starts().get(index)) ?? 0n;
  const relocated = (section: ObjectSection) => {
    const bytes = section.bytes().slice();
    const place = { file, section: section.name };
    for (const patch of section.patches()) {
      const origin = patch.action === "relative" ? startOf(section.index) + BigInt(patch.offset) : 0n;
      apply(bytes, patch, startOf(patch.sectionIndex) + patch.value - origin, endian, place);
    }
    return bytes;
  };
  return (name) => {
    const named = sections.filter((section) => section.name === name);
    const total = named.reduce((sum, { size }) => sum + size(), 0);
    if (total > Math.max(limits.decompressedBytes, source.size)) {
      throw limitPassed(`a size of ${total} bytes`, limits, "decompressedBytes", { file, section: name });
    }
    const parts = named.map(relocated);
    return parts.length > 1 ? concatBytes(parts) : parts[0];
  };
}

/** The error for a relocation that we cannot apply. Leaving it out would give wrong answers. */
export function unknownRelocation(type: number, place: ErrorPlace): Error {
  return unsupported(`the relocation type ${type} of this machine cannot be applied to debug information`, place);
}

function apply(bytes: Uint8Array, patch: Patch, value: bigint, endian: Endian, place: ErrorPlace): void {
  const { offset, action, width, hasAddend } = patch;
  if (action === "none") return;
  // Each byte of the place holds this many of the value's bits, and the rest of it is left alone.
  const bits = width === "leb" ? 7 : Math.min(width, 8);
  const length = width === "leb" ? lebLength(bytes, offset) : Math.ceil(width / 8);
  if (!(offset + length <= bytes.length)) throw malformed("a relocation is outside its section", { ...place, offset });
  const mask = (1 << bits) - 1;
  const shift = BigInt(bits);
  const step = width === "leb" || endian === "little" ? 1 : -1;
  const lowest = step > 0 ? offset : offset + length - 1;
  let result = action === "subtract" ? -value : value;
  if (hasAddend || action === "add" || action === "subtract") {
    let stored = 0n;
    for (let index = length - 1; index >= 0; index--) {
      stored = (stored << shift) | BigInt((bytes[lowest + index * step] as number) & mask);
    }
    result += stored;
  }
  for (let index = 0, at = lowest; index < length; index++, at += step, result >>= shift) {
    bytes[at] = ((bytes[at] as number) & ~mask) | Number(BigInt.asUintN(bits, result));
  }
}

function lebLength(bytes: Uint8Array, offset: number): number {
  let length = 1;
  while (length < 10 && (bytes[offset + length - 1] as number) >= 0x80) length++;
  return length;
}
