// A value as text, from its type and its bytes.
import { type BytesInput, toBytes, toCallback, toCount, toFields, toText } from "../../../bytes/arguments.js";
import { integerFromBytes } from "../../../bytes/arrays.js";
import { hex } from "../../../bytes/errors.js";
import { printable } from "../../../bytes/printable.js";
import { decodeText } from "../../../bytes/text.js";
import { Attribute, BaseTypeEncoding, Language, Tag } from "../../constants.js";
import type { DwarfEntry } from "../dwarf.js";
import { spacedBytes } from "../expressions/format.js";
import { languageOf } from "../search.js";
import { inFormat, integerFormatOf, stepCounter, targetOf } from "./entries.js";
import { floatFormatOf, floatText, sizeOfFloat } from "./floats.js";
import { typeOf, underlyingType } from "./read.js";
import { isIndirect, type MemberPlacement, placementOf, tagsOf, takesRoom } from "./sizes.js";
import { type ArrayType, type BaseType, type CompositeType, type DwarfType, type EnumType, toType } from "./type.js";

/** Options for `formatValue`. */
export interface ValueOptions {
  /** Reads exactly `size` bytes of the program's memory. With it, strings and references are followed. */
  readonly memory?: ((address: bigint, size: number) => Uint8Array | undefined) | undefined;
  /** The machine, as `Binary.arch` spells it. DWARF does not say how a `long double` is stored. */
  readonly arch?: string | undefined;
  /** How many structs and arrays deep to go. The default is 4. */
  readonly depth?: number | undefined;
  /** How many elements of an array to show. The default is 16. */
  readonly length?: number | undefined;
}

/**
 * A value as a debugger shows it: `-5`, `1.5`, `RED`, `0x4010 "text"`, `{x = 1, y = {2, 3}}` or `Some(4)`. A part that
 * cannot be known is `?`, and the result is `undefined` if none can. Text from the program is escaped.
 *
 * @example
 * const { type, address } = [...globalsOf(dwarf)].find(({ name }) => name === "defaults");
 * console.log(formatValue(type, bytesAt(program, address, type.size())));
 */
export function formatValue(type: DwarfType, bytes: BytesInput, options: ValueOptions = {}): string | undefined {
  return formatStored(toType(type), storedIn(toBytes(bytes, "the value")), toValueOptions(options));
}

/** Reads a few of a value's bytes, if they are all known. */
export type StoredValue = (offset: number, size: number) => Uint8Array | undefined;

/** A value that is these bytes. */
export function storedIn(bytes: Uint8Array): StoredValue {
  return (offset, size) =>
    offset >= 0 && offset + size <= bytes.length ? bytes.subarray(offset, offset + size) : undefined;
}

/** Takes `ValueOptions`. */
export function toValueOptions(options: ValueOptions): ValueOptions {
  const { memory, arch, depth, length } = toFields(options);
  return {
    memory: toCallback(memory, "memory"),
    arch: arch === undefined ? undefined : toText(arch, "arch"),
    depth: depth === undefined ? undefined : toCount(depth, "depth"),
    length: length === undefined ? undefined : toCount(length, "length"),
  };
}

/** `formatValue`, for a value that is read as it is needed. */
export function formatStored(type: DwarfType, stored: StoredValue, options: ValueOptions): string | undefined {
  const { memory, arch, depth = 4, length = 16 } = options;
  const littleEndian = type.entry?.unit.dwarf.endian !== "big";
  return new ValuePrinter({ memory, arch, length, littleEndian }).text(type, stored, depth);
}

/** The low `size` bytes of an integer, in two's complement. */
export function bytesOfInteger(value: bigint, size: number, littleEndian: boolean): Uint8Array {
  const bytes = Uint8Array.from({ length: size }, (_, index) => Number(BigInt.asUintN(8, value >> BigInt(index * 8))));
  return littleEndian ? bytes : bytes.reverse();
}

const UNKNOWN = "?";
const ELIDED = "...";
/** The most bytes of a string that are shown. */
const MAX_STRING = 200;
/** The most values that one text is made of, however wide its structs are. */
const MAX_PARTS = 500;
/** No number is wider than this many bytes. */
const MAX_SCALAR = 256;

const escapes: Readonly<Record<string, string>> = { "\n": "\\n", "\r": "\\r", "\t": "\\t", "\\": "\\\\" };

