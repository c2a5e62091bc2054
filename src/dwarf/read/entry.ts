// Entries, and the cursor that walks them.
import { hasField, wrongArgument } from "../../bytes/arguments.js";
import type { Cursor } from "../../bytes/cursor.js";
import { hex, ifIntact, invalidArgument, malformed } from "../../bytes/errors.js";
import { limitPassed } from "../../bytes/limits.js";
import { Attribute, Form } from "../constants.js";
import {
  type AbbreviationTable,
  ATTRIBUTE_WORDS,
  FIRST_ATTRIBUTE,
  FIXED_BYTES,
  FORM,
  HAS_CHILDREN,
  IS_COMPOSITE,
  IS_NAMESPACE,
  IS_SCOPE,
  NAME,
  PLAN,
  SIZE,
  STEP_WORDS,
  TAG,
  TRAITS,
  VARYING_SIZE,
} from "./abbreviations.js";
import type { AddressRange, Dwarf, DwarfAttribute, DwarfCursor, DwarfUnit } from "./dwarf.js";
import { readIndirectForm } from "./forms.js";
import { readRanges } from "./range-lists.js";
import type { SectionReader } from "./sections.js";
import type { RootEntry, UnitReader } from "./unit-reader.js";
import { readAddress, readAttribute, readNumber, readReference, readString } from "./values.js";

/** The file that an entry's references lead into. */
export interface EntryFile extends SectionReader, Dwarf {
  readonly supplementary: () => EntryFile | undefined;
  entryAt(offset: number): Entry;
  typeBySignature(signature: bigint): Entry | undefined;
}

/** The unit that an entry is in. */
export interface EntryUnit extends UnitReader, DwarfUnit {
  readonly dwarf: EntryFile;
  readonly skeleton: EntryUnit | undefined;
  root(): Entry;
  cursor(): EntryCursor;
  entryAt(offset: number): Entry;
  parentOf(offset: number): Entry | undefined;
  /** Gives what `read` makes of the root, if it can without reading more than the start of a long unit. */
  peek<Result>(read: (root: Entry) => Result): Result;
}

/** Takes a `DwarfEntry`. */
export function toEntry(value: unknown, what = "the entry"): Entry {
  if (hasField(value, "holderOf")) return value as Entry;
  const hint = hasField(value, "entry") ? "pass its entry" : undefined;
  throw wrongArgument(what, "a DWARF entry", value, hint);
}

/** What `#seek` gives for an attribute that the entry lacks. No form has this number. */
const ABSENT = 0;

/** An entry is only a position and an abbreviation: each attribute is decoded when it is asked for. */
export class Entry implements RootEntry {
  readonly unit: EntryUnit;
  readonly offset: number;
  readonly #table: AbbreviationTable;
  readonly #abbreviation: number;
  /** Where its values start in the unit. */
  readonly #values: number;

  constructor(unit: EntryUnit, offset: number, table: AbbreviationTable, abbreviation: number, values: number) {
    this.unit = unit;
    this.offset = offset;
    this.#table = table;
    this.#abbreviation = abbreviation;
    this.#values = values;
  }

  get tag(): number {
    return this.#table.words[this.#abbreviation + TAG] as number;
  }

