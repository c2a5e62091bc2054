import type { JsonFields } from "../terminal/json.js";
import { type Column, hex, printTable } from "../terminal/table.js";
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

/** Permissions as `r-x`. */
export function permissions(readable: boolean, writable: boolean, executable: boolean): string {
  return `${readable ? "r" : "-"}${writable ? "w" : "-"}${executable ? "x" : "-"}`;
}