/** Text in quotation marks, safe for a terminal. */
export function quoted(bytes: Uint8Array, mark = '"'): string {
  const characters = Array.from(decodeText(bytes.subarray(0, MAX_STRING)), (character) => {
    const shown = character === mark ? `\\${mark}` : (escapes[character] ?? printable(character));
    // In C, a digit that follows a hexadecimal escape would be a part of it.
    return shown.startsWith("\\x") ? `\\${Number.parseInt(shown.slice(2), 16).toString(8).padStart(3, "0")}` : shown;
  });
  return mark + characters.join("") + mark + (bytes.length > MAX_STRING ? ELIDED : "");
}

interface Settings extends Pick<ValueOptions, "memory" | "arch"> {
  readonly length: number;
  readonly littleEndian: boolean;
}

/** Each method gives `undefined` for a value of which nothing is known. `depth` is how many levels may yet be opened. */
class ValuePrinter {
  readonly #settings: Settings;
  #partsLeft = MAX_PARTS;

  constructor(settings: Settings) {
    this.#settings = settings;
  }

  text(declared: DwarfType, stored: StoredValue, depth: number): string | undefined {
    if (this.#partsLeft-- <= 0) return ELIDED;
    const type = underlyingType(declared);
    switch (type.kind) {
      case "base":
        return this.#base(type, stored);
      case "enum":
        return this.#enum(type, stored);
      case "pointer":
        return this.#pointer(type, stored);
      case "reference":
      case "rvalue-reference":
        return this.#reference(type, stored, depth);
      case "array":
        return this.#array(type, stored, depth);
      case "struct":
      case "class":
      case "union":
        return type.isDeclaration
          ? undefined
          : (this.#builtInString(type, stored) ?? this.#struct(type, stored, depth));
      default:
        return this.#other(type, stored, depth);
    }
  }

  #base(type: BaseType, stored: StoredValue): string | undefined {
    const size = type.size() ?? 0;
    if (type.encoding === BaseTypeEncoding.DW_ATE_float) return this.#float(type, size, stored);
    if (type.encoding === BaseTypeEncoding.DW_ATE_complex_float && size % 2 === 0) {
      const real = this.#float(type, size / 2, stored);
      const imaginary = this.#float(type, size / 2, shifted(stored, size / 2));
      return real && imaginary && `${real} + ${imaginary}i`;
    }
    // Rust's unit type.
    if (type.size() === 0) return printable(type.name ?? "{}");
    const bits = this.#integer(stored, size, type.entry);
    if (bits === undefined) return undefined;
    switch (type.encoding) {
      case BaseTypeEncoding.DW_ATE_boolean:
        return bits > 1n ? String(bits) : String(bits === 1n);
      case BaseTypeEncoding.DW_ATE_address:
        return hex(bits);
      case BaseTypeEncoding.DW_ATE_UTF:
      case BaseTypeEncoding.DW_ATE_unsigned_char:
        return size === 4 && type.name === "char" ? characterText(bits) : String(bits);
      case BaseTypeEncoding.DW_ATE_signed:
      case BaseTypeEncoding.DW_ATE_signed_char:
      case BaseTypeEncoding.DW_ATE_unsigned:
      case BaseTypeEncoding.DW_ATE_UCS:
      case BaseTypeEncoding.DW_ATE_ASCII:
        return String(inFormat(bits, integerFormatOf(type.entry)));
      default:
        return rawText(stored, size);
    }
  }

  #float(type: BaseType, size: number, stored: StoredValue): string | undefined {
    const format = floatFormatOf(type, size, this.#settings.arch);
    const bits = format && this.#integer(stored, sizeOfFloat(format), type.entry);
    return (format && bits !== undefined && floatText(bits, format)) || rawText(stored, size);
  }

  /** An enumerator's name, or those of several that are each one bit, or else the number. */
  #enum(type: EnumType, stored: StoredValue): string | undefined {
    const bitSize = (type.size() ?? 0) * 8;
    const bits = this.#integer(stored, bitSize / 8);
    if (bits === undefined) return undefined;
    const enumerators = type
      .enumerators()
      .map(({ name, value }) => ({ name: printable(name ?? ""), value: value ?? 0n }));
    const exact = enumerators.find(({ value }) => BigInt.asUintN(bitSize, value) === bits);
    if (exact?.name) return exact.name;
    const flags = enumerators.filter(({ value }) => (value & bits) !== 0n);
    const areFlags = enumerators.every(({ value }) => (value & (value - 1n)) === 0n);
    if (areFlags && flags.length > 1 && flags.reduce((sum, { value }) => sum + value, 0n) === bits) {
      return flags.map(({ name }) => name).join(" | ");
    }
    return String(inFormat(bits, { bitSize, isSigned: isSigned(type) }));
  }

