// What each form holds and how much room it takes. What the value means is in values.ts.
import type { Cursor } from "../../bytes/cursor.js";
import { hex, unsupported } from "../../bytes/errors.js";
import { Form } from "../constants.js";
import type { DwarfEncoding, DwarfValue } from "./dwarf.js";

// A size is a count of bytes, or one of these ways to find it.
const LEB = -1;
const STRING = -2;
const BLOCK = -3;
const BLOCK1 = -4;
const BLOCK2 = -5;
const BLOCK4 = -6;
const INDIRECT = -7;
const UNKNOWN = -8;

/** The kind of value that a form holds. */
export type FormKind = Exclude<DwarfValue["kind"], "unresolved">;

type Unprefixed<Name> = Name extends `DW_FORM_${infer Rest}` ? Rest : never;
type FormName = Unprefixed<keyof typeof Form>;
type Size = number | "address" | "offset" | "reference";

const sizesByKind: Readonly<Record<FormKind, Partial<Record<FormName, Size>>>> = {
  block: { block: BLOCK, block1: BLOCK1, block2: BLOCK2, block4: BLOCK4, indirect: INDIRECT },
  expression: { exprloc: BLOCK },
  address: { addr: "address", addrx: LEB, addrx1: 1, addrx2: 2, addrx3: 3, addrx4: 4, GNU_addr_index: LEB },
  constant: { data1: 1, data2: 2, data4: 4, data8: 8, data16: 16, udata: LEB, sdata: LEB, implicit_const: 0 },
  flag: { flag: 1, flag_present: 0 },
  offset: { sec_offset: "offset", loclistx: LEB, rnglistx: LEB },
  reference: { ref1: 1, ref2: 2, ref4: 4, ref8: 8, ref_udata: LEB, ref_addr: "reference" },
  "supplementary-reference": { ref_sup4: 4, ref_sup8: 8, GNU_ref_alt: "offset" },
  signature: { ref_sig8: 8 },
  string: {
    string: STRING,
    strp: "offset",
    line_strp: "offset",
    strp_sup: "offset",
    GNU_strp_alt: "offset",
    strx: LEB,
    strx1: 1,
    strx2: 2,
    strx3: 3,
    strx4: 4,
    GNU_str_index: LEB,
  },
};

const formsByKey = /* @__PURE__ */ new Map<number, Forms>();

/** The forms of an encoding, of which there are only a few. */
export function formsOf(encoding: DwarfEncoding): Forms {
  const key = encoding.addressSize * 4 + (encoding.offsetSize === 8 ? 2 : 0) + (encoding.version === 2 ? 1 : 0);
  const forms = formsByKey.get(key) ?? new Forms(key, encoding);
  formsByKey.set(key, forms);
  return forms;
}

/** The forms of one encoding. They are looked up for every value, so they are kept in arrays. */
export class Forms {
  /** Tells this encoding from the others. It is below 64. */
  readonly key: number;
  readonly #sizes = new Int8Array(Form.DW_FORM_GNU_strp_alt + 1).fill(UNKNOWN);
  readonly #kinds = new Array<FormKind>(this.#sizes.length).fill("block");

  constructor(key: number, { version, offsetSize, addressSize }: DwarfEncoding) {
    this.key = key;
    const widths = { address: addressSize, offset: offsetSize, reference: version === 2 ? addressSize : offsetSize };
    for (const [kind, sizes] of Object.entries(sizesByKind)) {
      for (const [name, size] of Object.entries(sizes)) {
        const form = Form[`DW_FORM_${name as FormName}`];
        this.#sizes[form] = typeof size === "number" ? size : widths[size];
        this.#kinds[form] = kind as FormKind;
      }
    }
  }

  /** The size of a form's values. It is negative if they differ, and is then for `endOfValue`. */
  sizeOf(form: number, cursor: Cursor): number {
    const size = this.#sizes[form] ?? UNKNOWN;
    if (size === UNKNOWN) throw unsupported(`the form ${hex(form)} is unknown`, cursor.place);
    return size;
  }