  get hasChildren(): boolean {
    return ((this.#table.words[this.#abbreviation + TRAITS] as number) & HAS_CHILDREN) !== 0;
  }

  *children(): Generator<Entry> {
    if (!this.hasChildren) return;
    const cursor = this.unit.cursor();
    cursor.seek(this.offset);
    while (cursor.next() && cursor.depth > 0) {
      yield cursor.entry();
      cursor.skipChildren();
    }
  }

  parent(): Entry | undefined {
    return this.unit.parentOf(this.offset);
  }

  attributes(): DwarfAttribute[] {
    const { words } = this.#table;
    const attributes: DwarfAttribute[] = [];
    const end = this.#abbreviation + (words[this.#abbreviation + PLAN] as number);
    let position = this.#values;
    for (let at = this.#abbreviation + FIRST_ATTRIBUTE; at < end; at += ATTRIBUTE_WORDS) {
      const form = this.#enter(at, position);
      attributes.push(readAttribute(this.#reader(form), words[at + NAME] as number, form, this.unit));
      position = this.#after(at, position);
    }
    return attributes;
  }

  attribute(name: number): DwarfAttribute | undefined {
    const form = this.#seek(name);
    return form === ABSENT ? undefined : readAttribute(this.#reader(form), name, form, this.unit);
  }

  has(name: number): boolean {
    return this.#find(name) >= 0;
  }

  string(name: number): string | undefined {
    const form = this.#seek(name);
    if (form === ABSENT || this.unit.forms.kindOf(form) !== "string") return undefined;
    return readString(this.unit.reader(), form, this.unit);
  }

  number(name: number): number | undefined {
    const form = this.#seek(name);
    if (form === ABSENT) return undefined;
    const kind = this.unit.forms.kindOf(form);
    return kind === "constant" || kind === "offset" ? readNumber(this.#reader(form), form, this.unit) : undefined;
  }

  plainOffset(name: number): number | undefined {
    const form = this.#seek(name);
    return form === Form.DW_FORM_sec_offset ? this.unit.forms.readInteger(this.unit.reader(), form) : undefined;
  }

  address(name: number): bigint | undefined {
    const stored = this.storedAddress(name);
    return stored === undefined ? undefined : this.unit.sections.codeAddress(stored, this.unit);
  }

  storedAddress(name: number): bigint | undefined {
    const form = this.#seek(name);
    if (form === ABSENT || this.unit.forms.kindOf(form) !== "address") return undefined;
    return readAddress(this.unit.reader(), form, this.unit);
  }

  flag(name: number): boolean {
    return this.attribute(name)?.value === true;
  }

  reference(name: number): Entry | undefined {
    const form = this.#seek(name);
    if (form === ABSENT) return undefined;
    const { unit } = this;
    const cursor = unit.reader();
    switch (this.unit.forms.kindOf(form)) {
      case "reference":
        return (form === Form.DW_FORM_ref_addr ? unit.dwarf : unit).entryAt(readReference(cursor, form, unit));
      case "supplementary-reference":
        return (unit.dwarf.supplementary() ?? unit.dwarf.lackSupplementary()).entryAt(
          unit.forms.readInteger(cursor, form),
        );
      case "signature": {
        const signature = cursor.bigUint(8);
        const type = unit.dwarf.typeBySignature(signature);
        if (!type) throw malformed(`no type unit has the signature ${hex(signature)}`, unit.placeOf(this.offset));
        return type;
      }
      default:
        return undefined;
    }
  }

  holderOf(name: number): Entry | undefined {
    let entry: Entry | undefined = this;
    for (let steps = 1; entry && !entry.has(name); steps++) entry = entry.origin(steps);
    return entry;
  }

  /** The entry that this one takes its other attributes from. `steps` counts the chain, which may be a loop. */
  origin(steps: number): Entry | undefined {
    const { limits } = this.unit.dwarf;
    if (steps > limits.nestingDepth) {
      throw limitPassed("a chain of references", limits, "nestingDepth", this.unit.placeOf(this.offset));
    }
    return this.reference(Attribute.DW_AT_abstract_origin) ?? this.reference(Attribute.DW_AT_specification);
  }

  ranges(): AddressRange[] {
    return readRanges(this, this.unit);
  }

  /** Where in the unit its `DW_AT_sibling` says that the entry after its descendants is, or 0. */
  siblingPosition(): number {
    const { unit } = this;
    const form = this.#seek(Attribute.DW_AT_sibling);
    if (form === ABSENT || unit.forms.kindOf(form) !== "reference") return 0;
    return readReference(unit.reader(), form, unit) - unit.offset;
  }

  /** The position of an attribute in the abbreviation table, or -1. */
  #find(name: number): number {
    const { words } = this.#table;
    const end = this.#abbreviation + (words[this.#abbreviation + PLAN] as number);
    for (let at = this.#abbreviation + FIRST_ATTRIBUTE; at < end; at += ATTRIBUTE_WORDS) {
      if (words[at + NAME] === name) return at;
    }
    if (typeof name === "number") return -1;
    throw wrongArgument("the attribute", "a number such as Attribute.DW_AT_name", name);
  }

  /** Gives an attribute's form, and leaves the `#reader` of that form at its value. */
  #seek(name: number): number {
    const wanted = this.#find(name);
    if (wanted < 0) return ABSENT;
    let position = this.#values;
    for (let at = this.#abbreviation + FIRST_ATTRIBUTE; at < wanted; at += ATTRIBUTE_WORDS) {
      position = this.#after(at, position);
    }
    return this.#enter(wanted, position);
  }

  #enter(attribute: number, position: number): number {
    const { words } = this.#table;
    const form = words[attribute + FORM] as number;
    const cursor = this.#reader(form);
    cursor.offset = form === Form.DW_FORM_implicit_const ? (words[attribute + SIZE] as number) : position;
    return form === Form.DW_FORM_indirect ? readIndirectForm(cursor) : form;
  }

  /** Where the value at `position` ends. */
  #after(attribute: number, position: number): number {
    const { words } = this.#table;
    const size = words[attribute + SIZE] as number;
    if (size < 0) return this.unit.forms.endOfValue(this.unit.reader(), position, size);
    return words[attribute + FORM] === Form.DW_FORM_implicit_const ? position : position + size;
  }

  #reader(form: number): Cursor {
    return form === Form.DW_FORM_implicit_const ? this.#table.cursor : this.unit.reader();
  }
}

/**
 * A cursor over a unit's entries, and the loop that everything else rests on. It works on the unit's bytes directly,
 * and checks bounds once per entry. Its private positions count from the start of the unit.
 */
export class EntryCursor implements DwarfCursor {
  tag = 0;
  hasChildren = false;
  depth = 0;
  /** The least depth among the current entry and those that the last move passed over. */
  shallowest = 0;
  readonly #unit: EntryUnit;
  readonly #reader: Cursor;
  readonly #table: AbbreviationTable;
  #start = 0;
  #abbreviation = -1;
  #values = 0;
  #next = 0;
  #nextDepth = 0;
  /** The depth down to which entries have only namespaces around them. Only `nextScope` keeps it, and -1 turns it off. */
  #namespaceDepth = -1;

