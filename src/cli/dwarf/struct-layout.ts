// A struct's members in the order of their offsets, and the holes between them.
import { ObjsmithError } from "objsmith";
import { type CompositeType, type DwarfMember, type DwarfType, formatType } from "objsmith/dwarf";

/** A member, a base class, or room that nothing uses. Positions count from the start of the outermost struct. */
export interface LayoutRow {
  readonly kind: "member" | "base" | "hole" | "padding";
  readonly name?: string | undefined;
  readonly declaration?: string;
  /** How many anonymous structs and unions it is inside. */
  readonly depth: number;
  readonly bitOffset: number | undefined;
  readonly bitSize: number | undefined;
  readonly variant?: bigint | "default" | undefined;
}

/** Walks from one type to those inside it, and gives up on a file in which that would never end. */
export class TypeWalk {
  #steps = 0;

  /** What a type comes to once its typedefs and qualifiers are taken off. */
  underlying(start: DwarfType): DwarfType {
    let type = start;
    while (type.kind === "typedef" || type.kind === "qualified") type = this.#enter(type).target();
    return type;
  }

  /** The rows of a struct. A gap is called a hole only if nothing of unknown size or place could be in it. */
  layout(struct: CompositeType, start = 0, depth = 0): LayoutRow[] {
    const parts = [
      ...this.#enter(struct)
        .bases()
        .map((base) => partOf("base", base, start, depth)),
      ...struct.members().map((member) => partOf("member", member, start, depth)),
    ];
    // Rust reorders fields, and C++ can put a base class after members.
    parts.sort(
      ({ row: left }, { row: right }) => (left.bitOffset ?? Number.MAX_VALUE) - (right.bitOffset ?? Number.MAX_VALUE),
    );
    const rows: LayoutRow[] = [];
    let reached = start;
    let previous = start;
    for (const { row, type } of parts) {
      const { bitOffset = Number.NaN, bitSize = Number.NaN } = row;
      if (Number.isNaN(reached) && bitOffset > previous) reached = bitOffset;
      previous = bitOffset;
      if (bitOffset > reached) rows.push({ kind: "hole", depth, bitOffset: reached, bitSize: bitOffset - reached });
      rows.push(row);
      if (isComposite(type) && type.name === undefined && row.bitOffset !== undefined) {
        for (const inner of this.layout(type, bitOffset, depth + 1)) rows.push(inner);
      }
      // A flexible array takes no room. Anything else that is not known leaves NaN, until the next member starts.
      reached = Math.max(reached, bitOffset + (type.kind === "array" && isFlexible(type) ? 0 : bitSize));
    }
    const end = start + (struct.size() ?? Number.NaN) * 8;
    if (end > reached && !this.#hasVirtualBase(struct)) {
      rows.push({ kind: "padding", depth, bitOffset: reached, bitSize: end - reached });
    }
    return rows;
  }

  /** Virtual bases come after all members, so what looks like padding may be one. */
  #hasVirtualBase(struct: CompositeType): boolean {
    return this.#enter(struct)
      .bases()
      .some((base) => {
        const type = this.underlying(base.type());
        return base.offset === undefined || (isComposite(type) && (type.isDeclaration || this.#hasVirtualBase(type)));
      });
  }

  #enter<Type extends Exclude<DwarfType, { kind: "void" }>>(type: Type): Type {
    const { limits, name: file } = type.entry.unit.dwarf;
    if (++this.#steps <= limits.nestingDepth) return type;
    const reason = `the number of types inside a type passes the limit nestingDepth (${limits.nestingDepth})`;
    throw new ObjsmithError("limit", `${reason}; raise it if you trust the file`, { file });
  }
}

/** Whether a type is a struct, a class or a union. */
export function isComposite(type: DwarfType): type is CompositeType {
  return type.kind === "struct" || type.kind === "class" || type.kind === "union";
}

function isFlexible(array: Extract<DwarfType, { kind: "array" }>): boolean {
  return array.dimensions()[0]?.count === undefined;
}

function partOf(kind: "base" | "member", member: DwarfMember, start: number, depth: number) {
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
