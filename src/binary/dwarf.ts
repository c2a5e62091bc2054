// Hands a file's debug sections, and those of the files that go with it, to the DWARF reader.

import { toCallback, toFields } from "../bytes/arguments.js";
import { ifIntact, type ObjsmithError } from "../bytes/errors.js";
import { lazy } from "../bytes/lazy.js";
import type { Source } from "../bytes/source.js";
import type { Dwarf, DwarfSections, SplitLink, SupplementaryLink } from "../dwarf/read/dwarf.js";
import { DwarfFile, type SymbolFacts } from "../dwarf/read/file.js";
import type { Binary } from "./binary.js";
import { liveCodeIn, memoryOf } from "./memory.js";
import { type BinaryInput, toBinary } from "./open.js";
import type { Region } from "./regions.js";
import { linkDebugSections, type Placement } from "./relocate.js";
import { traitsOf } from "./view.js";

/** The files that hold a program's debug information. On Node, `findDebugFiles` looks for them. */
export interface DebugFiles {
  /** The separate debug file or dSYM. */
  readonly debugFile?: Binary | undefined;
  /** Finds the file that dwz moved shared strings and entries to. */
  readonly supplementary?: ((link: SupplementaryLink) => Binary | undefined) | undefined;
  /** Finds a skeleton unit's `.dwo` file or `.dwp` package. Return the same object each time for a package. */
  readonly split?: ((link: SplitLink) => Binary | undefined) | undefined;
}

/** Options for `dwarfOf`. */
export interface DebugOptions extends DebugFiles {
  /** Told of each part that is damaged or missing, and has been left out. */
  readonly onDamage?: ((error: ObjsmithError) => void) | undefined;
}

/**
 * The DWARF of a file of any format, or of its separate debug file. `undefined` if there is none. In an object file,
 * relocations are applied, and addresses count from the start of their own sections.
 */
export function dwarfOf(input: BinaryInput, options: DebugOptions = {}): Dwarf | undefined {
  return openDwarfFile(toBinary(input), toDebugOptions(options));
}

/** Whether a file holds DWARF's entries itself. */
export function hasDwarf(input: BinaryInput): boolean {
  const binary = toBinary(input);
  return (binary.debugSection(".debug_info") ?? binary.debugSection(".debug_info.dwo")) !== undefined;
}

/** Takes `DebugOptions`, and opens a debug file that was given in another form. */
export function toDebugOptions(options: DebugOptions): DebugOptions {
  const { debugFile, supplementary, split, onDamage } = toFields(options);
  return {
    debugFile: debugFile === undefined ? undefined : toBinary(debugFile, "the debug file"),
    supplementary: toCallback(supplementary, "supplementary"),
    split: toCallback(split, "split"),
    onDamage: toCallback(onDamage, "onDamage"),
  };
}

/** `dwarfOf`, with the reader's inner workings in view and a say in where an object's code is. */
export function openDwarfFile(binary: Binary, options: DebugOptions, placement?: Placement): DwarfFile | undefined {
  const file = options.debugFile && hasDwarf(options.debugFile) ? options.debugFile : binary;
  if (!hasDwarf(file)) return undefined;
  const opened = new WeakMap<Binary, DwarfSections>();
  const sectionsOnce = (other: Binary | undefined) => {
    if (other && !opened.has(other)) opened.set(other, debugSectionsOf(other));
    return other && opened.get(other);
  };
  const liveCode = lazy(() => liveCodeIn(binary, options.debugFile));
  return new DwarfFile(debugSectionsOf(file, placement), {
    limits: binary.limits,
    supplementary: (link) => sectionsOnce(options.supplementary?.(link)),
    split: (link) => sectionsOnce(options.split?.(link)),
    onDamage: options.onDamage,
    isLive: (start, end) => liveCode()(start, end),
    symbolFacts: symbolFactsOf(binary, options.debugFile),
    codeBase: traitsOf(binary).dwarfOrigin?.(),
  });
}

function symbolFactsOf(binary: Binary, debugFile: Binary | undefined): SymbolFacts {
  // An object's addresses do not say which section they are in.
  const memory = lazy(() => ifIntact(() => (binary.kind() === "object" ? undefined : memoryOf(binary, debugFile))));
  const symbolAt = (address: bigint) => {
    const window = memory()?.windowOf(address);
    const symbols = window && ifIntact(window.symbols);
    return window && symbols?.symbol(symbols.find(window.keyOf(address)));
  };
  const isGolds = lazy(() => ifIntact(() => (debugFile ?? binary).section(".note.gnu.gold-version")) !== undefined);
  return {
    mangledNameAt(address) {
      const symbol = symbolAt(address);
      // Mach-O, and PE on x86, add an underscore.
      return symbol?.address === address ? /^_?(_[ZR].*)/s.exec(symbol.name)?.[1] : undefined;
    },
    // gold leaves a discarded variable at its offset in its section, where other linkers mark it with 0 or -1.
    isDiscardedData(address) {
      if (!isGolds() || !memory()) return false;
      const window = memory()?.windowOf(address);
      const region = window?.regionAt(window.keyOf(address));
      return !region || isLoadersTable(region) || symbolAt(address)?.kind === "function";
    },
  };
}

/** These fill the first addresses of a position-independent file. */
function isLoadersTable({ section }: Region): boolean {
  return /^\.(interp|dynsym|dynstr|hash|gnu\.(hash|version)|rela?\.|plt|eh_frame)/.test(section?.name ?? "");
}

/** A file's debug sections, as the DWARF reader takes them. */
export function debugSectionsOf(binary: Binary, placement?: Placement): DwarfSections {
  const unlinked = traitsOf(binary).objectSections?.();
  const section = unlinked
    ? linkDebugSections(unlinked, placement, binary)
    : (name: string) => storedOrExpanded(binary, name);
  return { name: binary.source.name, endian: binary.endian, section };
}

/** A section that is not compressed is left in the file, so that only the units that are needed are read. */
function storedOrExpanded(binary: Binary, name: string): Source | Uint8Array | undefined {
  const section = binary.debugSection(name);
  return section && (traitsOf(binary).isCompressed?.(section) ? section.bytes() : section.raw());
}
