// A module's functions: where their bodies are, and what they are called.
import { lastAtOrBelow } from "../bytes/arrays.js";
import { ifIntact } from "../bytes/errors.js";
import { lazy } from "../bytes/lazy.js";
import { lazyTable, type Table } from "../bytes/table.js";
import type { ImportTable, WasmExport } from "./externals.js";
import { checkCount, HeaderReader, MAX_LEB_SIZE, readName, subsectionOf, type WasmSection } from "./sections.js";

/** A function that a module imports or defines. */
export interface WasmFunction {
  /** The number that traces print, as in `wasm-function[7]`. Imported functions come first. */
  readonly index: number;
  /** From the `name` section, or else the name that it is exported or imported by. */
  readonly name: string | undefined;
  /** Where in the file its body starts, just after the body's size. `undefined` if it is imported. */
  readonly offset: number | undefined;
  /** The size of its body. */
  readonly size: number;
  readonly imported: boolean;
  readonly exported: boolean;
}

/** The parts of a module that tell of its functions. */
export interface FunctionParts {
  readonly imports: ImportTable;
  readonly exports: () => readonly WasmExport[];
  readonly code: WasmSection | undefined;
  readonly names: WasmSection | undefined;
}

const NameSubsection = { module: 0, functions: 1 } as const;

/** Finds functions by index and by file offset. Names are decoded only when they are asked for. */
export class FunctionIndex {
  readonly table: Table<WasmFunction>;
  readonly #importCount: number;
  readonly #bodies: Bodies;

  constructor({ imports, exports, code, names }: FunctionParts) {
    const imported = imports.imports.filter(({ kind }) => kind === "function");
    const bodies = readBodies(code);
    const count = imported.length + bodies.starts.length;
    // Engines run a module whose name section is damaged, as if it had none.
    const givenNames = lazy(() => ifIntact(() => readFunctionNames(names, count)));
    const exportNames = lazy(() => exportNamesOf(exports()));
    this.#importCount = imported.length;
    this.#bodies = bodies;
    this.table = lazyTable(count, (index) => ({
      index,
      name: givenNames()?.(index) ?? imported[index]?.name ?? exportNames().get(index),
      offset: bodies.starts[index - imported.length],
      size: bodies.sizes[index - imported.length] ?? 0,
      imported: index < imported.length,
      exported: exportNames().has(index),
    }));
  }

  /** The function whose body holds a file offset. */
  at(offset: number): WasmFunction | undefined {
    const { starts, sizes } = this.#bodies;
    const body = lastAtOrBelow(starts, offset);
    const isInside = body >= 0 && offset < (starts[body] as number) + (sizes[body] as number);
    return isInside ? this.table.get(this.#importCount + body) : undefined;
  }
}

/** The name that the `name` section gives the module itself. */
export function readModuleName(names: WasmSection | undefined): string | undefined {
  const cursor = subsectionOf(names, NameSubsection.module);
  return cursor && readName(cursor);
}

interface Bodies {
  readonly starts: readonly number[];
  readonly sizes: readonly number[];
}

function readBodies(code: WasmSection | undefined): Bodies {
  const starts: number[] = [];
  const sizes: number[] = [];
  if (!code) return { starts, sizes };
  const reader = new HeaderReader(code.raw(), code.name);
  const count = reader.at(0, MAX_LEB_SIZE).uleb();
  for (let next = reader.offset; starts.length < count; ) {
    const header = reader.at(next, MAX_LEB_SIZE);
    const size = header.uleb();
    next = reader.offset + size;
    if (next > code.size) throw header.malformed("a function's body runs past the end of the section");
    starts.push(code.offset + reader.offset);
    checkCount(sizes.push(size), "functions", header.place);
  }
  return { starts, sizes };
}

/** Notes where the name of each of `count` functions is, and returns a function that decodes one. */
function readFunctionNames(names: WasmSection | undefined, count: number) {
  const cursor = subsectionOf(names, NameSubsection.functions);
  if (!cursor) return undefined;
  const places = new Uint32Array(count);
  for (let left = cursor.uleb(); left > 0; left--) {
    const index = cursor.uleb();
    if (index < count) places[index] = cursor.offset;
    cursor.skip(cursor.uleb());
  }
  return (index: number): string | undefined => {
    if (!places[index]) return undefined;
    cursor.offset = places[index];
    return readName(cursor) || undefined;
  };
}

/** Of several names for a function, the first. */
function exportNamesOf(exports: readonly WasmExport[]): Map<number, string> {
  const functions = exports.filter(({ kind }) => kind === "function").reverse();
  return new Map(functions.map(({ index, name }) => [index, name]));
}
