// A struct's members in the order of their offsets, and the holes between them.
import { Attribute } from "../../constants.js";
import { type Step, stepCounter } from "./entries.js";
import { formatType } from "./format.js";
import { underlyingType } from "./read.js";
import { isIndirect } from "./sizes.js";
import { type CompositeType, type DwarfMember, type DwarfType, isComposite } from "./type.js";

/** A member, a base class, or room that nothing uses. Positions count from the start of the outermost struct. */
export interface LayoutRow {
  /** `padding` is the room after the last member. */
  readonly kind: "member" | "base" | "hole" | "padding";
  readonly name?: string | undefined;
  /** As `formatType` gives it, with a bit field's width. */
  readonly declaration?: string;
  /** How many anonymous structs, anonymous unions and variants it is inside. */
  readonly depth: number;
  /** This and `bitSize` are `undefined` where only the running program knows them. */
  readonly bitOffset: number | undefined;
  readonly bitSize: number | undefined;
  readonly variant?: bigint | "default" | undefined;
}

/**
 * The layout of a struct, class or union, through any typedefs. A gap is called a hole only if nothing of unknown size
 * or place could be in it. `undefined` for another kind of type, and for one that no unit defines.
 *
 * @example
 * const [stat] = findTypes(dwarf, "struct stat");
 * const holes = layoutOf(stat).filter(({ kind }) => kind === "hole");
 */
export function layoutOf(type: DwarfType): LayoutRow[] | undefined {
  const struct = underlyingType(type);
  if (!isComposite(struct) || struct.isDeclaration) return undefined;
  return new Layout(struct).rowsOf(struct, { start: 0, depth: 0, shared: [] });
}

/** A row that is not a gap, and its type. */
interface Part {
  readonly row: LayoutRow;
  readonly type: DwarfType;
}

/** Where a struct lies in the outermost one. */
interface Position {
  readonly start: number;
  readonly depth: number;
  /** For a variant: what is present whatever the tag, such as the tag itself, in the order of their offsets. */
  readonly shared: readonly LayoutRow[];
}

const USUAL_DEPTH = 8;

class Layout {
  /** Ends the walk in a file where it would go on for ever. */
  readonly #step: Step;
  readonly #opened = new Set<number>();

  constructor(outermost: CompositeType) {
    this.#step = stepCounter(outermost.entry, "the number of types inside a type");
  }

  rowsOf(struct: CompositeType, { start, depth, shared }: Position): LayoutRow[] {
    const parts = [
      ...struct.bases().map((base) => partOf("base", base, start, depth)),
      ...struct.members().map((member) => partOf("member", member, start, depth)),
    ];
    // Rust reorders fields, and C++ can put a base class after members.
    parts.sort((left, right) => (left.row.bitOffset ?? Number.MAX_VALUE) - (right.row.bitOffset ?? Number.MAX_VALUE));
    const common = parts.map(({ row }) => row).filter(({ variant }) => variant === undefined);
    const hasVirtualBase = this.#mayHaveVirtualBase(struct);
    const isPlaced = parts.every(({ row }) => row.kind === "base" || row.bitOffset !== undefined);
    const rows: LayoutRow[] = [];
    const addGap = (kind: "hole" | "padding", from: number, to: number) => {
      // Virtual bases come after all members, but for one that shares the pointer to the virtual table at the start.
      const mayBeBase = hasVirtualBase && (kind === "padding" || from === start);
      if (isPlaced && !mayBeBase) rows.push(...gapsAround(shared, { kind, depth, from, to }));
    };
    // After something of unknown size, this is NaN until the next member starts.
    let reached = start;
    let previous = start;
    for (const part of parts) {
      const { bitOffset = Number.NaN, bitSize = Number.NaN } = part.row;
      if (Number.isNaN(reached) && bitOffset > previous) reached = bitOffset;
      previous = bitOffset;
      addGap("hole", reached, bitOffset);
      rows.push(part.row);
      for (const inner of this.#rowsInside(part, common)) rows.push(inner);
      reached = Math.max(reached, bitOffset + (part === parts.at(-1) && isFlexible(part.type) ? 0 : bitSize));
    }
    addGap("padding", reached, start + (struct.size() ?? Number.NaN) * 8);
    return rows;
  }

  /** An anonymous struct or union is opened, and so is the struct that holds the fields of a variant. */
  #rowsInside({ row, type }: Part, common: readonly LayoutRow[]): LayoutRow[] {
    const isVariant = row.variant !== undefined;
    if (!isComposite(type) || row.bitOffset === undefined || !(isVariant || type.name === undefined)) return [];
    // A chip's block of registers has thousands of anonymous types, and an enum any number of variants. Only one that
    // is met again, or that lies very deep, can make the walk longer than the file.
    if (row.depth >= USUAL_DEPTH || this.#opened.has(type.entry.offset)) this.#step();
    this.#opened.add(type.entry.offset);
    return this.rowsOf(type, { start: row.bitOffset, depth: row.depth + 1, shared: isVariant ? common : [] });
  }

  #mayHaveVirtualBase(struct: CompositeType): boolean {
    return struct.bases().some((base) => {
      this.#step();
      const type = underlyingType(base.type());
      return base.offset === undefined || (isComposite(type) && (type.isDeclaration || this.#mayHaveVirtualBase(type)));
    });
  }
}

interface Gap {
  readonly kind: "hole" | "padding";
  readonly depth: number;
  readonly from: number;
  readonly to: number;
}

/** What is left of a gap once the `taken` rows are out of it. Nothing is, if either end is NaN. */
function gapsAround(taken: readonly LayoutRow[], { kind, depth, from, to }: Gap): LayoutRow[] {
  const rows: LayoutRow[] = [];
  let free = from;
  for (const { bitOffset = Number.NaN, bitSize = Number.NaN } of taken) {
    if (bitOffset >= to) break;
    if (bitOffset > free) rows.push({ kind: "hole", depth, bitOffset: free, bitSize: bitOffset - free });
    free = Math.max(free, bitOffset + bitSize);
  }
  if (to > free) rows.push({ kind, depth, bitOffset: free, bitSize: to - free });
  return rows;
}

/** Whether a type is C's `[]`, which takes no room, as against an array whose bounds the running program knows. */
function isFlexible(declared: DwarfType): boolean {
  const type = underlyingType(declared);
  if (type.kind !== "array" || isIndirect(type.entry) || type.dimensions()[0]?.count !== undefined) return false;
  const [range] = type.entry.children();
  const bound = range?.attribute(Attribute.DW_AT_upper_bound) ?? range?.attribute(Attribute.DW_AT_count);
  return bound === undefined || bound.kind === "constant";
}

function partOf(kind: "base" | "member", member: DwarfMember, start: number, depth: number): Part {
  const { name, offset, bits, variant } = member;
  const type = member.type();
  const size = type.size();
  const row: LayoutRow = {
    kind,
    name,
    declaration: formatType(type, name) + (bits ? ` : ${bits.size}` : ""),
    depth,
    bitOffset: offset === undefined ? undefined : start + (bits?.offset ?? offset * 8),
    bitSize: bits?.size ?? (size === undefined ? undefined : size * 8),
    variant,
  };
  return { row, type };
}
