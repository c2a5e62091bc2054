// An attribute's value for people: files by path, references by name, and enumerations by their constants.
import { constantName } from "objsmith";
import { Attribute, BaseTypeEncoding, type DwarfAttribute, type DwarfEntry, Language } from "objsmith/dwarf";
import { hex } from "../terminal/table.js";

/** The value of one of an entry's attributes, not yet escaped. */
export function attributeText(entry: DwarfEntry, attribute: DwarfAttribute): string {
  const { name, kind, value } = attribute;
  switch (kind) {
    case "string":
      return `"${value}"`;
    case "flag":
      return String(value);
    case "constant":
      return constantText(entry, name, value);
    case "address":
    case "signature":
      return hex(value);
    case "reference":
      return name === Attribute.DW_AT_sibling ? hex(value, 8) : `${hex(value, 8)}${targetName(entry, name)}`;
    case "supplementary-reference":
      return `${hex(value, 8)}${entry.unit.dwarf.supplementary() ? targetName(entry, name) : ""} in the supplementary file`;
    case "offset":
      return name === Attribute.DW_AT_ranges ? rangesText(entry) : hex(value, 8);
    case "unresolved":
      return `${hex(value)} in a file that is not at hand`;
    default:
      return `<${hexBytes(value, " ")}>`;
  }
}

/** Bytes as pairs of hexadecimal digits. */
export function hexBytes(bytes: Uint8Array, separator: string): string {
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join(separator);
}

function constantText(entry: DwarfEntry, name: number, value: bigint): string {
  switch (name) {
    case Attribute.DW_AT_decl_file:
    case Attribute.DW_AT_call_file:
      return entry.unit.lineTable()?.file(Number(value))?.path ?? String(value);
    case Attribute.DW_AT_language:
      return constantName(Language, Number(value));
    case Attribute.DW_AT_encoding:
      return constantName(BaseTypeEncoding, Number(value));
    case Attribute.DW_AT_high_pc:
      return `+${hex(value)}`;
    default:
      return String(value);
  }
}

function targetName(entry: DwarfEntry, name: number): string {
  const text = entry.reference(name)?.attribute(Attribute.DW_AT_name);
  return text?.kind === "string" ? ` "${text.value}"` : "";
}

function rangesText(entry: DwarfEntry): string {
  // The addresses that a split unit's lists count from are in the program.
  if (entry.unit.isSplit && !entry.unit.skeleton) return hex(entry.number(Attribute.DW_AT_ranges) ?? 0, 8);
  return (
    entry
      .ranges()
      .map(({ start, end }) => `[${hex(start)}, ${hex(end)})`)
      .join(" ") || "none"
  );
}
