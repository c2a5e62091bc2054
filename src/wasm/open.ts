import { type AddressInput, toAddress, toCount } from "../bytes/arguments.js";
import { ifIntact, unsupported } from "../bytes/errors.js";
import { lazy } from "../bytes/lazy.js";
import { type Limits, type OpenOptions, resolveLimits } from "../bytes/limits.js";
import { type Source, type SourceInput, toSource } from "../bytes/source.js";
import type { Table } from "../bytes/table.js";
import { hexDigits } from "../bytes/text.js";
import { definesMemory64, readExports, readImports, type WasmExport, type WasmImport } from "./externals.js";
import { FunctionIndex, readModuleName, type WasmFunction } from "./functions.js";
import {
  checkCount,
  checkPreamble,
  cursorOver,
  readName,
  readSections,
  readVector,
  SectionId,
  subsectionOf,
  type WasmSection,
} from "./sections.js";

/** A language or a tool that had a part in making a module. */
export interface WasmProducer {
  /** `language`, `processed-by` or `sdk`. */
  readonly field: string;
  readonly name: string;
  readonly version: string;
}

/**
 * A WebAssembly module. Each method reads its own part on first use, and a damaged part fails only the methods that
 * need it. Every offset counts from the start of the file, as those in a stack trace do.
 */
export interface WasmFile {
  readonly source: Source;
  readonly limits: Limits;
  sections(): readonly WasmSection[];
  /** The section with an index, or the first with a name. A standard section goes before a custom one of its name. */
  section(nameOrIndex: string | number): WasmSection | undefined;
  /** The section of function bodies. DWARF's addresses count from its `offset`. */
  codeSection(): WasmSection | undefined;
  imports(): readonly WasmImport[];
  exports(): readonly WasmExport[];
  /** Every function, imported ones included, so that `get` takes the index that a trace prints. */
  functions(): Table<WasmFunction>;
  /** The function whose body holds a file offset. */
  functionAt(offset: AddressInput): WasmFunction | undefined;
  /** The function that runs when the module is instantiated. */
  startFunction(): WasmFunction | undefined;
  /** The width of the addresses of its memory. */
  addressBits(): 32 | 64;
  /** The name that the `name` section gives the module. */
  moduleName(): string | undefined;
  /** The side modules that it needs, or `undefined` if it is not linked dynamically. */
  neededModules(): readonly string[] | undefined;
  producers(): readonly WasmProducer[];
  /** The `build_id` section, in hexadecimal. */
  buildId(): string | undefined;
  /** Where its debug file is, relative to the module. It is text from the file, so do not trust it. */
  debugFileUrl(): string | undefined;
  /** Where its source map is, relative to the module. It is text from the file, so do not trust it. */
  sourceMapUrl(): string | undefined;
}

/** The names of the custom sections that tools have agreed on. */
export const CustomSection = {
  names: "name",
  buildId: "build_id",
  debugFileUrl: "external_debug_info",
  sourceMapUrl: "sourceMappingURL",
  producers: "producers",
  linking: "linking",
  dynamicLinking: "dylink.0",
} as const;

const WASM_DYLINK_NEEDED = 2;
const UUID_SIZE = 16;

/**
 * Opens a WebAssembly module, reading only its section headers. Components and unlinked objects are refused.
 *
 * @example
 * const module = openWasm(await readFile("app.wasm"));
 * module.functionAt(0x3ae13)?.name; // for the frame wasm-function[948]:0x3ae13
 */
export function openWasm(input: SourceInput, options?: OpenOptions): WasmFile {
  const source = toSource(input);
  checkPreamble(source);
  const sections = lazy(() => readSections(source));
  const standard = (wanted: number) => sections().find(({ id }) => id === wanted);
  const custom = (wanted: string) => sections().find(({ id, name }) => id === SectionId.custom && name === wanted);
  const imports = lazy(() => readImports(standard(SectionId.import)));
  const exports = lazy(() => readExports(standard(SectionId.export)));
  const codeSection = lazy(() => standard(SectionId.code));
  const functions = lazy(
    () => new FunctionIndex({ imports: imports(), exports, code: codeSection(), names: custom(CustomSection.names) }),
  );
  // A tool that links a module anew appends its own section, so the last one holds.
  const urlIn = (wanted: string) => {
    const section = sections().findLast(({ id, name }) => id === SectionId.custom && name === wanted);
    return section && readName(cursorOver(section));
  };
  const file: WasmFile = {
    source,
    limits: resolveLimits(options),
    sections,
    section(key) {
      if (typeof key !== "string") return sections()[toCount(key, "a section's name or index")];
      return sections().find(({ id, name }) => id !== SectionId.custom && name === key) ?? custom(key);
    },
    codeSection,
    imports: () => imports().imports,
    exports,
    functions: () => functions().table,
    functionAt: (offset) => functions().at(Number(toAddress(offset, "the offset"))),
    startFunction() {
      const section = standard(SectionId.start);
      return section && functions().table.get(cursorOver(section).uleb());
    },
    addressBits: lazy(() => (imports().hasMemory64 || definesMemory64(standard(SectionId.memory)) ? 64 : 32)),
    moduleName: () => readModuleName(custom(CustomSection.names)),
    neededModules: () => readNeededModules(custom(CustomSection.dynamicLinking)),
    producers: () => readProducers(custom(CustomSection.producers)),
    buildId: () => readBuildId(custom(CustomSection.buildId)),
    debugFileUrl: () => urlIn(CustomSection.debugFileUrl),
    sourceMapUrl: () => urlIn(CustomSection.sourceMapUrl),
  };
  if (ifIntact(() => custom(CustomSection.linking) && isUnlinked(file))) {
    throw unsupported("a WebAssembly object, not a module; link it first", { file: source.name });
  }
  return file;
}

/** A linked module keeps its `linking` section under `--emit-relocs`, so that alone does not tell. */
function isUnlinked(file: WasmFile): boolean {
  // A package of split DWARF is written as an object, but has nothing to link.
  if (!file.codeSection() && file.section(".debug_info.dwo")) return false;
  const awaitsMemory = file.imports().some(({ kind, name }) => kind === "memory" && name === "__linear_memory");
  return awaitsMemory || file.exports().length === 0;
}

function readBuildId(section: WasmSection | undefined): string | undefined {
  if (!section) return undefined;
  const cursor = cursorOver(section);
  // Sentry's wasm-split writes a bare UUID, without the length that the convention puts first.
  const id = cursor.bytes(section.size === UUID_SIZE ? UUID_SIZE : cursor.uleb());
  return hexDigits(id) || undefined;
}

function readNeededModules(section: WasmSection | undefined): string[] | undefined {
  if (!section) return undefined;
  const cursor = subsectionOf(section, WASM_DYLINK_NEEDED);
  return cursor ? readVector(cursor, readName) : [];
}

function readProducers(section: WasmSection | undefined): WasmProducer[] {
  const producers: WasmProducer[] = [];
  if (!section) return producers;
  readVector(cursorOver(section), (cursor) => {
    const field = readName(cursor);
    readVector(cursor, () => {
      const producer = { field, name: readName(cursor), version: readName(cursor) };
      checkCount(producers.push(producer), "producers", cursor.place);
    });
  });
  return producers;
}