  kindOf(form: number): FormKind {
    return this.#kinds[form] ?? "block";
  }

  /** Moves past one value. */
  skip(cursor: Cursor, form: number): void {
    const start = cursor.offset;
    const size = this.sizeOf(form, cursor);
    const length = size < 0 ? this.endOfValue(cursor, start, size) - start : size;
    cursor.offset = start;
    cursor.skip(length);
  }

  /** Where a value of a negative size that starts at `start` ends. That may be past the data: the caller checks. */
  endOfValue(cursor: Cursor, start: number, size: number): number {
    const { data } = cursor;
    let at = start;
    if (size === STRING) while (data[at++]);
    else if (size === LEB) while ((data[at++] as number) >= 0x80);
    else if ((size === BLOCK || size === BLOCK1) && (data[at] as number) < 0x80) at += 1 + (data[at] as number);
    else at = this.#endOfRareValue(cursor, start, size);
    return at;
  }

  /** Reads a value that is a block or an expression. */
  readBlock(cursor: Cursor, form: number): Uint8Array {
    return cursor.bytes(readBlockLength(cursor, this.sizeOf(form, cursor)));
  }

  /** Reads the constant, offset or index that a value holds. */
  readInteger(cursor: Cursor, form: number): number {
    const size = this.#sizes[form];
    if (size === 4) return cursor.u32();
    if (size === 1) return cursor.u8();
    if (size === 2) return cursor.u16();
    if (size === 8) return cursor.u64();
    if (size === 3) return cursor.littleEndian ? cursor.u16() + (cursor.u8() << 16) : (cursor.u16() << 8) + cursor.u8();
    if (size === 16) throw cursor.malformed("a 16-byte value cannot be an offset, size or count");
    return form === Form.DW_FORM_sdata || form === Form.DW_FORM_implicit_const ? cursor.sleb() : cursor.uleb();
  }

  #endOfRareValue(cursor: Cursor, start: number, size: number): number {
    cursor.offset = start;
    if (size !== INDIRECT) return readBlockLength(cursor, size) + cursor.offset;
    this.skip(cursor, readIndirectForm(cursor));
    return cursor.offset;
  }
}

function readBlockLength(cursor: Cursor, size: number): number {
  return size === BLOCK ? cursor.uleb() : size === BLOCK1 ? cursor.u8() : size === BLOCK2 ? cursor.u16() : cursor.u32();
}

/** Reads the form that follows `DW_FORM_indirect`. */
export function readIndirectForm(cursor: Cursor): number {
  let form = cursor.uleb();
  while (form === Form.DW_FORM_indirect) form = cursor.uleb();
  if (form === Form.DW_FORM_implicit_const) throw cursor.malformed("an indirect form cannot be an implicit constant");
  return form;
}

/** Reads an offset into a section. */
export function readOffset(cursor: Cursor, offsetSize: number): number {
  return offsetSize === 4 ? cursor.u32() : cursor.u64();
}

/** Reads the length that starts a unit or table, which also tells 32-bit DWARF from 64-bit. */
export function readInitialLength(cursor: Cursor): { length: number; offsetSize: 4 | 8 } {
  const length = cursor.u32();
  if (length === 0xffffffff) return { length: cursor.u64(), offsetSize: 8 };
  if (length >= 0xfffffff0) throw cursor.malformed(`the length ${hex(length)} is a reserved value`);
  return { length, offsetSize: 4 };
}

/** Throws unless addresses can have this size. */
export function checkAddressSize(cursor: Cursor, size: number): void {
  if (size !== 8 && size !== 4 && size !== 2 && size !== 1) {
    throw cursor.malformed(`an address cannot be ${size} bytes wide`);
  }
}

/** The address with every bit set, which in the old lists marks a change of base. */
export function highestAddress({ addressSize }: { readonly addressSize: number }): bigint {
  return addressSize === 8 ? 0xffffffffffffffffn : BigInt(2 ** (addressSize * 8) - 1);
}
