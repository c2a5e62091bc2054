// The main job, from a path to two files on the disk.
import { existsSync, statSync } from "node:fs";
import { isArchive } from "../archive/read.js";
import { membersOf, openBinary } from "../binary/open.js";
import { hasDebugInfo } from "../binary/program.js";
import { toCallback, toChoice, toFields, toText } from "../bytes/arguments.js";
import { matchesAt } from "../bytes/arrays.js";
import { ifIntact, invalidArgument, ObjsmithError, refused, unsupported } from "../bytes/errors.js";
import { type OpenOptions, resolveLimits } from "../bytes/limits.js";
import type { Output } from "../bytes/output.js";
import type { Source } from "../bytes/source.js";
import type { Spool } from "../bytes/spool.js";
import { ELF_MAGIC, FileType } from "../elf/constants.js";
import { type SplitOptions, splitDebugInfo } from "../elf/edit/debug-file.js";
import { openElf } from "../elf/read/open.js";
import { openWasm, type SplitWasmOptions, splitWasm } from "../wasm/index.js";
import { isWasm } from "../wasm/sections.js";
import { makeFolderFor, nearestFolder, placeAt, placeInStore } from "./debug-place.js";
import { destinationOf } from "./destination.js";
import { fileSource, withFile } from "./file-source.js";
import { indexFile } from "./index-file.js";
import { type StagedFile, stageFile } from "./replace-file.js";
import { addNames } from "./stores/store.js";
import { attempt, type PathInput, toPath } from "./system-errors.js";
import { fileSpool } from "./temporary-file.js";

/** How to split, for one file or many. Each format takes the options that mean something to it. */
export interface SplitSettings
  extends OpenOptions,
    Pick<SplitOptions, "compression" | "trailingBytes">,
    Pick<SplitWasmOptions, "keepNames"> {
  /** A folder in which debug files are filed by build id, as `storeFile` does, and not beside their programs. */
  readonly store?: PathInput | undefined;
  /** Also indexes the debug file, as `indexFile` does. So it does for a file that was split before. */
  readonly index?: boolean | undefined;
  /** Told how many bytes have been read of how many, and of which file. To give up, throw from it. */
  readonly onProgress?: ((done: number, total: number, path: string) => void) | undefined;
}

/** Options for `splitFile`. */
export interface SplitFileOptions extends SplitSettings, Pick<SplitWasmOptions, "debugUrl"> {
  /** Where the stripped program goes. By default, in place. */
  readonly output?: PathInput | undefined;
  /** Where the debug file goes. By default beside the stripped program, with `.debug` added to its name. */
  readonly debugFile?: PathInput | undefined;
}

/** What `splitFile` has done. */
export interface SplitResult {
  /** The file that was split, as it was. */
  readonly input: { readonly path: string; readonly size: number };
  readonly program: { readonly path: string; readonly size: number };
  readonly debug: { readonly path: string; readonly size: number; readonly compression: SplitCompression };
  /** The path of the debug file's index, if one was asked for and there are more than symbols to index. */
  readonly indexPath: string | undefined;
  /** What the caller should know about the result, as sentences. */
  readonly warnings: readonly string[];
}

/** How a debug file's DWARF is stored. */
export type SplitCompression = NonNullable<SplitOptions["compression"]>;

/** A format that can be split. */
export interface SplitFormat {
  readonly name: string;
  /** Whether splitting gives a file a build id if it has none. */
  readonly addsBuildId: boolean;
  matches(source: Source): boolean;
  /** Whether the file is one to run or load, as opposed to an object or a core. It may say why not by throwing. */
  isProgram(source: Source): boolean;
  /** The name of the debug file that it links to. */
  linkedName(source: Source): string | undefined;
  split(
    source: Source,
    options: SplitFileOptions & { debugName: string; spool: Spool },
  ): Promise<{ program: Output; debug: Output; compression: SplitCompression }>;
}

