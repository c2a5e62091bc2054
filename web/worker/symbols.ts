// The fullest list of symbols that there is: from the debug file, the program, or a Go program's own table.
import type { Binary, BinarySymbol } from "objsmith";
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
  binary(): Binary;
  debugFile(): Binary | undefined;
  goTable(): GoTable | undefined;
  demangler(): (name: string) => string;
}

/** Reads every symbol, and adds the Go functions that stripping has taken from them. */
export function listSymbols(inputs: Inputs): ListedSymbol[] {
  const { progress } = inputs;
  const debugFile = inputs.debugFile();
  const file = debugFile?.symbols().length ? debugFile : inputs.binary();
  const sections = file.sections();
  const sectionNames = new Map(sections.map(({ index, name }) => [index, name]));
  const functions = progress.map("Reading Go functions", inputs.goTable()?.functions() ?? [], (found) => found);
  const packages = new Set(functions.map((found) => found.package));
  const unlisted = new Map(functions.map((found) => [found.entry, found]));

  const list = (symbol: BinarySymbol, goPackage: string | undefined): ListedSymbol => {
    const { name, address, size, kind, binding, defined, sectionIndex } = symbol;
    const sectionName = sectionNames.get(sectionIndex ?? -1);
    let plain: string | undefined;
    const demangled = () => (plain ??= inputs.demangler()(name));
    return { name, address, size, kind, binding, defined, sectionIndex, sectionName, package: goPackage, demangled };
  };
  const symbols = progress.map("Reading symbols", file.symbols(), (symbol) => {
    if (functions.length === 0) return list(symbol, undefined);
    const goFunction = unlisted.get(symbol.address);
    unlisted.delete(symbol.address);
    return list(symbol, goFunction?.package ?? packageOf(symbol.name, packages));
  });
  const code = sections.filter(({ executable }) => executable);
  for (const { name, entry: address, end, package: goPackage } of unlisted.values()) {
    const sectionIndex = code.find(
      (section) => address >= section.address && address - section.address < section.size,
    )?.index;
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
