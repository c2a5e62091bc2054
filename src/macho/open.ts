import { toAddress } from "../bytes/arguments.js";
import { lazy } from "../bytes/lazy.js";
import { type OpenOptions, resolveLimits } from "../bytes/limits.js";
import { type SourceInput, toSource } from "../bytes/source.js";
import { LoadCommandType } from "./constants.js";
import { chooseSlice, fatSlices } from "./fat.js";
import type { MachOFile } from "./file.js";
import { readFunctionStarts } from "./function-starts.js";
import { readHeader } from "./header.js";
import { readBuildVersion, readEntry, readLibraries, readLoadCommands, readPaths, readUuid } from "./load-commands.js";
import { pointerReader } from "./pointers.js";
import { addressToOffset, readSegments } from "./segments.js";
import { readImports, readIndirectSymbols, readSymbolRanges, readSymbols } from "./symbols.js";

/** The options of the `open` functions that can meet a fat file. */
export interface SliceOptions extends OpenOptions {
  /** Picks a slice of a fat Mach-O file, as `x86_64` or `arm64e`. It is needed if there are several. */
  readonly arch?: string | undefined;
}

/** Opens a Mach-O file or a slice of a fat one, reading only its header. */
export function openMachO(input: SourceInput, options: SliceOptions = {}): MachOFile {
  const whole = toSource(input);
  const limits = resolveLimits(options);
  const slices = fatSlices(whole);
  const source = slices ? chooseSlice(slices, options.arch, whole.name).raw() : whole;
  const pointers = lazy(() => pointerReader(file));
  const file: MachOFile = {
    source,
    limits,
    header: readHeader(source),
    loadCommands: lazy(() => readLoadCommands(file)),
    segments: lazy(() => readSegments(file)),
    segment: (name) => file.segments().find((segment) => segment.name === name),
    sections: lazy(() => file.segments().flatMap((segment) => segment.sections())),
    section: (key) =>
      typeof key === "number"
        ? file.sections()[key - 1]
        : file.sections().find(({ name, segment }) => key === name || key === `${segment},${name}`),
    addressToOffset: (address) => addressToOffset(file, toAddress(address)),
    pointerAt: (address) => pointers()(toAddress(address)),
    symbols: lazy(() => readSymbols(file)),
    symbolRanges: () => readSymbolRanges(file),
    functionStarts: lazy(() => readFunctionStarts(file)),
    indirectSymbols: lazy(() => readIndirectSymbols(file)),
    imports: lazy(() => readImports(file)),
    libraries: lazy(() => readLibraries(file)),
    installName: () => readPaths(file, LoadCommandType.LC_ID_DYLIB)[0],
    rpaths: () => readPaths(file, LoadCommandType.LC_RPATH),
    interpreter: () => readPaths(file, LoadCommandType.LC_LOAD_DYLINKER)[0],
    uuid: () => readUuid(file),
    buildVersion: () => readBuildVersion(file),
    entry: () => readEntry(file),
  };
  return file;
}