  #pointer(type: Extract<DwarfType, { kind: "pointer" }>, stored: StoredValue): string | undefined {
    const address = this.#integer(stored, type.size() ?? 0);
    if (address === undefined) return undefined;
    const text = address !== 0n && isCharacter(type.target()) ? cString(this.#memoryAt(address)) : undefined;
    return text ? `${hex(address)} ${text}` : hex(address);
  }

  #reference(type: DwarfType & { target(): DwarfType }, stored: StoredValue, depth: number): string | undefined {
    const address = this.#integer(stored, type.size() ?? 0);
    if (address === undefined) return undefined;
    const text = depth > 0 ? this.text(type.target(), this.#memoryAt(address), depth - 1) : undefined;
    return text ? `@${hex(address)}: ${text}` : `@${hex(address)}`;
  }

  #array(type: ArrayType, stored: StoredValue, depth: number): string | undefined {
    const element = type.element();
    const elementSize = element.size();
    const counts = type.dimensions().map(({ count }) => count ?? Number.NaN);
    const hasGaps = [type.entry, ...type.entry.children()].some((entry) => hasOtherStride(entry, elementSize));
    if (elementSize === undefined || counts.some(Number.isNaN) || isIndirect(type.entry) || hasGaps) return undefined;
    if (type.entry.number(Attribute.DW_AT_ordering) === DW_ORD_col_major) counts.reverse();
    const isText = isCharacter(element) && !type.entry.has(Attribute.DW_AT_GNU_vector);
    const rows = ([count = 0, ...inner]: number[], row: StoredValue, levels: number): string | undefined => {
      const text = isText && inner.length === 0 && count > 0 ? cString(row, count) : undefined;
      if (text) return text;
      if (levels === 0) return count === 0 || row(0, 1) ? `{${ELIDED}}` : undefined;
      const stride = inner.reduce((product, length) => product * length, elementSize);
      const items = this.#list(count, this.#settings.length, (index) => {
        const item = shifted(row, index * stride);
        if (inner.length === 0) return this.text(element, item, levels - 1);
        this.#partsLeft--;
        return rows(inner, item, levels - 1);
      });
      return items && `{${items.join(", ")}}`;
    };
    return rows(counts, stored, depth);
  }

  #struct(type: CompositeType, stored: StoredValue, depth: number): string | undefined {
    if (depth === 0) return type.size() === 0 || stored(0, 1) ? `{${ELIDED}}` : undefined;
    const fields = this.#fieldsOf(type.entry, stored);
    if (!fields) return undefined;
    const isRust = languageOf(type.entry.unit) === Language.DW_LANG_Rust;
    const [variant] = fields;
    // A Rust enum has one member for each variant: a struct of that variant's fields.
    if (isRust && variant?.variant !== undefined) {
      const payload = this.#member(variant, stored, depth) ?? `(${UNKNOWN})`;
      const name = printable(variant.name ?? "");
      return payload === "{}" ? name : name + (payload.startsWith("(") ? "" : " ") + payload;
    }
    const values = this.#list(fields.length, fields.length, (index) => {
      const field = fields[index] as MemberPlacement;
      return this.#member(field, stored, depth - 1);
    });
    if (!values) return undefined;
    if (isRust && variant?.name === "__0") return `(${values.join(", ")})`;
    const texts = values.map(
      (value, index) => (value === ELIDED ? "" : labelOf(fields[index] as MemberPlacement)) + value,
    );
    return `{${texts.join(", ")}}`;
  }

  /** The bases and members that a value has. `undefined` if that depends on a tag which is unknown, or fits no variant. */
  #fieldsOf(parent: DwarfEntry, stored: StoredValue, tag?: bigint | "default"): MemberPlacement[] | undefined {
    const fields: MemberPlacement[] = [];
    for (const child of parent.children()) {
      const isField = child.tag === Tag.DW_TAG_member || child.tag === Tag.DW_TAG_inheritance;
      if (isField && takesRoom(child)) fields.push(placementOf(child, tag));
      if (child.tag !== Tag.DW_TAG_variant_part) continue;
      const discriminant = child.reference(Attribute.DW_AT_discr);
      const chosen = discriminant ? this.#integerMember(discriminant, stored) : "default";
      const variant = chosen === undefined ? undefined : variantFor(child, discriminant, chosen);
      const inner = variant && this.#fieldsOf(variant, stored, chosen);
      if (!inner) return undefined;
      for (const field of inner) fields.push(field);
    }
    return fields;
  }

  #member(member: MemberPlacement, stored: StoredValue, depth: number): string | undefined {
    const type = typeOf(member.entry);
    const own = this.#storedMember(member, type, stored);
    return own && this.text(type, own, depth);
  }

  #integerMember(entry: DwarfEntry, stored: StoredValue): bigint | undefined {
    const type = typeOf(entry);
    const own = this.#storedMember(placementOf(entry), type, stored);
    const bits = own && this.#integer(own, type.size() ?? 0);
    return bits && inFormat(bits, integerFormatOf(entry));
  }

  /** A member's own bytes. Those of a bit field are widened to its type. */
  #storedMember({ offset, bits }: MemberPlacement, type: DwarfType, stored: StoredValue): StoredValue | undefined {
    if (offset === undefined) return undefined;
    if (!bits) return shifted(stored, offset);
    const { littleEndian } = this.#settings;
    const before = bits.offset - offset * 8;
    const span = Math.ceil((before + bits.size) / 8);
    const around = this.#integer(shifted(stored, offset), span);
    const size = type.size() ?? Number.NaN;
    if (around === undefined || !(size <= MAX_SCALAR && bits.size > 0)) return undefined;
    const below = littleEndian ? before : span * 8 - before - bits.size;
    const format = { bitSize: bits.size, isSigned: isSigned(type) };
    return storedIn(bytesOfInteger(inFormat(around >> BigInt(below), format), size, littleEndian));
  }

  /** Rust's `&str` and Go's `string` are an address and a length. */
  #builtInString(type: CompositeType, stored: StoredValue): string | undefined {
    const language = type.name === "&str" ? Language.DW_LANG_Rust : Language.DW_LANG_Go;
    if ((type.name !== "&str" && type.name !== "string") || languageOf(type.entry.unit) !== language) return undefined;
    const [address, length] = type.members().map(({ entry }) => this.#integerMember(entry, stored));
    if (length === 0n) return '""';
    if (address === undefined || length === undefined || length < 0n) return undefined;
    const bytes = this.#memoryAt(address)(0, Math.min(Number(length), MAX_STRING + 1));
    return bytes && quoted(bytes);
  }

  #other(type: DwarfType, stored: StoredValue, depth: number): string | undefined {
    const size = type.size();
    if (!type.entry || size === undefined) return undefined;
    if (type.entry.tag === Tag.DW_TAG_string_type) {
      const bytes = stored(0, Math.min(size, MAX_STRING + 1));
      return bytes && quoted(bytes);
    }
    // Ada's and Pascal's ranges are stored as the type that they narrow, unless they have a size or a bias.
    const step = stepCounter(type.entry, "a chain of types");
    let wider: DwarfType = type;
    while (wider.entry?.tag === Tag.DW_TAG_subrange_type && !wider.entry.has(Attribute.DW_AT_GNU_bias)) {
      const target = targetOf(wider.entry);
      if (!target) break;
      step();
      wider = underlyingType(typeOf(target));
    }
    const isSame = (wider.kind === "base" || wider.kind === "enum") && wider.size() === size;
    return isSame ? this.text(wider, stored, depth) : rawText(stored, size);
  }

  /** The texts of up to `most` items, and an ellipsis if more follow. `undefined` if it shows some, but knows none. */
  #list(count: number, most: number, textOf: (index: number) => string | undefined): string[] | undefined {
    const texts: (string | undefined)[] = [];
    while (texts.length < Math.min(count, most) && this.#partsLeft > 0) texts.push(textOf(texts.length));
    if (texts.length > 0 && texts.every((text) => text === undefined)) return undefined;
    const shown = texts.map((text) => text ?? UNKNOWN);
    return texts.length < count ? [...shown, ELIDED] : shown;
  }

  /** The first `size` bytes as an unsigned integer, in the byte order of the program unless `type` has its own. */
  #integer(stored: StoredValue, size: number, type?: DwarfEntry): bigint | undefined {
    const order = type?.number(Attribute.DW_AT_endianity);
    const bytes = size > 0 && size <= MAX_SCALAR ? stored(0, size) : undefined;
    return bytes && integerFromBytes(bytes, order ? order === DW_END_little : this.#settings.littleEndian);
  }

  #memoryAt(address: bigint): StoredValue {
    return (offset, size) => {
      const bytes = this.#settings.memory?.(address + BigInt(offset), size);
      return bytes?.length === size ? bytes : undefined;
    };
  }
}

