import type { JsonFields } from "../terminal/json.js";
import { print } from "../terminal/output.js";
import { type Column, printHeading, printTable } from "../terminal/table.js";
import type { Report } from "./files.js";

/** Which symbols to list, and how. */
export interface SymbolOptions {
  /** List what the loader sees, in place of the full table. */
  readonly dynamic: boolean;
  readonly demangle: ((name: string) => string) | undefined;
}

/** How one format's tables are shown. A format leaves out the tables that it does not have. */
export interface Presenter {
  sections(): Report;
  segments?(): Report;
  symbols(options: SymbolOptions): Report;
  relocs?(): Report;
  dynamic?(): Report;
  versions?(): Report;
  notes?(): Report;
}

/** A report that is one table: `rows` as they are under `key` in JSON, and through `columns` as text. */
export function listing<Row extends JsonFields>(
  key: string,
  rows: Iterable<Row>,
  columns: readonly Column<Row>[],
  whenEmpty = `No ${key}.`,
): Report {
  return { json: () => ({ [key]: rows }), text: () => printTable(columns, rows, whenEmpty) };
}

/** One of several tables in a report. Its rows are read only when their turn comes. */
export interface Group<Row> {
  readonly title: string;
  rows(): Iterable<Row>;
  readonly columns: readonly Column<Row>[];
}

/** The report on relocations: one array in JSON, and a table for each group as text. */
export function relocationListing<Row extends JsonFields>(groups: readonly Group<Row>[]): Report {
  function* allRows() {
    for (const group of groups) yield* group.rows();
  }
  return {
    json: () => ({ relocs: allRows() }),
    text() {
      if (groups.length === 0) print("No relocations.\n");
      for (const group of groups) {
        if (group !== groups[0]) print("\n");
        printHeading(group.title);
        printTable(group.columns, group.rows());
      }
    },
  };
}

/** Like `Array.prototype.map`, but a row is made only when it is about to be printed. */
export function* mapRows<Item, Row>(items: Iterable<Item>, toRow: (item: Item) => Row): Generator<Row> {
  for (const item of items) yield toRow(item);
}

/** A column of numbers: a `bigint` in hexadecimal, and a `number` in decimal. */
export function numberColumn<Row>(title: string, cell: (row: Row) => number | bigint | undefined): Column<Row> {
  return { title, align: "right", cell };
}

/** A column of names from the file. */
export function nameColumn<Row>(title: string, cell: (row: Row) => string | undefined): Column<Row> {
  return { title, style: "cyan", cell };
}

/** A column of constants or of flags, without the prefix that they all share, which `prefix` matches. */
export function constantColumn<Row>(
  title: string,
  cell: (row: Row) => string | string[] | undefined,
  prefix = /^/,
): Column<Row> {
  const shorten = (name: string) => name.replace(prefix, "");
  return {
    title,
    cell(row) {
      const value = cell(row);
      return typeof value === "string" ? shorten(value) : value?.map(shorten).join(" ");
    },
  };
}

/** A column that shows the three named flags as `r-x`. */
export function permissionsColumn(read: string, write: string, execute: string): Column<{ flags: string[] }> {
  const cell = ({ flags }: { flags: string[] }) =>
    [read, write, execute].map((flag, place) => (flags.includes(flag) ? "rwx"[place] : "-")).join("");
  return { title: "Flags", cell };
}

/** The column of a symbol's name, demangled if that was asked for. */
export const symbolNameColumn: Column<{ name: string | undefined; demangled: string | undefined }> = {
  title: "Name",
  style: "cyan",
  cell: ({ name = "", demangled = name }) => demangled,
};
