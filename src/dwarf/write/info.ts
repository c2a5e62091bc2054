// .debug_info: writes each unit's entries, and on the way what they need in other sections (DWARF 5, section 7.5).
import { asBytes } from "../../bytes/arguments.js";
import { invalidArgument } from "../../bytes/errors.js";
import { constantName } from "../../bytes/names.js";
import { StringTableWriter } from "../../bytes/string-table-writer.js";
import { Attribute, Form, Operation, RangeListOpcode, Tag, UnitType } from "../constants.js";
import { type DerivedValue, EntryNode, type EntryValue } from "./entries.js";
import { LocationListWriter } from "./location-lists.js";
import {
  advance,
  type CodeRange,
  type DwarfFormat,
  distance,
  type EncodedSection,
  SectionWriter,
  type SymbolicAddress,
  toSymbolicAddress,
} from "./section.js";

/** An attribute's name and value. */
export type Field = readonly [name: number, value: EntryValue | DerivedValue];

/** A form, and how to write a value in it. */
type Encoding = readonly [form: number, write: () => void];

/** Writes `.debug_info`, with the abbreviations, strings and lists that it refers to. */
export class InfoWriter {
  readonly #info: SectionWriter;
  readonly #abbreviations: AbbreviationWriter;
  readonly #strings = new StringTableWriter();
  readonly #locations: LocationListWriter;
  readonly #ranges: RangeListWriter;
  /** The root above each entry, known from the start because the form of a reference depends on it. */
  readonly #roots = new Map<EntryNode, EntryNode>();
  readonly #offsets = new Map<EntryNode, number>();
  /** Fill in references, once every entry has its offset. */
  readonly #patches: (() => void)[] = [];
  #unit: { offset: number; base: SymbolicAddress } = { offset: 0, base: 0n };

  constructor(format: DwarfFormat, roots: readonly EntryNode[]) {
    this.#info = new SectionWriter(".debug_info", format);
    this.#abbreviations = new AbbreviationWriter(new SectionWriter(".debug_abbrev", format));
    this.#locations = new LocationListWriter(format);
    this.#ranges = new RangeListWriter(format);
    for (const root of roots) this.#roots.set(root, root);
    for (const [entry, root] of this.#roots) {
      for (const child of entry.children) this.#roots.set(child, root);
    }
  }