const splitFormats: readonly SplitFormat[] = [
  {
    name: "ELF",
    addsBuildId: false,
    matches: (source) => matchesAt(source.read(0, Math.min(source.size, ELF_MAGIC.length)), 0, ELF_MAGIC),
    isProgram(source) {
      const file = openElf(source);
      const { type } = file.header;
      const isKernelModule = type === FileType.ET_REL && file.section(".modinfo") !== undefined;
      return type === FileType.ET_EXEC || type === FileType.ET_DYN || isKernelModule;
    },
    linkedName: (source) => ifIntact(() => openElf(source).debugLink()?.name),
    async split(source, { limits, debugName, compression = "zlib", trailingBytes, spool }) {
      const file = openElf(source, { limits });
      return { ...(await splitDebugInfo(file, { debugName, compression, trailingBytes, spool })), compression };
    },
  },
  {
    name: "WebAssembly",
    addsBuildId: true,
    matches: isWasm,
    // Opening refuses objects and components.
    isProgram: (source) => openWasm(source) !== undefined,
    linkedName: (source) => ifIntact(() => openWasm(source).debugFileUrl(), "unsupported"),
    async split(source, { debugName, debugUrl, keepNames }) {
      return { ...(await splitWasm(source, { debugName, debugUrl, keepNames })), compression: "none" };
    },
  },
];

/** How every format's refusal of a file without debug data begins. */
const NOTHING_TO_SPLIT = "nothing to split off: ";
const READ_WRITE_BITS = 0o666;

/**
 * Splits an ELF program or a WebAssembly module into a stripped one and a debug file, making the folders that they
 * need. Neither takes its name until both are whole, and the debug file goes first. A file with nothing to split
 * off is refused, so a second call cannot empty the debug file.
 *
 * @example
 * const { program, debug } = await splitFile("build/Release/addon.node", { compression: "zstd" });
 * console.log(`ship ${program.path}, and keep ${debug.path}`);
 */
export function splitFile(path: PathInput, options: SplitFileOptions = {}): Promise<SplitResult> {
  return splitGuarded(path, options, () => {});
}

/** `splitFile`, where `guard` can refuse the debug file's path once there is known to be something to put there. */
export async function splitGuarded(
  path: PathInput,
  options: SplitFileOptions,
  guard: (debugPath: string) => void,
): Promise<SplitResult> {
  const inputPath = toPath(path);
  const settings = toSplitSettings(options);
  const debugUrl = options.debugUrl === undefined ? undefined : toText(options.debugUrl, "the debug file's URL");
  const programPath = toPath(options.output ?? inputPath, "the output");
  const debugFile = options.debugFile === undefined ? undefined : toPath(options.debugFile, "the debug file");
  if (debugFile !== undefined && settings.store !== undefined) {
    throw invalidArgument("a debug file goes into a store or to a path of its own, not both");
  }
  const file = fileSource(inputPath);
  const temporaries: { discard(): void }[] = [];
  try {
    const format = splitFormatOf(file);
    if (!format) throw cannotSplit(file);
    const { store, index = false } = settings;
    const place =
      store === undefined
        ? placeAt(inputPath, programPath, debugFile, index)
        : placeInStore(toPath(store), file, programPath, format.addsBuildId);
    const { spool, discard } = fileSpool(() => nearestFolder(place.near), place.near);
    temporaries.push({ discard });
    const source = settings.onProgress ? watched(file, inputPath, settings.onProgress) : file;
    const formatOptions = { ...settings, debugUrl, debugName: place.name, spool };
    const parts = await format.split(source, formatOptions).catch(async (error) => {
      const wasSplit = nothingToSplit(error) !== undefined && format.linkedName(file) === place.name;
      const earlier = wasSplit ? place.pathsOf(file)[0] : undefined;
      if (earlier === undefined || !existsSync(earlier)) throw error;
      await indexIfAsked(earlier, settings);
      // In a store, no file has the name that the program links to.
      if (store === undefined) throw error;
      throw refused(`${NOTHING_TO_SPLIT}its debug data is already in ${earlier}`, { file: inputPath });
    });
    const debugPaths = place.pathsOf(parts.debug);
    const [debugPath] = debugPaths;
    place.check(parts.debug, format.linkedName(file));
    guard(debugPath);

    const warnings = new Set([...parts.program.warnings, ...parts.debug.warnings, ...place.warnings]);
    // Whatever the program replaces may be the only other copy of the debug data.
    const destination = destinationOf(programPath);
    const replacesProgram = destination.kind === "file" && destination.replaced !== undefined;
    const stage = (target: string, mode: number) => {
      makeFolderFor(target);
      const onWarning = (text: string) => warnings.add(target === inputPath ? text : `${target}: ${text}`);
      const staged = stageFile(target, { mode, onWarning, canBeMadeAgain: !replacesProgram });
      temporaries.push(staged);
      return staged;
    };
    const { mode } = attempt("read", inputPath, () => statSync(inputPath));
    const debug = stage(debugPath, mode & READ_WRITE_BITS);
    const program = stage(programPath, mode);
    await fill([
      [program, parts.program],
      [debug, parts.debug],
    ]);
    // On Windows, only a closed file can be replaced in one step.
    file.close();
    await debug.commit({ isReliedOn: replacesProgram });
    await addNames(debugPaths);
    await program.commit();
    const indexPath = await indexIfAsked(debugPath, settings);
    if (index && !indexPath) warnings.add("it has only symbols, so there is nothing to index; compile it with -g");
    return {
      input: { path: inputPath, size: file.size },
      program: { path: programPath, size: parts.program.size },
      debug: { path: debugPath, size: parts.debug.size, compression: parts.compression },
      indexPath,
      warnings: [...warnings],
    };
  } finally {
    file.close();
    for (const temporary of temporaries) temporary.discard();
  }
}

