// The fullest list of a program's symbols: its own, its debug file's, and the functions in a Go program's table.
import type { Binary } from "../binary/binary.js";
import { type DebugFiles, toDebugOptions } from "../binary/dwarf.js";
import { goTable } from "../binary/go.js";
import { distanceBetween } from "../binary/memory.js";
import { type BinaryInput, toBinary } from "../binary/open.js";
import type { BinarySymbol } from "../binary/view.js";
import { ifIntact } from "../bytes/errors.js";
import { byAddress, spanAt } from "../bytes/search.js";
import type { GoFunction } from "../go/table.js";

/** A symbol at the program's own addresses and in its own sections, whichever file it came from. */
export interface KnownSymbol extends BinarySymbol {
  /** The Go package that it belongs to. */
  readonly goPackage?: string | undefined;
}

type SectionFinder = (address: bigint) => number | undefined;

/**
 * Every symbol that is known of a program, stripped or not: from itself, from its debug file, and from Go's table.
 *
 * @example
 * const functions = knownSymbols(program, findDebugFiles(program)).filter(({ kind }) => kind === "function");
 */
export function knownSymbols(input: BinaryInput, files: DebugFiles = {}): KnownSymbol[] {
  const program = toBinary(input);
  const { debugFile } = toDebugOptions(files);
  const sectionAt = sectionFinder(program);
  const own = Array.from(program.symbols());
  const symbols = debugFile ? merge(own, placedSymbols(debugFile, program, sectionAt)) : own;
  const functions = ifIntact(() => Array.from(goTable(program)?.functions() ?? []), "unsupported");
  return functions?.length ? withGoFunctions(symbols, functions, sectionAt) : symbols;
}

function sectionFinder(program: Binary): SectionFinder {
  const spans = program.sections().filter(({ loaded, size, name }) => loaded && size > 0 && name !== ".tbss");
  spans.sort(byAddress);
  return (address) => spanAt(spans, address)?.index;
}

/** Another file numbers its sections in its own way, and may count addresses from elsewhere. */
function placedSymbols(debugFile: Binary, program: Binary, sectionAt: SectionFinder): BinarySymbol[] {
  if (program.kind() === "object") return Array.from(debugFile.symbols());
  const shift = distanceBetween(debugFile, program);
  return Array.from(debugFile.symbols(), (symbol) => {
    const address = symbol.address + shift;
    return symbol.defined ? { ...symbol, address, sectionIndex: sectionAt(address) } : symbol;
  });
}

/** Most debug files repeat the program's symbols, but `.gnu_debugdata` leaves those out, and a PDB has no imports. */
function merge(own: readonly BinarySymbol[], separate: readonly BinarySymbol[]): BinarySymbol[] {
  const named = new Set(separate.flatMap(({ defined, name, address }) => (defined && name ? address : [])));
  const hasImports = separate.some(({ defined, name }) => !defined && name);
  return separate.concat(own.filter(({ defined, address }) => (defined ? !named.has(address) : !hasImports)));
}

function withGoFunctions(
  symbols: readonly BinarySymbol[],
  functions: readonly GoFunction[],
  sectionAt: SectionFinder,
): KnownSymbol[] {
  const packages = new Set(functions.map((found) => found.package));
  const byEntry = new Map(functions.map((found) => [found.entry, found]));
  const listed = symbols.map((symbol) => ({
    ...symbol,
    goPackage: byEntry.get(symbol.address)?.package ?? packageOf(symbol.name, packages),
  }));
  for (const { address } of symbols) byEntry.delete(address);
  const stripped = Array.from(
    byEntry.values(),
    ({ name, entry, end, package: goPackage }): KnownSymbol => ({
      name,
      address: entry,
      size: Number(end - entry),
      kind: "function",
      binding: "global",
      defined: true,
      sectionIndex: sectionAt(entry),
      goPackage,
    }),
  );
  return [...listed, ...stripped];
}

/** Only functions come with their package, so a variable's is the known one that its name starts with. */
function packageOf(name: string, packages: ReadonlySet<string | undefined>): string | undefined {
  const prefix = name.slice(0, name.indexOf(".", name.lastIndexOf("/") + 1));
  return [prefix, prefix.replace(/^_/, "")].find((candidate) => packages.has(candidate));
}