  /** Writes a unit whose base address is `base`, with `derived` added to its root. Returns its offset. */
  addUnit(root: EntryNode, base: SymbolicAddress, derived: readonly Field[]): number {
    const info = this.#info;
    const { version, addressSize } = info.format;
    this.#unit = { offset: info.offset, base };
    const endUnit = info.beginLength();
    info.u16(version);
    if (version === 5) info.bytes(Uint8Array.of(UnitType.DW_UT_compile, addressSize));
    info.sectionOffset(this.#abbreviations.section.name, 0);
    if (version === 4) info.u8(addressSize);
    this.#writeEntry(root, new Map([...root.values, ...derived]));
    endUnit();
    return this.#unit.offset;
  }

  finish(): EncodedSection[] {
    for (const patch of this.#patches) patch();
    this.#abbreviations.end();
    const strings = { name: ".debug_str", bytes: this.#strings.toBytes(), relocations: [] };
    return [
      this.#info.finish(),
      this.#abbreviations.section.finish(),
      strings,
      this.#locations.finish(),
      this.#ranges.finish(),
    ];
  }

  #writeEntry(entry: EntryNode, fields: Iterable<Field>): void {
    const specifications: number[] = [];
    const writes: (() => void)[] = [];
    for (const field of fields) {
      const encoding = this.#encode(entry, field);
      if (!encoding) continue;
      specifications.push(field[0], encoding[0]);
      writes.push(encoding[1]);
    }
    const hasChildren = entry.children.length > 0;
    this.#offsets.set(entry, this.#info.offset);
    this.#info.uleb(this.#abbreviations.codeFor(entry.tag, hasChildren, specifications));
    for (const write of writes) write();
    for (const child of entry.children) this.#writeEntry(child, child.values);
    if (hasChildren) this.#info.u8(0);
  }

  #encode(entry: EntryNode, [name, value]: Field): Encoding | undefined {
    const info = this.#info;
    if (typeof value === "string") {
      return [Form.DW_FORM_strp, () => info.sectionOffset(".debug_str", this.#strings.add(value))];
    }
    if (typeof value === "boolean") return [Form.DW_FORM_flag, () => info.u8(Number(value))];
    if (typeof value === "bigint" || (typeof value === "number" && Number.isSafeInteger(value))) {
      return value < 0 ? [Form.DW_FORM_sdata, () => info.sleb(value)] : [Form.DW_FORM_udata, () => info.uleb(value)];
    }
    const bytes = asBytes(value);
    if (bytes) {
      const isData = name === Attribute.DW_AT_const_value || name === Attribute.DW_AT_discr_list;
      return this.#block(isData ? Form.DW_FORM_block : Form.DW_FORM_exprloc, bytes);
    }
    if (value instanceof EntryNode) {
      if (this.#roots.has(value)) return this.#reference(entry, value);
      throw badValue(entry, name, "refers to an entry of another builder");
    }
    if (typeof value === "object" && value !== null) {
      if ("ranges" in value) return this.#location(value);
      if ("covers" in value) {
        return this.#sectionOffset(this.#ranges.section.name, this.#ranges.add(value.covers, this.#unit.base));
      }
      if ("storedAt" in value) return [Form.DW_FORM_exprloc, () => this.#writeStaticLocation(value.storedAt)];
      if ("section" in value) return this.#sectionOffset(value.section, value.offset);
      if ("address" in value) {
        const address = toSymbolicAddress(value.address, constantName(Attribute, name));
        return [Form.DW_FORM_addr, () => info.address(address)];
      }
    }
    throw badValue(entry, name, "must be a string, a boolean, an integer, an entry, bytes or { address }");
  }

  #block(form: number, bytes: Uint8Array): Encoding {
    const write = () => {
      this.#info.uleb(bytes.length);
      this.#info.bytes(bytes);
    };
    return [form, write];
  }

  #sectionOffset(section: string, offset: number): Encoding {
    return [Form.DW_FORM_sec_offset, () => this.#info.sectionOffset(section, offset)];
  }

  #reference(entry: EntryNode, target: EntryNode): Encoding {
    const info = this.#info;
    const unitOffset = this.#unit.offset;
    const isLocal = this.#roots.get(target) === this.#roots.get(entry);
    const fill = () => {
      const offset = this.#offsets.get(target) as number;
      if (isLocal) info.u32(offset - unitOffset);
      else info.sectionOffset(info.name, offset);
    };
    const reserve = () => {
      const field = info.offset;
      info.u32(0);
      this.#patches.push(() => info.at(field, fill));
    };
    return [isLocal ? Form.DW_FORM_ref4 : Form.DW_FORM_ref_addr, reserve];
  }

  #location({ variable, ranges, code }: Extract<DerivedValue, { ranges: unknown }>): Encoding | undefined {
    const location = this.#locations.add(variable, ranges, { ...code, unitBase: this.#unit.base });
    if (location?.kind === "list") return this.#sectionOffset(this.#locations.section.name, location.offset);
    return location && this.#block(Form.DW_FORM_exprloc, location.bytes);
  }

  #writeStaticLocation(address: SymbolicAddress): void {
    this.#info.uleb(1 + this.#info.format.addressSize);
    this.#info.u8(Operation.DW_OP_addr);
    this.#info.address(address);
  }
}

function badValue(entry: EntryNode, attribute: number, fault: string) {
  const name = entry.values.get(Attribute.DW_AT_name);
  const subject = `${constantName(Tag, entry.tag)}${typeof name === "string" ? ` "${name}"` : ""}`;
  return invalidArgument(`${subject}: ${constantName(Attribute, attribute)} ${fault}`);
}

/** Writes `.debug_abbrev`: one table for all units, with a code for each distinct shape of entry. */
class AbbreviationWriter {
  readonly section: SectionWriter;
  readonly #codes = new Map<string, number>();

  constructor(section: SectionWriter) {
    this.section = section;
  }

  /** `specifications` holds each attribute's name followed by its form. */
  codeFor(tag: number, hasChildren: boolean, specifications: readonly number[]): number {
    const shape = [tag, Number(hasChildren), ...specifications, 0, 0];
    const key = shape.join();
    let code = this.#codes.get(key);
    if (code === undefined) {
      code = this.#codes.size + 1;
      this.#codes.set(key, code);
      for (const value of [code, ...shape]) this.section.uleb(value);
    }
    return code;
  }

  end(): void {
    if (this.#codes.size > 0) this.section.u8(0);
  }
}

/** Writes `.debug_ranges`, or `.debug_rnglists` from version 5. */
class RangeListWriter {
  readonly section: SectionWriter;
  #endTable: (() => void) | undefined;

  constructor(format: DwarfFormat) {
    this.section = new SectionWriter(format.version === 5 ? ".debug_rnglists" : ".debug_ranges", format);
  }

  /** Writes a list, and returns its offset. The unit's `base` is 0, or a known distance before each range. */
  add(ranges: readonly CodeRange[], base: SymbolicAddress): number {
    const { section } = this;
    const { version } = section.format;
    if (version === 5) this.#endTable ??= section.beginListTable();
    const { offset } = section;
    for (const { address, size } of ranges) {
      if (version === 5) {
        section.u8(RangeListOpcode.DW_RLE_start_length);
        section.address(address);
        section.uleb(size);
      } else {
        // An entry that selects a base would be simpler, but GNU's addr2line misreads those in 32-bit files.
        const start = base === 0n ? address : BigInt(distance(base, address) as number);
        section.address(start);
        section.address(advance(start, size));
      }
    }
    if (version === 5) section.u8(RangeListOpcode.DW_RLE_end_of_list);
    else section.zeroPair();
    return offset;
  }

  finish(): EncodedSection {
    this.#endTable?.();
    return this.section.finish();
  }
}
