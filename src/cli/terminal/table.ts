import { printable } from "objsmith";
import { fitRow, type Look, placeColumns } from "./fit.js";
import { print } from "./output.js";
import { type Style, styled, terminalWidth } from "./style.js";

/** What a cell can hold. Text is escaped, a `number` is shown in decimal, and a `bigint` in hexadecimal. */
export type Cell = string | number | bigint | undefined;

/** One column of a table. */
export interface Column<Row> {
  readonly title: string;
  readonly cell: (row: Row) => Cell;
  readonly align?: "right";
  readonly style?: Style;
}

/** Rows are measured and printed this many at a time, so a table of any length streams. Columns never narrow. */
const BATCH_SIZE = 2048;
/** A longer cell pushes the rest of its own row aside, and leaves the other rows alone. */
export const MAX_WIDTH = 48;
/** The blanks between two columns. */
export const GAP = 2;
const blanks = Array.from({ length: MAX_WIDTH + GAP + 1 }, (_, length) => " ".repeat(length));

/**
 * Prints rows in aligned columns under their titles, or the sentence `whenEmpty` if there are none. On a terminal, no
 * line is longer than it is wide.
 */
export function printTable<Row>(columns: readonly Column<Row>[], rows: Iterable<Row>, whenEmpty = "None."): void {
  const widths = columns.map(({ title }) => title.length);
  let batch: string[][] = [];
  let started = false;
  const printBatch = () => {
    if (!started && batch.length > 0) {
      const titles = columns.map(({ title }) => title);
      const plain = columns.map(({ align }) => ({ align }));
      print(`${styled("bold", rowFormatter(plain, widths)(titles))}\n`);
      started = true;
    }
    const format = rowFormatter(columns, widths);
    for (const cells of batch) print(`${format(cells)}\n`);
    batch = [];
  };
  try {
    for (const row of rows) {
      const cells = columns.map((column, index) => {
        const text = cellText(column.cell(row));
        if (text.length > (widths[index] as number) && text.length <= MAX_WIDTH) widths[index] = text.length;
        return text;
      });
      if (batch.push(cells) === BATCH_SIZE) printBatch();
    }
  } finally {
    // The rows before a damaged one are still worth seeing.
    printBatch();
  }
  if (!started) print(`${whenEmpty}\n`);
}

/** The text that a cell is shown as. */
export function cellText(cell: Cell): string {
  if (typeof cell === "string") return printable(cell);
  return typeof cell === "bigint" ? hex(cell) : `${cell ?? ""}`;
}

function rowFormatter(looks: readonly Look[], widths: number[]): (cells: string[]) => string {
  const limit = terminalWidth();
  if (limit === undefined) return (cells) => formatRow(looks, widths, cells);
  const slots = placeColumns(looks, widths, GAP, limit);
  return (cells) => fitRow(slots, cells, limit);
}

function formatRow(looks: readonly Look[], widths: number[], cells: string[]): string {
  let line = "";
  const last = cells.findLastIndex((cell) => cell !== "");
  for (let index = 0; index <= last; index++) {
    const { align, style } = looks[index] as Look;
    const cell = cells[index] as string;
    const padding = Math.max((widths[index] as number) - cell.length, 0);
    if (align === "right") line += blanks[padding];
    line += styled(style, cell);
    if (index < last) line += blanks[align === "right" ? GAP : padding + GAP];
  }
  return line;
}

/** Prints labels beside their values. An array takes a line for each item; what is absent or empty is left out. */
export function printFields(fields: Readonly<Record<string, string | readonly string[] | undefined>>): void {
  const present = Object.entries(fields).filter(([, value]) => value?.length);
  const width = Math.max(...present.map(([label]) => label.length));
  const format = rowFormatter([{ style: "dim" }, {}], [width, 0]);
  for (const [label, value = []] of present) {
    for (const [index, line] of [value].flat().entries())
      print(`${format([index === 0 ? label : "", printable(line)])}\n`);
  }
}

/** Prints a heading, escaped. */
export function printHeading(text: string): void {
  print(`${styled("bold", printable(text))}\n`);
}

/** A number as `0x1f`, with at least `digits` digits. */
export function hex(value: number | bigint, digits = 0): string {
  return value < 0 ? `-${hex(-value, digits)}` : `0x${value.toString(16).padStart(digits, "0")}`;
}
