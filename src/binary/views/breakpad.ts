// A symbol file says nothing of its module's layout. It is given one segment, with no contents, that holds any offset.
import {
  type BreakpadFile,
  type BreakpadHeader,
  type BreakpadSymbol,
  isBreakpad,
  openBreakpad,
  readerOf,
} from "../../breakpad/open.js";
import { malformed } from "../../bytes/errors.js";
import { lazy } from "../../bytes/lazy.js";
import { lazyTable } from "../../bytes/table.js";
import {
  type BinarySegment,
  type BinarySymbol,
  type FormatView,
  type Identify,
  type OpenView,
  TRAITS,
} from "../view.js";
import { programStart } from "./pdb.js";

const LINE_FEED = 0x0a;
const UUID_DIGITS = 32;

const wholeModule: BinarySegment = {
  name: "MODULE",
  address: 0n,
  offset: 0,
  fileSize: 0,
  memorySize: 2 ** 32,
  writable: false,
  executable: true,
};

/** Recognizes Breakpad's symbol files. */
export const identifyBreakpad: Identify<"breakpad"> = (source) => (isBreakpad(source) ? "breakpad" : undefined);

/** Opens what `identifyBreakpad` recognizes. */
export const viewBreakpad: OpenView<"breakpad", BreakpadFile> = (source, options) =>
  breakpadView(openBreakpad(source, options));

function breakpadView(file: BreakpadFile): FormatView<"breakpad", BreakpadFile> {
  const { source, header } = file;
  return {
    format: "breakpad",
    formatName: "Breakpad",
    file,
    source,
    limits: file.limits,
    bits: /64|s390x/.test(header.arch) ? 64 : 32,
    endian: /^(ppc|s390x?|sparc.*)$/.test(header.arch) ? "big" : "little",
    arch: header.arch,
    symbolPrefix: "",
    kind: lazy(() => (isProgram(file) ? "executable" : "library")),
    entry: () => undefined,
    imageBase: () => 0n,
    sections: () => [],
    section: () => undefined,
    debugSection: () => undefined,
    segments: () => [wholeModule],
    symbols: lazy(() => {
      const table = file.symbols();
      return lazyTable(table.length, (index) => viewSymbol(table.get(index) as BreakpadSymbol));
    }),
    libraries: () => [],
    buildId: () => buildIdOf(header),
    debugId: () => header.debugId,
    [TRAITS]: {
      details: () => ({ hasSymbols: true, header: { ...header, flags: [] } }),
      hasOwnLines: true,
      findSymbol(offset) {
        const symbol = file.symbols().get(readerOf(file).symbolAt(offset));
        return symbol && viewSymbol(symbol);
      },
      storeLayout: "breakpad",
      moduleName: () => header.name,
      codeId: () => (/^win/i.test(header.os) ? header.codeId : undefined),
      checkWhole() {
        if (source.read(source.size - 1, 1)[0] !== LINE_FEED)
          throw malformed("it ends in the middle of a line", { file: source.name });
        file.symbols();
      },
    },
  };
}

/** The file does not say. Elsewhere a library's name tells, but a PDB's or an Apple framework's does not. */
function isProgram({ header, symbols }: BreakpadFile): boolean {
  if (/\.(so(\.\d+)*|dylib|dll|node)$/i.test(header.name)) return false;
  if (!/^(win|mac|ios)/i.test(header.os)) return true;
  for (const { name } of symbols()) if (programStart.test(name() ?? "")) return true;
  return false;
}

/** The id as the module's own file would give it. */
function buildIdOf({ os, debugId, codeId }: BreakpadHeader): string | undefined {
  if (/^win/i.test(os)) return debugId.toLowerCase();
  return (/^(mac|ios)/i.test(os) ? debugId.slice(0, UUID_DIGITS) : codeId)?.toLowerCase();
}

function viewSymbol({ offset, size, name }: BreakpadSymbol): BinarySymbol {
  return {
    name: name() ?? "",
    address: BigInt(offset),
    size,
    kind: "function",
    binding: "global",
    defined: true,
    sectionIndex: undefined,
  };
}
