// A record is declared once, as field names and types in file order, and serves both reading and writing.
import { toChoice, toFields } from "./arguments.js";
import { type ErrorPlace, hex, invalidArgument, malformed } from "./errors.js";

/** Byte order. */
export type Endian = "little" | "big";

/** How one field is stored. Types that start with `big` give a `bigint`, the others an exact `number`. */
export type FieldType = "u8" | "u16" | "u32" | "u64" | "i16" | "i32" | "bigU32" | "bigU64" | "bigI32" | "bigI64";

const fieldTypes = ["u8", "u16", "u32", "u64", "i16", "i32", "bigU32", "bigU64", "bigI32", "bigI64"] as const;

/** The value that a field type reads as. */
export type FieldValue<Type extends FieldType> = Type extends `big${string}` ? bigint : number;

/** The size and encoding of a fixed-size record. */
export interface RecordLayout<Fields> {
  readonly size: number;
  /** The caller has checked that the record lies inside `view`. */
  read(view: DataView, offset: number, littleEndian: boolean, place?: ErrorPlace): Fields;
  /** Throws if a value does not fit its field. */
  write(view: DataView, offset: number, littleEndian: boolean, fields: Fields): void;
}

/** The object type that a layout reads and writes. */
export type FieldsOf<Layout> = Layout extends RecordLayout<infer Fields> ? Fields : never;

/** Declares a record. Fields follow each other with no padding, so declare padding as a field. */
export function defineRecord<const Types extends Record<string, FieldType>>(
  types: Types,
): RecordLayout<{ -readonly [Name in keyof Types]: FieldValue<Types[Name]> }> {
  type Fields = { -readonly [Name in keyof Types]: FieldValue<Types[Name]> };
  let size = 0;
  const slots = Object.entries(toFields(types, "the fields")).map(([name, given]) => {
    const type: FieldType = toChoice(given, `the type of ${name}`, fieldTypes);
    const bits = type === "u8" ? 8 : Number(type.slice(-2));
    const signed = type.startsWith("i") || type.startsWith("bigI");
    const limit = 2 ** (signed ? bits - 1 : bits);
    const slot = { name, type, bits, at: size, min: signed ? -limit : 0, limit };
    size += bits / 8;
    return slot;
  });
  return {
    size,
    read(view, offset, littleEndian, place) {
      const fields: Record<string, number | bigint> = {};
      for (const { name, type, at } of slots) {
        const value = readField(view, offset + at, littleEndian, type);
        if (typeof value === "number" && value > Number.MAX_SAFE_INTEGER) {
          throw malformed(`the field ${name} holds an impossibly large value`, place);
        }
        fields[name] = value;
      }
      return fields as Fields;
    },
    write(view, offset, littleEndian, fields) {
      for (const { name, bits, at, min, limit } of slots) {
        const value = fields[name] as number | bigint;
        if (!(value >= min && value < limit) || (typeof value === "number" && !Number.isSafeInteger(value))) {
          throw invalidArgument(`${name} cannot hold ${value === undefined ? value : hex(value)} in ${bits} bits`);
        }
        writeField(view, offset + at, littleEndian, bits, value);
      }
    },
  };
}

function readField(view: DataView, at: number, littleEndian: boolean, type: FieldType): number | bigint {
  switch (type) {
    case "u8":
      return view.getUint8(at);
    case "u16":
      return view.getUint16(at, littleEndian);
    case "u32":
      return view.getUint32(at, littleEndian);
    case "u64": {
      // Reading it in halves makes no bigint, which would be garbage at once.
      const first = view.getUint32(at, littleEndian);
      const second = view.getUint32(at + 4, littleEndian);
      return littleEndian ? second * 2 ** 32 + first : first * 2 ** 32 + second;
    }
    case "i16":
      return view.getInt16(at, littleEndian);
    case "i32":
      return view.getInt32(at, littleEndian);
    case "bigU32":
      return BigInt(view.getUint32(at, littleEndian));
    case "bigU64":
      return view.getBigUint64(at, littleEndian);
    case "bigI32":
      return BigInt(view.getInt32(at, littleEndian));
    case "bigI64":
      return view.getBigInt64(at, littleEndian);
  }
}

function writeField(view: DataView, at: number, littleEndian: boolean, bits: number, value: number | bigint): void {
  if (bits === 64) view.setBigUint64(at, BigInt(value), littleEndian);
  else if (bits === 32) view.setUint32(at, Number(value), littleEndian);
  else if (bits === 16) view.setUint16(at, Number(value), littleEndian);
  else view.setUint8(at, Number(value));
}
