// A module has no addresses of its own, so it is given those that engines print: offsets in the file.
import { ifIntact } from "../../bytes/errors.js";
import { debugIdOf } from "../../bytes/ids.js";
import { lazy } from "../../bytes/lazy.js";
import { lazyTable, type Table } from "../../bytes/table.js";
import { crcOf } from "../../compression/source-crc.js";
import { CustomSection, openWasm, type WasmFile } from "../../wasm/open.js";
import { isWasm, MAX_LEB_SIZE, SectionId, type WasmSection } from "../../wasm/sections.js";
import {
  type BinarySection,
  type BinarySymbol,
  type FormatDetails,
  type FormatView,
  type Identify,
  type OpenView,
  segmentsFromSections,
  TRAITS,
} from "../view.js";

const UUID_DIGITS = 32;

/** Recognizes WebAssembly modules. */
export const identifyWasm: Identify<"wasm"> = (source) => (isWasm(source) ? "wasm" : undefined);

/** Opens what `identifyWasm` recognizes. */
export const viewWasm: OpenView<"wasm", WasmFile> = (source, options) => wasmView(openWasm(source, options));

function wasmView(file: WasmFile): FormatView<"wasm", WasmFile> {
  const bits = ifIntact(file.addressBits, "unsupported") ?? 32;
  const sections = lazy(() => file.sections().map(viewSection));
  const section = (name: string) => sections()[file.section(name)?.index ?? -1];
  return {
    format: "wasm",
    formatName: "WebAssembly",
    file,
    source: file.source,
    limits: file.limits,
    bits,
    endian: "little",
    arch: `wasm${bits}`,
    symbolPrefix: "",
    kind: () => (file.exports().some(({ name }) => commandExports.includes(name)) ? "executable" : "library"),
    entry: () => entryOf(file),
    imageBase: () => 0n,
    sections,
    section,
    debugSection: (name) => (name.startsWith(".") && section(name)?.size ? section(name) : undefined),
    segments: lazy(() => segmentsFromSections(sections())),
    symbols: lazy(() => namedFunctions(file)),
    libraries: () => file.neededModules() ?? [...new Set(file.imports().map(({ module }) => module))],
    buildId: file.buildId,
    debugId() {
      // Sentry takes the id for a UUID, with no bytes swapped as they are for ELF.
      const digits = file.buildId()?.padEnd(UUID_DIGITS, "0").slice(0, UUID_DIGITS);
      return digits && debugIdOf(digits);
    },
    [TRAITS]: {
      details: () => wasmDetails(file),
      statedDebugPath: () => relativePathOf(file.debugFileUrl()),
      dwarfOrigin: () => BigInt(file.codeSection()?.offset ?? 0),
      isLive: (start, end) => isLive(file, Number(start), Number(end)),
      hasSameCodeAs: (debugFile) => hasSameCode(section("code"), debugFile.section("code")),
    },
  };
}

/** What WASI, Emscripten and Go's JavaScript host call to run a program. */
const commandExports = ["_start", "main", "__main_argc_argv", "resume"];

function entryOf(file: WasmFile): bigint | undefined {
  const start = file.exports().find(({ name, kind }) => name === "_start" && kind === "function");
  const offset = (start ? file.functions().get(start.index) : file.startFunction())?.offset;
  return offset === undefined ? undefined : BigInt(offset);
}

function viewSection(section: WasmSection): BinarySection {
  const { index, id, name, offset, size } = section;
  return {
    index,
    name,
    address: BigInt(offset),
    offset,
    size,
    fileSize: size,
    loaded: id === SectionId.code || id === SectionId.data,
    writable: id === SectionId.data,
    executable: id === SectionId.code,
    raw: () => section.raw(),
    bytes: () => section.bytes(),
  };
}

function namedFunctions(file: WasmFile): Table<BinarySymbol> {
  const symbols: BinarySymbol[] = [];
  const codeIndex = file.codeSection()?.index;
  for (const { name, offset, size, imported, exported } of file.functions()) {
    if (name === undefined) continue;
    symbols.push({
      name,
      address: BigInt(offset ?? 0),
      size: imported ? undefined : size,
      kind: "function",
      binding: imported || exported ? "global" : "local",
      defined: !imported,
      sectionIndex: imported ? undefined : codeIndex,
    });
  }
  return lazyTable(symbols.length, (index) => symbols[index] as BinarySymbol);
}

/**
 * Real code lies within one body, or ends where a body does. Binaryen leaves dead code at 0 or 1, where the count of
 * functions and the first size are. A range that only cuts across bodies is from before a tool moved the code.
 */
function isLive(file: WasmFile, start: number, end: number): boolean {
  const last = end > start ? ifIntact(() => file.functionAt(end - 1), "unsupported") : undefined;
  if (last?.offset === undefined || start <= (file.codeSection()?.offset ?? 0) + 1) return false;
  return start >= last.offset - MAX_LEB_SIZE || end === last.offset + last.size;
}

/** A debug file is the whole module. Stripping with LLVM's tools can move the code, but leaves its bytes as they are. */
function hasSameCode(own: BinarySection | undefined, other: BinarySection | undefined): boolean {
  return own !== undefined && own.size === other?.size && crcOf(own.raw()) === crcOf(other.raw());
}

/** Of a URL on a server, the file's name, since a copy may lie beside the module. */
function relativePathOf(url: string | undefined): string | undefined {
  const path = url?.replace(/[?#].*/s, "").replace(/^[a-z][a-z\d+.-]+:.*\//is, "");
  try {
    return path && decodeURIComponent(path);
  } catch {
    // Emscripten writes a path with nothing escaped.
    return url;
  }
}

function wasmDetails(file: WasmFile): FormatDetails {
  return {
    hasSymbols: file.section(CustomSection.names) !== undefined,
    debugFile: file.debugFileUrl(),
    header: {
      name: ifIntact(file.moduleName),
      sourceMap: file.sourceMapUrl(),
      producers: ifIntact(file.producers)?.map(({ name, version }) => `${name} ${version}`.trim()),
      flags: [],
    },
  };
}
