import type { JsonFields } from "../terminal/json.js";
import { print } from "../terminal/output.js";
import { type Column, hex, printHeading, printTable } from "../terminal/table.js";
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

type KeyOf<Row, Value> = { [Key in keyof Row]-?: Row[Key] extends Value | undefined ? Key : never }[keyof Row];

/** A column of counts, sizes or indices. */
export function decimalColumn<Row>(title: string, key: KeyOf<Row, number>): Column<Row> {
  return { title, align: "right", trusted: true, cell: (row) => `${row[key] ?? ""}` };
}

/** A column of addresses or offsets. */
export function hexColumn<Row>(title: string, key: KeyOf<Row, number | bigint>): Column<Row> {
  const cell = (value: number | bigint | undefined) => (value === undefined ? "" : hex(value));
  return { title, align: "right", trusted: true, cell: (row) => cell(row[key] as number | bigint | undefined) };
}

/** A column of names from the file. */
export function nameColumn<Row>(title: string, key: KeyOf<Row, string>): Column<Row> {
  return { title, style: "cyan", cell: (row) => (row[key] as string | undefined) ?? "" };
}

/** A column of constants or of flags, without the prefix that they all share, which `prefix` matches. */
export function constantColumn<Row>(title: string, key: KeyOf<Row, string | string[]>, prefix = /^/): Column<Row> {
  // Most tables repeat one value for many rows on end.
  let last: unknown;
  let text = "";
  return {
    title,
    trusted: true,
    cell(row) {
      const value = row[key] as string | string[] | undefined;
      if (value !== last) text = (typeof value === "string" ? [value] : (value ?? [])).map(shorten).join(" ");
      last = value;
      return text;
    },
  };
  function shorten(name: string) {
    return name.replace(prefix, "");
  }
}

/** A column that shows the three named flags as `r-x`. */
export function permissionsColumn(read: string, write: string, execute: string): Column<{ flags: string[] }> {
  const cell = ({ flags }: { flags: string[] }) =>
    [read, write, execute].map((flag, place) => (flags.includes(flag) ? "rwx"[place] : "-")).join("");
  return { title: "Flags", trusted: true, cell };
}

/** The column of a symbol's name, demangled if that was asked for. */
export const symbolNameColumn: Column<{ name: string | undefined; demangled: string | undefined }> = {
  title: "Name",
  style: "cyan",
  cell: ({ name = "", demangled = name }) => demangled,
};