  constructor(unit: EntryUnit) {
    this.#unit = unit;
    this.#reader = unit.reader();
    this.#table = unit.abbreviations();
    this.#next = unit.headerSize;
  }

  get offset(): number {
    return this.#unit.offset + this.#start;
  }

  next(): boolean {
    return this.#nextWith(0);
  }

  /** Moves to the next inlined call, or function that has addresses. Do not mix it with the other moves. */
  nextScope(): boolean {
    if (this.#start === 0 && keepsCodeOutOfTypes(this.#unit)) this.#namespaceDepth = 0;
    return this.#nextWith(IS_SCOPE);
  }

  /** Moves to the next entry whose abbreviation has all of the `wanted` traits. */
  #nextWith(wanted: number): boolean {
    const unit = this.#unit;
    const reader = this.#reader;
    const { data, end } = reader;
    const { words, numbered } = this.#table;
    const { nestingDepth } = unit.dwarf.limits;
    let at = this.#next;
    let depth = this.#nextDepth;
    let shallowest = depth;
    this.#abbreviation = -1;
    while (at < end) {
      const start = at;
      const code = data[at++] as number;
      if (code === 0) {
        if (--depth < shallowest) shallowest = depth;
        continue;
      }
      let abbreviation = code < 0x80 && code < numbered.length ? (numbered[code] as number) : -1;
      if (abbreviation < 0) {
        abbreviation = unit.abbreviationAt(start);
        at = reader.offset;
      }
      const values = at;
      let step = abbreviation + (words[abbreviation + PLAN] as number);
      at += words[step + FIXED_BYTES] as number;
      while (words[step + VARYING_SIZE] !== 0) {
        at = unit.forms.endOfValue(reader, at, words[step + VARYING_SIZE] as number);
        step += STEP_WORDS;
        at += words[step + FIXED_BYTES] as number;
      }
      const traits = words[abbreviation + TRAITS] as number;
      const nextDepth = depth + (traits & HAS_CHILDREN);
      if (at > end || nextDepth > nestingDepth) throw this.#fault(start, at);
      if (depth <= this.#namespaceDepth) {
        this.#namespaceDepth = traits & IS_NAMESPACE ? nextDepth : depth;
        const sibling = traits & IS_COMPOSITE ? this.#siblingOf(start, abbreviation, values) : 0;
        if (sibling > at) {
          at = sibling;
          continue;
        }
      }
      if ((traits & wanted) === wanted) {
        this.tag = words[abbreviation + TAG] as number;
        this.hasChildren = nextDepth > depth;
        this.depth = depth;
        this.shallowest = shallowest;
        this.#start = start;
        this.#abbreviation = abbreviation;
        this.#values = values;
        this.#next = at;
        this.#nextDepth = nextDepth;
        return true;
      }
      depth = nextDepth;
    }
    return false;
  }

