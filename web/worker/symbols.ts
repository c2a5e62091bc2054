// The fullest list of symbols that there is: from the debug file, the program, or a Go program's own table.
import { type Binary, type BinarySymbol, demangle } from "objsmith";
import type { GoTable } from "objsmith/go";
import type { ProgressReporter } from "./progress.js";

/** A symbol, whose name is demangled when it is first asked for. */
export interface ListedSymbol extends BinarySymbol {
  /** The Go package that it belongs to. */
  readonly package: string | undefined;
  readonly sectionName: string | undefined;
  demangled(): string;
}

interface Inputs {
  readonly progress: ProgressReporter;
  readonly goTable: GoTable | undefined;
  readonly debugFile?: Binary | undefined;
  /** The names that the program keeps packed in itself, which are those that it does not export. */
  readonly packed?: Binary | undefined;
}

/** Reads every symbol, and adds the Go functions that stripping has taken from them. */
export function listSymbols(program: Binary, { progress, goTable, debugFile, packed }: Inputs): ListedSymbol[] {
  const separate = debugFile?.symbols().length ? debugFile : undefined;
  const sections = program.sections();
  const sectionNames = new Map(sections.map(({ index, name }) => [index, name]));
  const functions = progress.map("Reading Go functions", goTable?.functions() ?? [], (found) => found);
  const packages = new Set(functions.map((found) => found.package));
  const unlisted = new Map(functions.map((found) => [found.entry, found]));

  const list = (symbol: BinarySymbol, goPackage: string | undefined): ListedSymbol => {
    const { name, address, size, kind, binding, defined, sectionIndex } = symbol;
    const sectionName = sectionNames.get(sectionIndex ?? -1);
    let plain: string | undefined;
    const demangled = () => (plain ??= demangle(name));
    return { name, address, size, kind, binding, defined, sectionIndex, sectionName, package: goPackage, demangled };
  };
  const loaded = sections.filter((section) => section.loaded);
  const sectionAt = (address: bigint) =>
    loaded.find((section) => address >= section.address && address - section.address < section.size)?.index;
  const read = (file: Binary) => {
    // Another file numbers its sections in its own way, and one of another format counts addresses from 0.
    const shift = file.format === program.format ? 0n : program.imageBase() - file.imageBase();
    const isForeign = file !== program && program.kind() !== "object";
    return progress.map("Reading symbols", file.symbols(), (stated) => {
      const address = stated.address + shift;
      const symbol = isForeign && stated.defined ? { ...stated, address, sectionIndex: sectionAt(address) } : stated;
      if (functions.length === 0) return list(symbol, undefined);
      const goFunction = unlisted.get(address);
      unlisted.delete(address);
      return list(symbol, goFunction?.package ?? packageOf(symbol.name, packages));
    });
  };
  const symbols = separate ? read(separate) : read(program).concat(packed ? read(packed) : []);
  for (const { name, entry: address, end, package: goPackage } of unlisted.values()) {
    const sectionIndex = sectionAt(address);
    const size = Number(end - address);
    symbols.push(
      list({ name, address, size, kind: "function", binding: "global", defined: true, sectionIndex }, goPackage),
    );
  }
  return symbols;
}

/** Only functions come with their package, so a variable's is the known one that its name starts with. */
function packageOf(name: string, packages: ReadonlySet<string | undefined>): string | undefined {
  const prefix = name.slice(0, name.indexOf(".", name.lastIndexOf("/") + 1));
  return [prefix, prefix.replace(/^_/, "")].find((candidate) => packages.has(candidate));
}
