// The `dwarf` commands that print one table for a whole file: `stats`, `functions` and `lines`.
import type { Command } from "commander";
import { constantName } from "objsmith";
import {
  type Dwarf,
  type DwarfFunction,
  type DwarfLineRow,
  type DwarfLineTable,
  type DwarfUnit,
  functionsOf,
  Tag,
  UnitType,
} from "objsmith/dwarf";
import { loadDemangler } from "objsmith/node";
import { addExamples } from "../help.js";
import { print } from "../terminal/output.js";
import { hex, printFields, printTable } from "../terminal/table.js";
import { type DwarfSubject, lookAtDwarf } from "./look.js";

/** Adds `dwarf stats`. */
export function addStats(parent: Command): void {
  const command = parent
    .command("stats")
    .summary("counts of units, entries and tags")
    .description("Print how many units and entries there are, and of what tags.");
  lookAtDwarf(addExamples(command, "dwarf stats ./server"), (subject) => {
    const { units, tags } = count(subject);
    const entries = tags.reduce((sum, [, count]) => sum + count, 0);
    return {
      json: () => ({ units, entries, tags: Object.fromEntries(tags) }),
      text() {
        printFields({ Units: String(units), Entries: String(entries) });
        print("\n");
        printTable<(typeof tags)[number]>(
          [
            { title: "Count", cell: ([, count]) => String(count), align: "right" },
            { title: "Share", cell: ([, count]) => `${((100 * count) / entries).toFixed(1)}%`, align: "right" },
            { title: "Tag", cell: ([name]) => name },
          ],
          tags,
        );
      },
    };
  });
}

/** The standard's tags are all below this. They are counted in an array, which is several times faster than a map. */
const STANDARD_TAGS = 0x80;

function count({ forEachUnit }: DwarfSubject): { units: number; tags: [name: string, count: number][] } {
  const standard = new Float64Array(STANDARD_TAGS);
  const others = new Map<number, number>();
  let units = 0;
  forEachUnit((unit: DwarfUnit) => {
    units++;
    for (const cursor = unit.cursor(); cursor.next(); ) {
      const { tag } = cursor;
      if (tag < STANDARD_TAGS) standard[tag] = (standard[tag] as number) + 1;
      else others.set(tag, (others.get(tag) ?? 0) + 1);
    }
  });
  const counts = [...standard.entries(), ...others].filter(([, count]) => count > 0);
  counts.sort((left, right) => right[1] - left[1]);
  return { units, tags: counts.map(([tag, count]) => [constantName(Tag, tag), count]) };
}

interface FunctionRow extends Omit<DwarfFunction, "entry" | "column"> {
  readonly address: bigint;
  readonly size: number;
  readonly offset: number;
}

/** Adds `dwarf functions`. */
export function addFunctions(parent: Command): void {
  const command = parent
    .command("functions")
    .summary("every function that has code")
    .description("Print every function that has code, with its addresses and where it is declared.")
    .option("-C, --demangle", "print C++ and Rust functions under their full names");
  lookAtDwarf(addExamples(command, "dwarf functions -C ./server"), ({ dwarf, onDamage }) => {
    const demangle = command.opts<{ demangle?: true }>().demangle && loadDemangler();
    const rows = functionRows(functionsOf(dwarf, { onDamage }));
    const nameOf = ({ name, linkageName }: FunctionRow) =>
      demangle && linkageName ? demangle(linkageName) : (name ?? linkageName ?? "");
    return {
      json: () => ({ functions: rows }),
      text: () =>
        printTable<FunctionRow>(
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

function* functionRows(functions: Iterable<DwarfFunction>): Generator<FunctionRow> {
  for (const { name, linkageName, ranges, file, line, entry } of functions) {
    const size = ranges.reduce((sum, { start, end }) => sum + Number(end - start), 0);
    yield { name, linkageName, address: ranges[0]?.start ?? 0n, size, ranges, file, line, offset: entry.offset };
  }
}

type LineRow = Omit<DwarfLineRow, "file"> & { readonly file: string | undefined; readonly discarded: boolean };

/** Adds `dwarf lines`. */
export function addLines(parent: Command): void {
  const command = parent
    .command("lines")
    .summary("the rows of the line tables")
    .description("Print the rows of the line tables, as they are stored.");
  lookAtDwarf(addExamples(command, "dwarf lines ./server"), ({ fromUnits }) => {
    const seen = new Set<number>();
    const rows = fromUnits((unit) => linesOf(unit, seen));
    return {
      json: () => ({ lines: rows }),
      text: () =>
        printTable<LineRow>(
          [
            { title: "Address", cell: ({ address }) => hex(address), align: "right" },
            { title: "Source", cell: (row) => (row.endSequence ? "" : placeOf(row)) },
            { title: "Marks", cell: marksOf, style: "dim" },
          ],
          rows,
          "No lines.",
        ),
    };
  });
}

function* linesOf(unit: DwarfUnit, seen: Set<number>): Generator<LineRow> {
  // Type, partial and split units borrow the table of another unit.
  if (unit.type() !== UnitType.DW_UT_compile && unit.type() !== UnitType.DW_UT_skeleton) return;
  const table = unit.lineTable();
  if (!table || seen.has(table.offset)) return;
  seen.add(table.offset);
  for (const { rows, isLive } of sequencesOf(table, unit.dwarf)) {
    for (const row of rows) yield { ...row, file: table.file(row.file)?.path, discarded: !isLive };
  }
}

function* sequencesOf(table: DwarfLineTable, dwarf: Dwarf): Generator<{ rows: DwarfLineRow[]; isLive: boolean }> {
  let rows: DwarfLineRow[] = [];
  for (const row of table.rows()) {
    rows.push(row);
    if (!row.endSequence) continue;
    const { address: start } = rows[0] ?? row;
    // A function of no bytes has a sequence too.
    yield { rows, isLive: dwarf.isLive({ start, end: row.address > start ? row.address : start + 1n }) };
    rows = [];
  }
  yield { rows, isLive: true };
}

function placeOf({ file = "??", line, column }: LineRow): string {
  return column ? `${file}:${line}:${column}` : `${file}:${line}`;
}

function marksOf(row: LineRow): string {
  if (row.endSequence) return "end of sequence";
  const marks = [
    row.discarded && "discarded",
    row.isStatement && "statement",
    row.basicBlock && "block",
    row.prologueEnd && "prologue end",
    row.epilogueBegin && "epilogue",
    row.discriminator > 0 && `discriminator ${row.discriminator}`,
  ];
  return marks.filter(Boolean).join(", ");
}
