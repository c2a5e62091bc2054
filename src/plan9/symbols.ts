import { Cursor } from "../bytes/cursor.js";
import type { ErrorPlace } from "../bytes/errors.js";
import { lazyTable, type Table } from "../bytes/table.js";

/** An entry of the symbol table. */
export interface Plan9Symbol {
  readonly index: number;
  readonly name: string;
  readonly value: bigint;
  /** The letter that `nm` prints: `T` text, `L` leaf function, `D` data, `B` bss, each local in lower case. */
  readonly type: string;
}

/** Without a bound, a short entry could repeat one long component into a huge path. */
const MAX_PATH_LENGTH = 4096;

/** Reads the symbols. They vary in length, so one pass finds where each starts. */
export function readSymbols(bytes: Uint8Array, pointerSize: number, place: ErrorPlace): Table<Plan9Symbol> {
  const cursor = new Cursor(bytes, "big", place);
  const starts: number[] = [];
  const components = new Map<number, string>();
  while (cursor.remaining > 0) {
    starts.push(cursor.offset);
    const value = cursor.bigUint(pointerSize);
    const type = readType(cursor);
    if (type === "f") components.set(Number(value), cursor.string());
    else if (isPath(type)) readPath(cursor, components);
    else while (cursor.u8() !== 0);
  }
  return lazyTable(starts.length, (index) => {
    cursor.offset = starts[index] as number;
    const value = cursor.bigUint(pointerSize);
    const type = readType(cursor);
    return { index, name: isPath(type) ? readPath(cursor, components) : cursor.string(), value, type };
  });
}

function readType(cursor: Cursor): string {
  return String.fromCharCode(cursor.u8() & 0x7f);
}

function isPath(type: string): boolean {
  return type === "z" || type === "Z";
}

/** A source file's path is an empty name, then the numbers of the `f` symbols that are its components. */
function readPath(cursor: Cursor, components: ReadonlyMap<number, string>): string {
  let path = cursor.string();
  for (let number = cursor.u16(); number !== 0; number = cursor.u16()) {
    const component = components.get(number);
    if (component === undefined) throw cursor.malformed(`a path uses component ${number}, which is not defined`);
    path += path === "" || path.endsWith("/") ? component : `/${component}`;
    if (path.length > MAX_PATH_LENGTH) throw cursor.malformed("a path is impossibly long");
  }
  return path;
}
