// An entry is only a position and an abbreviation: each attribute is decoded when it is asked for.
import type { Cursor } from "../../bytes/cursor.js";
import { hex, malformed } from "../../bytes/errors.js";
import { limitPassed } from "../../bytes/limits.js";
import { Attribute, Form } from "../constants.js";
import {
  type AbbreviationTable,
  ATTRIBUTE_WORDS,
  FIRST_ATTRIBUTE,
  FORM,
  HAS_CHILDREN,
  NAME,
  PLAN,
  SIZE,
  TAG,
  TRAITS,
} from "./abbreviations.js";
import type { DwarfEntry } from "./dwarf.js";
import { readIndirectForm } from "./forms.js";
import { type AddressRange, readRanges } from "./range-lists.js";
import type { Unit } from "./unit.js";
import { type DwarfAttribute, readAddress, readAttribute, readNumber, readReference, readString } from "./values.js";

/** What `#seek` gives for an attribute that the entry lacks. No form has this number. */
const ABSENT = 0;

/** An entry of a unit. */
export class Entry implements DwarfEntry {
  readonly unit: Unit;
  readonly offset: number;
  readonly #table: AbbreviationTable;
  readonly #abbreviation: number;
  /** Where its values start in the unit. */
  readonly #values: number;

  constructor(unit: Unit, offset: number, table: AbbreviationTable, abbreviation: number, values: number) {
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

  /** An offset that is given in place. A base must be, or finding it would need itself. */
  plainOffset(name: number): number | undefined {
    const form = this.#seek(name);
    return form === Form.DW_FORM_sec_offset ? this.unit.forms.readInteger(this.unit.reader(), form) : undefined;
  }

  address(name: number): bigint | undefined {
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
        return unit.dwarf.requireSupplementary().entryAt(unit.forms.readInteger(cursor, form));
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
    return readRanges(this);
  }

  /** The position of an attribute in the abbreviation table, or -1. */
  #find(name: number): number {
    const { words } = this.#table;
    const end = this.#abbreviation + (words[this.#abbreviation + PLAN] as number);
    for (let at = this.#abbreviation + FIRST_ATTRIBUTE; at < end; at += ATTRIBUTE_WORDS) {
      if (words[at + NAME] === name) return at;
    }
    return -1;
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
