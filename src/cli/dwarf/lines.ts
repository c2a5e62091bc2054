import type { Command } from "commander";
import { type DwarfLineRow, type DwarfUnit, UnitType } from "objsmith/dwarf";
import { addExamples } from "../help.js";
import { hex, printTable } from "../terminal/table.js";
import { lookAtDwarf } from "./look.js";

type Row = Omit<DwarfLineRow, "file"> & { readonly file: string | undefined };

/** Adds `dwarf lines`. */
export function addLines(parent: Command): void {
  const command = parent.command("lines").description("the rows of the line tables, as they are stored");
  lookAtDwarf(addExamples(command, "dwarf lines ./server"), ({ fromUnits }) => {
    const seen = new Set<number>();
    const rows = fromUnits((unit) => rowsOf(unit, seen));
    return {
      json: () => ({ lines: rows }),
      text: () =>
        printTable<Row>(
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

function* rowsOf(unit: DwarfUnit, seen: Set<number>): Generator<Row> {
  // Type, partial and split units borrow the table of another unit.
  if (unit.type() !== UnitType.DW_UT_compile && unit.type() !== UnitType.DW_UT_skeleton) return;
  const table = unit.lineTable();
  if (!table || seen.has(table.offset)) return;
  seen.add(table.offset);
  for (const row of table.rows()) yield { ...row, file: table.file(row.file)?.path };
}

function placeOf({ file = "??", line, column }: Row): string {
  return column ? `${file}:${line}:${column}` : `${file}:${line}`;
}

function marksOf(row: Row): string {
  if (row.endSequence) return "end of sequence";
  const marks = [
    row.isStatement && "statement",
    row.basicBlock && "block",
    row.prologueEnd && "prologue end",
    row.epilogueBegin && "epilogue",
    row.discriminator > 0 && `discriminator ${row.discriminator}`,
  ];
  return marks.filter(Boolean).join(", ");
}
