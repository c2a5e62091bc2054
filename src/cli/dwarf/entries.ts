import type { Command } from "commander";
import { constantName } from "objsmith";
import { Attribute, type DwarfAttribute, type DwarfEntry, type DwarfUnit, Form, Tag, UnitType } from "objsmith/dwarf";
import { addExamples } from "../help.js";
import { print } from "../terminal/output.js";
import { printable } from "../terminal/printable.js";
import { styled } from "../terminal/style.js";
import { hex } from "../terminal/table.js";
import { attributeText, hexBytes } from "./attribute-text.js";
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
    .description("the tree of debug entries, with their attributes")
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
