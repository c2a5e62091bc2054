// A source map for a WebAssembly module. It has one generated line, whose columns are offsets in the file.
import { GenMapping, maybeAddSegment, toEncodedMap } from "@jridgewell/gen-mapping";
import { type DebugOptions, hasDwarf, toDebugOptions } from "../binary/dwarf.js";
import { type BinaryInput, toBinary } from "../binary/open.js";
import { refused, unsupported } from "../bytes/errors.js";
import { symbolizer } from "./symbolizer.js";

/** A source map as ECMA-426 defines it. `JSON.stringify` gives the file. */
export interface SourceMap {
  version: 3;
  /** The paths that the compiler recorded. */
  sources: string[];
  /** Empty: the names of functions would make the map several times larger, and the module has its own. */
  names: string[];
  mappings: string;
}

/**
 * Makes a source map from the DWARF of a WebAssembly module, or of its debug file. A map cannot show inlined calls, so
 * it gives the innermost line. The same module always gives the same map. Damage is thrown, unless there is an
 * `onDamage` to tell of what the map then lacks.
 *
 * @example
 * await writeFile("app.wasm.map", JSON.stringify(sourceMapOf(await readFile("app.wasm"))));
 */
export function sourceMapOf(input: BinaryInput, options: DebugOptions = {}): SourceMap {
  const module = toBinary(input, "the module");
  const files = toDebugOptions(options);
  const place = { file: module.source.name };
  if (module.format !== "wasm") {
    throw unsupported(`source maps are for WebAssembly modules, not for ${module.formatName} files`, place);
  }
  if (!hasDwarf(files.debugFile ?? module) && !hasDwarf(module)) {
    throw refused("it has no DWARF to make a source map from; build it with -g", place);
  }
  const map = new GenMapping();
  // A segment holds until the next, so each stretch of code with no line must be closed off.
  let mappedEnd: bigint | undefined;
  const { ranges, warnings } = symbolizer(module, files);
  for (const { start, end, frames } of ranges()) {
    const { file, line, column } = frames[0] ?? {};
    if (!file || !line) continue;
    if (mappedEnd !== undefined && mappedEnd < start) maybeAddSegment(map, 0, Number(mappedEnd));
    maybeAddSegment(map, 0, Number(start), file, line - 1, column ? column - 1 : 0);
    mappedEnd = end;
  }
  if (warnings[0] && !files.onDamage) throw warnings[0];
  if (mappedEnd === undefined) throw refused("its DWARF gives no line for any of its code", place);
  maybeAddSegment(map, 0, Number(mappedEnd));
  const { sources, mappings } = toEncodedMap(map);
  return { version: 3, sources: sources.map((path) => withSlashes(path ?? "")), names: [], mappings };
}

/** Sources are URLs, so those of a build on Windows need slashes. */
function withSlashes(path: string): string {
  return path.replaceAll("\\", "/");
}