async function indexIfAsked(debugPath: string, { index, limits }: SplitSettings): Promise<string | undefined> {
  if (!index || !withFile(debugPath, (source) => hasDebugInfo(openBinary(source, { limits })))) return undefined;
  const { indexPath } = await indexFile(debugPath, { limits }).catch((cause) => {
    if (!(cause instanceof ObjsmithError)) throw cause;
    const reason = `the split is done, but there is no index: ${cause.message}`;
    throw new ObjsmithError(cause.code, reason, { file: debugPath }, { cause });
  });
  return indexPath;
}

/** If the error says that a file has no debug data to take, gives why it has none. */
export function nothingToSplit(error: unknown): string | undefined {
  const isRefusal = error instanceof ObjsmithError && error.reason.startsWith(NOTHING_TO_SPLIT);
  return isRefusal ? error.reason.slice(NOTHING_TO_SPLIT.length) : undefined;
}

/** Checks a caller's `SplitSettings`. */
export function toSplitSettings(options: SplitSettings): SplitSettings {
  const { compression, trailingBytes, keepNames, store, index, onProgress } = toFields(options);
  return {
    limits: resolveLimits(options),
    compression: toChoice(compression ?? "zlib", "the compression", ["zlib", "zlib-gnu", "zstd", "none"]),
    trailingBytes: toChoice(trailingBytes ?? "refuse", "trailingBytes", ["refuse", "keep", "drop"]),
    keepNames: toChoice(keepNames ?? false, "keepNames", [true, false]),
    store: store === undefined ? undefined : toPath(store, "the store"),
    index: toChoice(index ?? false, "index", [true, false]),
    onProgress: toCallback(onProgress, "onProgress"),
  };
}

/** The format of a file, if it is one that can be split. */
export function splitFormatOf(source: Source): SplitFormat | undefined {
  return splitFormats.find((format) => format.matches(source));
}

/** The error for a file of another format. If it is of none that we read, that is thrown. */
export function cannotSplit(source: Source): ObjsmithError {
  const kind = isArchive(source)
    ? "an archive"
    : `a ${membersOf(source) ? "fat Mach-O" : openBinary(source).formatName} file`;
  const names = splitFormats.map(({ name }) => name).join(" and ");
  return unsupported(`it is ${kind}, and only ${names} files can be split`, { file: source.name });
}

/** Writes and seals files, each while the one before is on its way to the disk. Nothing still runs when it fails. */
async function fill(files: readonly (readonly [StagedFile, Output])[]): Promise<void> {
  const sealing: Promise<PromiseSettledResult<void>[]>[] = [];
  try {
    for (const [file, output] of files) {
      await output.writeTo(file.sink);
      sealing.push(Promise.allSettled([file.seal()]));
    }
  } finally {
    await Promise.all(sealing);
  }
  for (const outcome of (await Promise.all(sealing)).flat()) if (outcome.status === "rejected") throw outcome.reason;
}

/** A source that reports how much of it has been read. */
function watched(source: Source, path: string, onProgress: NonNullable<SplitSettings["onProgress"]>): Source {
  let done = 0;
  const advance = (length: number) => {
    done = Math.min(done + length, source.size);
    onProgress(done, source.size, path);
  };
  return {
    name: source.name,
    size: source.size,
    read(offset, length) {
      advance(length);
      return source.read(offset, length);
    },
    readInto(offset, target) {
      advance(target.length);
      source.readInto?.(offset, target);
    },
  };
}