/** Fortran's order of dimensions, in which the first varies fastest. */
const DW_ORD_col_major = 1;
const DW_END_little = 2;

function shifted(stored: StoredValue, distance: number): StoredValue {
  return (offset, size) => (Number.isSafeInteger(distance + offset) ? stored(distance + offset, size) : undefined);
}

/** Before version 3, an enum does not say how it is stored, and only its enumerators can tell. */
function isSigned(declared: DwarfType): boolean {
  const type = underlyingType(declared);
  const stated = type.entry && integerFormatOf(type.entry)?.isSigned;
  return stated ?? (type.kind === "enum" && type.enumerators().some(({ value = 0n }) => value < 0n));
}

/** The bytes of a value that we cannot put into words. */
function rawText(stored: StoredValue, size: number): string | undefined {
  const bytes = size > 0 && size <= MAX_SCALAR ? stored(0, size) : undefined;
  return bytes && `<${spacedBytes(bytes)}>`;
}

/** Only plain `char` is text. Signed and unsigned ones are mostly small numbers. */
function isCharacter(declared: DwarfType): boolean {
  let type = declared;
  const step = declared.entry && stepCounter(declared.entry, "a chain of types");
  // Not `underlyingType`, which would search for the definition of every struct that is pointed to.
  for (; type.kind === "typedef" || type.kind === "qualified"; type = type.target()) step?.();
  return type.kind === "base" && (type.name === "char" || type.name === "char8_t") && type.size() === 1;
}

