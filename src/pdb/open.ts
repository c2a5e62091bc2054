import { type AddressInput, toAddress, toCount } from "../bytes/arguments.js";
import type { Guard } from "../bytes/damage.js";
import { malformed, unsupported } from "../bytes/errors.js";
import { lazy } from "../bytes/lazy.js";
import { type Limits, type OpenOptions, resolveLimits } from "../bytes/limits.js";
import { type Source, type SourceInput, toSource } from "../bytes/source.js";
import { lazyTable, type Table } from "../bytes/table.js";
import { Dbi, type ModuleEntry, type PdbModule, type PdbSection } from "./dbi.js";
import { nameReader, readInfo } from "./info.js";
import { Lookup, type PdbFrame, type PdbParts } from "./lookup.js";
import { type PdbPublicSymbol, Publics } from "./publics.js";
import { StreamDirectory } from "./streams.js";

/** What a PDB says of itself. */
export interface PdbHeader {
  /** As 32 hexadecimal digits, in the order that a GUID is written. The image's CodeView record has the same. */
  readonly guid: string;
  /** The age that the image's CodeView record has. */
  readonly age: number;
  /** An `IMAGE_FILE_MACHINE` value, which `objsmith/pe` names. */
  readonly machine: number;
  /** Whether it was cut down to its public symbols. */
  readonly stripped: boolean;
  readonly blockSize: number;
  readonly blockCount: number;
}

/** A function that has debug information. One that the compiler split has an entry for each part. */
export interface PdbFunction {
  /** Qualified, without parameters. */
  readonly name: string | undefined;
  /** Its offset from the image base. */
  readonly rva: number;
  readonly size: number;
  /** Its index in `modules`. */
  readonly module: number;
}

/**
 * A program database: the debug file of an image that was built for Windows. Each method reads its own part on first
 * use, and a damaged part fails only the methods that need it. An `rva` is an offset from the image base.
 */
export interface PdbFile {
  readonly source: Source;
  readonly limits: Limits;
  readonly header: PdbHeader;
  sections(): readonly PdbSection[];
  /** The section with an index, which counts from 1, or the first with a name. */
  section(nameOrIndex: string | number): PdbSection | undefined;
  modules(): Table<PdbModule>;
  /** In the order of their addresses. */
  publicSymbols(): Table<PdbPublicSymbol>;
  /** In the order of their addresses. It reads every module. */
  functions(): readonly PdbFunction[];
  /**
   * The calls that are active at an address: the innermost inlined one first, the real function last. Empty if nothing
   * is known. It reads only the module that the address is in.
   */
  frames(rva: AddressInput): PdbFrame[];
  /** @internal Every address at which `frames` can change, in order. It reads everything. */
  edges(): number[];
  /** A stream by its number, for what objsmith does not decode. `undefined` if it is missing or empty. */
  stream(index: number): Source | undefined;
}

const INFO_STREAM = 1;
const DBI_STREAM = 3;
const PRIVATE_SYMBOLS_STRIPPED = 2;

/**
 * Opens a PDB, reading only its headers. Portable PDBs, fastlink PDBs and those with OMAP are refused.
 *
 * @example
 * const pdb = openPdb(fileSource("addon.pdb"));
 * for (const frame of pdb.frames(0x1010)) console.log(frame.function, frame.file, frame.line);
 */
export function openPdb(input: SourceInput, options?: OpenOptions): PdbFile {
  const source = toSource(input);
  const limits = resolveLimits(options);
  const { header, parts } = openParts(source, limits);
  const { dbi, streams } = parts;
  const lookup = lazy(() => new Lookup(parts, (read) => read()));
  return {
    source,
    limits,
    header,
    sections: dbi.sections,
    section(key) {
      if (typeof key === "string") return dbi.sections().find(({ name }) => name === key);
      return dbi.sections()[toCount(key, "a section's name or index") - 1];
    },
    modules: () =>
      lazyTable(dbi.modules().length, (index) => {
        const { name, origin } = dbi.modules().get(index) as ModuleEntry;
        return { name, origin };
      }),
    publicSymbols: () => parts.publics().table,
    functions: lazy(() => listFunctions(lookup(), dbi.modules().length)),
    frames: (rva) => lookup().frames(Number(toAddress(rva))),
    edges() {
      const edges = new Set<number>();
      lookup().forEachEdge((rva) => edges.add(rva));
      return [...edges].sort((left, right) => left - right);
    },
    stream: (index) => streams.open(toCount(index, "the stream's number"), `stream ${index}`),
  };
}

/** A lookup that carries on past damage, which it leaves to `guard`. */
export function guardedLookup({ source, limits }: PdbFile, guard: Guard): Lookup {
  return new Lookup(openParts(source, limits).parts, guard);
}

function openParts(source: Source, limits: Limits): { header: PdbHeader; parts: PdbParts } {
  const place = { file: source.name };
  const streams = new StreamDirectory(source);
  const infoStream = streams.open(INFO_STREAM, "the info stream");
  if (!infoStream) throw malformed("it has no info stream", place);
  const info = readInfo(infoStream);
  if (info.isFastLink) {
    throw unsupported("a fastlink PDB, whose debug information is in the objects; link with /DEBUG:FULL", place);
  }
  const dbiStream = streams.open(DBI_STREAM, "the DBI stream");
  if (!dbiStream) throw unsupported("a compiler's PDB, which has only types; use the one that the linker wrote", place);
  const dbi = new Dbi(dbiStream, streams);
  if (dbi.hasOmap()) throw unsupported("a PDB with OMAP, for an image whose code was moved after linking", place);
  const names = lazy(() => nameReader(streams.open(info.namesStream ?? -1, "the file names"), source.name));
  const publics = lazy(() => new Publics(dbi, streams));
  const header = {
    guid: info.guid,
    age: dbi.header.age || info.age,
    machine: dbi.header.machine,
    stripped: (dbi.header.flags & PRIVATE_SYMBOLS_STRIPPED) !== 0,
    blockSize: streams.blockSize,
    blockCount: streams.blockCount,
  };
  return { header, parts: { source, limits, streams, dbi, publics, nameAt: (offset) => names()(offset) } };
}

function listFunctions(lookup: Lookup, moduleCount: number): PdbFunction[] {
  const functions: PdbFunction[] = [];
  for (let module = 0; module < moduleCount; module++) {
    for (const { name, start, end } of lookup.module(module)?.procedures.items ?? []) {
      functions.push({ name, rva: start, size: end - start, module });
    }
  }
  return functions.sort((left, right) => left.rva - right.rva);
}
