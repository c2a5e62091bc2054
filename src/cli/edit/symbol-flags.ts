// objcopy's flags that rename, rebind and add symbols.
import { type Command, InvalidArgumentError } from "commander";
import { ObjsmithError } from "objsmith";
import {
  addSymbol,
  changeSymbols,
  type ElfFile,
  type ElfModel,
  FileType,
  type ModelSymbol,
  ReservedIndex,
  removeUnneededSymbols,
  SymbolBinding,
  type SymbolInit,
  SymbolType,
  SymbolVisibility,
} from "objsmith/elf";
import { integer, namedValues, repeatable } from "./flags.js";
import { matchesSymbols, type StrippingFlags } from "./stripping.js";
import { rowsOfFile, toRenaming } from "./text-files.js";

/** Those flags, as the parser gives them. */
export interface SymbolFlags extends StrippingFlags {
  readonly stripUnneededSymbol?: string[];
  readonly localizeSymbol?: string[];
  readonly globalizeSymbol?: string[];
  readonly keepGlobalSymbol?: string[];
  readonly weakenSymbol?: string[];
  readonly localizeHidden?: true;
  readonly weaken?: true;
  readonly redefineSym?: [string, string][];
  readonly prefixSymbols?: string;
  readonly addSymbol?: [string, NewSymbol][];
}

/** A symbol to add, with its value counted from the start of its section. */
interface NewSymbol {
  readonly section: string | undefined;
  readonly value: bigint;
  readonly attributes: Partial<SymbolInit>;
}

const { STB_LOCAL, STB_GLOBAL, STB_WEAK, STB_GNU_UNIQUE } = SymbolBinding;
const VISIBILITY_BITS = 3;

const symbolWords: Readonly<Record<string, Partial<SymbolInit>>> = {
  global: { binding: STB_GLOBAL },
  export: { binding: STB_GLOBAL },
  local: { binding: STB_LOCAL },
  weak: { binding: STB_WEAK },
  function: { type: SymbolType.STT_FUNC },
  object: { type: SymbolType.STT_OBJECT },
  hidden: { other: SymbolVisibility.STV_HIDDEN },
  protected: { other: SymbolVisibility.STV_PROTECTED },
};

/** Adds them. */
export function addSymbolFlags(command: Command): void {
  command
    .option("--strip-unneeded-symbol <name>", "remove this symbol, unless a relocation needs it", repeatable)
    .option("-L, --localize-symbol <name>", "make this symbol local", repeatable)
    .option("--globalize-symbol <name>", "make it global", repeatable)
    .option("-G, --keep-global-symbol <name>", "make all other symbols local", repeatable)
    .option("-W, --weaken-symbol <name>", "make it weak", repeatable);
  for (const verb of ["keep", "strip", "strip-unneeded", "localize", "globalize", "keep-global", "weaken"]) {
    addFileFlag(command, `--${verb}-symbols`, `--${verb}-symbol`, ([name]) => name);
  }
  command
    .option("--localize-hidden", "make hidden symbols local")
    .option("--weaken", "make all global symbols weak")
    .option("--redefine-sym <old=new>", "rename a symbol", namedValues(String));
  addFileFlag(command, "--redefine-syms", "--redefine-sym", toRenaming);
  command
    .option("--prefix-symbols <prefix>", "put this before every symbol's name")
    .option("--add-symbol <name=[section:]value[,words]>", "add a symbol", namedValues(parseNewSymbol));
}

/** Adds a flag that stands for another, once for each line of a file. */
function addFileFlag(command: Command, flag: string, single: string, itemOf: (row: string[]) => unknown): void {
  const key = command.createOption(single).attributeName();
  command.option(`${flag} <file>`, `${single} for each line of a file`, (path) => {
    command.setOptionValue(key, [...(command.getOptionValue(key) ?? []), ...rowsOfFile(path).map(itemOf)]);
    return path;
  });
}