/** The text up to a NUL or the end of its array. It is read a byte at a time, as memory may end just after it. */
function cString(stored: StoredValue, room = Number.POSITIVE_INFINITY): string | undefined {
  const bytes: number[] = [];
  while (bytes.length < Math.min(room, MAX_STRING + 1)) {
    const byte = stored(bytes.length, 1)?.[0];
    if (byte === undefined) return bytes.length > 0 ? quoted(Uint8Array.from(bytes)) + ELIDED : undefined;
    if (byte === 0) break;
    bytes.push(byte);
  }
  return quoted(Uint8Array.from(bytes));
}

/** Rust's `char`, which is any code point but a surrogate. */
function characterText(code: bigint): string {
  const isValid = code < 0xd800n || (code > 0xdfffn && code <= 0x10ffffn);
  return isValid ? quoted(new TextEncoder().encode(String.fromCodePoint(Number(code))), "'") : String(code);
}

function hasOtherStride(entry: DwarfEntry, elementSize: number | undefined): boolean {
  const { DW_AT_byte_stride, DW_AT_bit_stride } = Attribute;
  if (entry.has(DW_AT_byte_stride)) return entry.number(DW_AT_byte_stride) !== elementSize;
  return entry.has(DW_AT_bit_stride) && entry.number(DW_AT_bit_stride) !== (elementSize ?? 0) * 8;
}

function variantFor(part: DwarfEntry, discriminant: DwarfEntry | undefined, tag: bigint | "default") {
  let fallback: DwarfEntry | undefined;
  for (const variant of part.children()) {
    if (variant.tag !== Tag.DW_TAG_variant) continue;
    const ranges = tagsOf(variant, discriminant);
    if (tag !== "default" && ranges.some(({ low, high }) => low <= tag && tag <= high)) return variant;
    // With no tag, nothing tells which of several is the one that can exist.
    if (ranges.length === 0 && fallback && tag === "default") return undefined;
    if (ranges.length === 0) fallback = variant;
  }
  return fallback;
}

function labelOf({ entry, name }: MemberPlacement): string {
  if (entry.tag === Tag.DW_TAG_inheritance) return `<${printable(typeOf(entry).name ?? "")}> = `;
  return name === undefined ? "" : `${printable(name)} = `;
}
