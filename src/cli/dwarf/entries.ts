import type { Command } from "commander";
import { constantName, printable } from "objsmith";
import {
  Attribute,
  BaseTypeEncoding,
  type DwarfAttribute,
  type DwarfEntry,
  type DwarfUnit,
  Form,
  Language,
  Tag,
  UnitType,
} from "objsmith/dwarf";
import { addExamples } from "../help.js";
import { print } from "../terminal/output.js";
import { styled } from "../terminal/style.js";
import { hex } from "../terminal/table.js";
import { lookAtDwarf } from "./look.js";

interface Row {
  readonly entry: DwarfEntry;
  readonly depth: number;
  /** Read with the row, so that damage to one is put down to its unit. */
  readonly attributes: readonly DwarfAttribute[];
}

/** Adds `dwarf entries`. */
export function addEntries(parent: Command): void {
  const command = parent
    .command("entries")
    .summary("the tree of debug entries")
    .description("Print the tree of debug entries, with their attributes.")
    .option("--name <name>", "only the entries with this name, and what is inside them");
  addExamples(command, "dwarf entries ./server", "dwarf entries --name main ./server");
  lookAtDwarf(command, ({ fromUnits }) => {
    const { name } = command.opts<{ name?: string }>();
    return {
      json: () => ({
        entries: fromUnits(function* (unit) {
          for (const row of rowsOf(unit, name)) yield jsonOf(row);
        }),
      }),
      text() {
        const texts = fromUnits(function* (unit) {
          if (name === undefined) yield unitText(unit);
          for (const row of rowsOf(unit, name)) yield entryText(row);
        });
        let count = 0;
        for (const text of texts) print(count++ > 0 ? `\n${text}` : text);
        if (count === 0) print("No entries.\n");
      },
    };
  });
}

function* rowsOf(unit: DwarfUnit, name: string | undefined): Generator<Row> {
  // The depth of the entry with the wanted name that the cursor is inside.
  let matched = Number.POSITIVE_INFINITY;
  for (const cursor = unit.cursor(); cursor.next(); ) {
    const { depth } = cursor;
    const entry = cursor.entry();
    if (name !== undefined && depth <= matched) {
      matched = entry.string(Attribute.DW_AT_name) === name ? depth : Number.POSITIVE_INFINITY;
      if (depth !== matched) continue;
    }
    yield { entry, depth, attributes: entry.attributes() };
  }
}

function jsonOf({ entry, depth, attributes }: Row) {
  return {
    offset: entry.offset,
    unit: entry.unit.offset,
    depth,
    tag: constantName(Tag, entry.tag),
    attributes: attributes.map(({ name, form, kind, value }) => ({
      name: constantName(Attribute, name),
      form: constantName(Form, form),
      kind,
      value: value instanceof Uint8Array ? hexBytes(value, "") : value,
    })),
  };
}

function unitText(unit: DwarfUnit): string {
  const where = unit.isSplit ? ` of ${printable(unit.dwarf.name ?? "a split file")}` : "";
  const format = `DWARF ${unit.version}, ${unit.offsetSize * 8}-bit, ${unit.addressSize}-byte addresses`;
  const title = `${constantName(UnitType, unit.type())} at ${hex(unit.offset)} in ${unit.sectionName}${where}`;
  return `${styled("bold", title)}: ${format}, ${unit.size} bytes\n`;
}

function entryText({ entry, depth, attributes }: Row): string {
  const indent = "  ".repeat(Math.max(depth, 0));
  let text = `${styled("dim", hex(entry.offset, 8))}  ${indent}${styled("bold", constantName(Tag, entry.tag))}\n`;
  for (const attribute of attributes) {
    const name = constantName(Attribute, attribute.name).padEnd(26);
    text += `              ${indent}${name} ${printable(attributeText(entry, attribute))}\n`;
  }
  return text;
}

/** An attribute's value for people, not yet escaped: files by path, references by name, enumerations by constant. */
function attributeText(entry: DwarfEntry, attribute: DwarfAttribute): string {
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
function hexBytes(bytes: Uint8Array, separator: string): string {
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