function parseNewSymbol(text: string): NewSymbol {
  // A symbol's place in the table means nothing to a linker.
  const [place = "", ...words] = text.split(",").filter((word) => !word.startsWith("before="));
  const colon = place.lastIndexOf(":");
  const unknown = words.find((word) => !Object.hasOwn(symbolWords, word));
  if (unknown !== undefined) {
    throw new InvalidArgumentError(`"${unknown}" is not one of ${Object.keys(symbolWords).join(", ")}.`);
  }
  return {
    section: colon < 0 ? undefined : place.slice(0, colon),
    value: integer(place.slice(colon + 1)),
    attributes: Object.assign({}, ...words.map((word) => symbolWords[word])),
  };
}

/** Renames symbols. It comes first, since every other flag knows a symbol by its new name. */
export function renameSymbols(model: ElfModel, { redefineSym, prefixSymbols }: SymbolFlags): void {
  if (!redefineSym && !prefixSymbols) return;
  const names = new Map(redefineSym);
  changeSymbols(model, ({ name }) => ({ name: name && (prefixSymbols ?? "") + (names.get(name) ?? name) }));
}

/** Makes the other changes, to the symbols that stripping has left. */
export function editSymbols(model: ElfModel, file: ElfFile, flags: SymbolFlags): void {
  if (flags.stripUnneededSymbol) {
    const isChosen = matchesSymbols(flags.stripUnneededSymbol, flags);
    const isKept = matchesSymbols(flags.keepSymbol, flags);
    removeUnneededSymbols(model, (symbol) => isChosen(symbol) && !isKept(symbol));
  }
  const { localizeSymbol, globalizeSymbol, keepGlobalSymbol, weakenSymbol, localizeHidden, weaken } = flags;
  if (localizeSymbol ?? globalizeSymbol ?? keepGlobalSymbol ?? weakenSymbol ?? localizeHidden ?? weaken) {
    const bindingOf = rebinding(flags);
    changeSymbols(model, (symbol) => ({ binding: bindingOf(symbol) }));
  }
  for (const [name, { section: sectionName, value, attributes }] of flags.addSymbol ?? []) {
    const section = sectionName === undefined ? undefined : model.section(sectionName);
    if (sectionName !== undefined && !section) {
      const reason = `cannot add ${name}: there is no section ${sectionName}`;
      throw new ObjsmithError("refused", reason, { file: file.source.name });
    }
    const base = section && model.header.type !== FileType.ET_REL ? section.address : 0n;
    addSymbol(model, { ...attributes, name, section, value: base + value });
  }
}

function rebinding(flags: SymbolFlags): (symbol: ModelSymbol) => number {
  const isLocalized = matchesSymbols(flags.localizeSymbol, flags);
  const isGlobalized = matchesSymbols(flags.globalizeSymbol, flags);
  const isKeptGlobal = matchesSymbols(flags.keepGlobalSymbol, flags);
  const isWeakened = matchesSymbols(flags.weakenSymbol, flags);
  const isHidden = ({ other }: ModelSymbol) =>
    [SymbolVisibility.STV_HIDDEN, SymbolVisibility.STV_INTERNAL].some((kind) => kind === (other & VISIBILITY_BITS));
  return (symbol) => {
    const { binding, type, section } = symbol;
    if (type === SymbolType.STT_SECTION || type === SymbolType.STT_FILE) return binding;
    if (section === ReservedIndex.SHN_COMMON) return binding;
    if (binding === STB_LOCAL) return isGlobalized(symbol) ? STB_GLOBAL : binding;
    const staysInside =
      isLocalized(symbol) ||
      (flags.keepGlobalSymbol?.length && !isKeptGlobal(symbol)) ||
      (flags.localizeHidden && isHidden(symbol));
    if (staysInside && section !== ReservedIndex.SHN_UNDEF && binding !== STB_GNU_UNIQUE) return STB_LOCAL;
    return flags.weaken || isWeakened(symbol) ? STB_WEAK : binding;
  };
}
