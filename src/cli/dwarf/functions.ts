import type { Command } from "commander";
import { type AddressRange, Attribute, type DwarfEntry, type DwarfUnit, Tag } from "objsmith/dwarf";
import { loadDemangler } from "objsmith/node";
import { addExamples } from "../help.js";
import { hex, printTable } from "../terminal/table.js";
import { lookAtDwarf } from "./look.js";

interface Row {
  readonly name: string | undefined;
  readonly linkageName: string | undefined;
  readonly address: bigint;
  readonly size: number;
  readonly ranges: readonly AddressRange[];
  readonly file: string | undefined;
  readonly line: number | undefined;
  readonly offset: number;
}

/** Adds `dwarf functions`. */
export function addFunctions(parent: Command): void {
  const command = parent
    .command("functions")
    .description("every function that has code, with its addresses and where it is declared")
    .option("-C, --demangle", "print C++ and Rust functions under their full names");
  lookAtDwarf(addExamples(command, "dwarf functions -C ./server"), ({ fromUnits, isCode }) => {
    const demangle = command.opts<{ demangle?: true }>().demangle && loadDemangler();
    const rows = fromUnits((unit) => functionsOf(unit, isCode));
    const nameOf = ({ name, linkageName }: Row) =>
      demangle && linkageName ? demangle(linkageName) : (name ?? linkageName ?? "");
    return {
      json: () => ({ functions: rows }),
      text: () =>
        printTable<Row>(
          [
            { title: "Address", cell: ({ address }) => hex(address), align: "right" },
            { title: "Size", cell: ({ size }) => String(size), align: "right" },
            { title: "Name", cell: nameOf },
            { title: "Source", cell: ({ file, line }) => (file ? `${file}:${line ?? "?"}` : ""), style: "dim" },
          ],
          rows,
          "No functions.",
        ),
    };
  });
}

function* functionsOf(unit: DwarfUnit, isCode: (address: bigint) => boolean): Generator<Row> {
  // A skeleton's own entries repeat some of those of its split unit.
  if (unit.split()) return;
  for (const cursor = unit.cursor(); cursor.next(); ) {
    if (cursor.tag !== Tag.DW_TAG_subprogram) continue;
    const entry = cursor.entry();
    const ranges = entry.ranges().filter(({ start }) => isCode(start));
    if (!ranges[0]) continue;
    yield {
      name: inherited(entry, Attribute.DW_AT_name),
      linkageName:
        inherited(entry, Attribute.DW_AT_linkage_name) ?? inherited(entry, Attribute.DW_AT_MIPS_linkage_name),
      address: ranges[0].start,
      size: ranges.reduce((sum, { start, end }) => sum + Number(end - start), 0),
      ranges,
      file: declarationFile(entry),
      line: entry.holderOf(Attribute.DW_AT_decl_line)?.number(Attribute.DW_AT_decl_line),
      offset: entry.offset,
    };
  }
}

function inherited(entry: DwarfEntry, name: number): string | undefined {
  return entry.holderOf(name)?.string(name);
}

/** The file's number counts in the line table of the entry that has it, which may be in another unit. */
function declarationFile(entry: DwarfEntry): string | undefined {
  const holder = entry.holderOf(Attribute.DW_AT_decl_file);
  const index = holder?.number(Attribute.DW_AT_decl_file);
  return index === undefined ? undefined : holder?.unit.lineTable()?.file(index)?.path;
}
