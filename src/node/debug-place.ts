// Where a split puts the debug file: beside the program, at a path that was named, or in a store.
import { existsSync, mkdirSync, realpathSync, statSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { openBinary } from "../binary/open.js";
import { hasDebugInfo } from "../binary/program.js";
import { damageLog } from "../bytes/damage.js";
import { invalidArgument, refused } from "../bytes/errors.js";
import type { Source } from "../bytes/source.js";
import { builtin } from "../compression/node-builtin.js";
import { crcOf } from "../compression/source-crc.js";
import { type Destination, destinationOf } from "./destination.js";
import { withFile } from "./file-source.js";
import { syncFolder } from "./replace-file.js";
import { buildIdEntries } from "./stores/layouts.js";
import { attempt, ignoringSystemErrors, type PathInput } from "./system-errors.js";

/** What the default name of a debug file ends in. */
export const DEBUG_SUFFIX = ".debug";

/** The home of a debug file. */
export interface DebugPlace {
  /** The name that the program links to. */
  readonly name: string;
  /** A path on the disk that it goes to, which is known before the file is. */
  readonly near: string;
  readonly warnings: readonly string[];
  /** Where it goes, and then any other names that it gets. `build` is the debug file or the stripped program. */
  pathsOf(build: Source): [string, ...string[]];
  /** Throws if this debug file must not take the place of what is there. `linkedName` is the program's old link. */
  check(debug: Source, linkedName?: string): void;
}

/** The place at `path`, or else beside the stripped program. */
export function placeAt(input: string, program: string, path: string | undefined, needsFile: boolean): DebugPlace {
  const programDestination = destinationOf(program);
  if (path === undefined && programDestination.kind !== "file") {
    throw invalidArgument(`the debug file cannot go beside ${program}; name a path for it`);
  }
  const debugPath = path ?? homeOf(program) + DEBUG_SUFFIX;
  const destination = destinationOf(debugPath);
  if (needsFile && destination.kind !== "file") throw invalidArgument(`an index cannot go beside ${debugPath}`);
  const inputDestination: Destination = { kind: "file", target: input, replaced: statSync(input) };
  if ([programDestination, inputDestination].map(identityOf).includes(identityOf(destination))) {
    throw invalidArgument(`the debug file needs a path of its own, and ${debugPath} is the program's`);
  }
  return {
    name: basename(debugPath),
    near: debugPath,
    warnings: [],
    pathsOf: () => [debugPath],
    check: (debug, linkedName) => refuseToLoseLines(debug, [debugPath], linkedName),
  };
}

/** Debuggers follow a symbolic link before they look beside a program, so one to another folder is followed here. */
function homeOf(program: string): string {
  const [target, folder] = [program, dirname(program)].map(realPathOf);
  return target === undefined || dirname(target) === folder ? program : target;
}

/** A path with every link followed, if it leads anywhere. */
export function realPathOf(path: PathInput): string | undefined {
  return ignoringSystemErrors(() => realpathSync.native(path));
}

/** The place in a store. `getsBuildId` says that the split gives the input a build id if it has none. */
export function placeInStore(store: string, input: Source, program: string, getsBuildId: boolean): DebugPlace {
  const pathsById = (build: Source) =>
    buildIdEntries(openBinary(build).buildId(), "debug").map(({ parts }) => join(store, ...parts));
  const hasId = pathsById(input).length > 0 || (getsBuildId && openBinary(input).buildId() === undefined);
  // Without an id, only the name can tell two builds apart.
  const name = basename(program) + (hasId ? "" : `-${crcOf(input).toString(16).padStart(8, "0")}`) + DEBUG_SUFFIX;
  const pathsOf: DebugPlace["pathsOf"] = (build) => {
    const [first = join(store, name), ...others] = pathsById(build);
    return [first, ...others];
  };
  const warning = `it has no build id, so it is stored as ${name}, which only --debug-dir finds; link it with --build-id`;
  return {
    name,
    near: join(store, name),
    warnings: hasId ? [] : [warning],
    pathsOf,
    check: (debug, linkedName) => refuseToLoseLines(debug, pathsOf(debug), linkedName),
  };
}

/**
 * Throws if a debug file of symbols alone would replace one that has the same build's lines, as it would for a program
 * that `strip -g` has been over. With no build id, the link is what shows it to be the same build.
 */
function refuseToLoseLines(debug: Source, paths: readonly string[], linkedName: string | undefined): void {
  const fresh = openBinary(debug);
  if (hasDebugInfo(fresh)) return;
  const id = fresh.buildId();
  const isBetter = (path: string, source: Source) => {
    const old = openBinary(source);
    return hasDebugInfo(old) && old.buildId() === id && (id !== undefined || basename(path) === linkedName);
  };
  const better = paths
    .filter((path) => destinationOf(path).kind === "file")
    .find((path) => damageLog(undefined).guard(() => withFile(path, (source) => isBetter(path, source))));
  if (better) throw refused(`it has only symbols, and ${better} has the same build's lines`, { file: debug.name });
}

/** Whether two paths lead to one file. */
export function isSamePlace(left: string, right: string): boolean {
  return identityOf(destinationOf(left)) === identityOf(destinationOf(right));
}

/** Equal for two ways to one file, whether or not it exists yet. */
function identityOf(destination: Destination): string {
  if (destination.kind !== "file") return JSON.stringify(destination);
  const { target, replaced } = destination;
  // Only bigints hold the inode numbers of Windows and of overlays exactly. Some file systems have none.
  const status = replaced && attempt("read", target, () => statSync(target, { bigint: true }));
  if (status?.ino) return `${status.dev}:${status.ino}`;
  const folder = realPathOf(dirname(target)) ?? resolve(dirname(target));
  return join(folder, basename(target));
}

/** The folder that exists already and is closest to `path`, so that a refusal leaves no new one behind. */
export function nearestFolder(path: string): string {
  const destination = destinationOf(path);
  if (destination.kind !== "file") return builtin("node:os").tmpdir();
  let folder = dirname(destination.target);
  while (!existsSync(folder) && folder !== dirname(folder)) folder = dirname(folder);
  return folder;
}

/** Makes the folders that lead to a path, and puts them on the disk. */
export function makeFolderFor(path: string): void {
  const missing: string[] = [];
  for (let folder = dirname(path); !existsSync(folder) && folder !== dirname(folder); folder = dirname(folder)) {
    missing.push(folder);
  }
  if (missing.length === 0 || destinationOf(path).kind !== "file") return;
  attempt("write", path, () => mkdirSync(dirname(path), { recursive: true }));
  // A file is not safe on the disk until the way to it is.
  for (const folder of missing) syncFolder(dirname(folder));
}