  skipChildren(): void {
    if (this.#abbreviation < 0 || this.#nextDepth <= this.depth) return;
    const sibling = this.#siblingOf(this.#start, this.#abbreviation, this.#values);
    this.#next = sibling > this.#next ? sibling : this.#endOfChildren();
    this.#nextDepth = this.depth;
  }

  seek(offset: number): void {
    const position = this.#unit.positionOfEntry(offset);
    // `next` would pass over a null entry, but to be sent to one is a fault.
    this.#unit.abbreviationAt(position);
    this.#next = position;
    this.#nextDepth = 0;
    this.next();
  }

  entry(): Entry {
    if (this.#abbreviation < 0) throw invalidArgument("the cursor is not at an entry; call next() first");
    return new Entry(this.#unit, this.offset, this.#table, this.#abbreviation, this.#values);
  }

  /** The position that an entry states for its sibling, or 0 if it states none inside the unit. */
  #siblingOf(start: number, abbreviation: number, values: number): number {
    const unit = this.#unit;
    const position = new Entry(unit, unit.offset + start, this.#table, abbreviation, values).siblingPosition();
    return position <= this.#reader.end ? position : 0;
  }

  /** Walks the children, and the null entry that ends them. */
  #endOfChildren(): number {
    const { data, end } = this.#reader;
    const walker = new EntryCursor(this.#unit);
    walker.#next = this.#next;
    walker.#nextDepth = this.#nextDepth;
    while (walker.#nextDepth > this.depth && walker.#next < end) {
      if (data[walker.#next] !== 0) walker.next();
      else {
        walker.#next++;
        walker.#nextDepth--;
      }
    }
    return walker.#next;
  }

  /** The error for an entry that is too long or too deep. */
  #fault(start: number, end: number): Error {
    const unit = this.#unit;
    const place = unit.placeOf(unit.offset + start);
    if (end > this.#reader.end) return malformed("an entry runs past the end of its unit", place);
    return limitPassed("the nesting of entries", unit.dwarf.limits, "nestingDepth", place);
  }
}

/**
 * GCC defines a C++ method outside its class, unless the class is local to a function. So the types at the top, which
 * are most of a unit, hold no code. Other compilers, such as rustc, do define methods inside any type.
 */
function keepsCodeOutOfTypes(unit: EntryUnit): boolean {
  const producer = ifIntact(() => unit.root().attribute(Attribute.DW_AT_producer));
  return producer?.kind === "string" && /^GNU C(\+\+)?\d* /.test(producer.value);
}
