// Files programs and debug data in a folder, by id. Every file takes its name in one step, so that any number of builds
// can fill one store at once, and a reader never sees half a file.
import { linkSync, renameSync, rmSync, statSync } from "node:fs";
import { dirname, join } from "node:path";
import type { Binary } from "../../binary/binary.js";
import { formatOf, membersOf, openBinary } from "../../binary/open.js";
import { hasDebugInfo } from "../../binary/program.js";
import { traitsOf } from "../../binary/view.js";
import { refused } from "../../bytes/errors.js";
import { type OpenOptions, resolveLimits } from "../../bytes/limits.js";
import { SinkWriter } from "../../bytes/sink-writer.js";
import type { Source } from "../../bytes/source.js";
import { hasCode } from "../../crash/files.js";
import { indexPathOf } from "../debug-files.js";
import { makeFolderFor, placeInStore } from "../debug-place.js";
import { fileSource, withFile } from "../file-source.js";
import { writeStaged } from "../replace-file.js";
import { ignoringSystemErrors, type PathInput, toPath } from "../system-errors.js";
import { temporaryPath } from "../temporary-file.js";
import { breakpadEntry, buildIdEntries, keyOf, pdbEntries, programEntry, type StoreEntry } from "./layouts.js";

/** A file that is now in a store. */
export interface StoredFile {
  /** The file that was given, or the slice of it. */
  readonly input: string;
  /** Each place that holds it. Where the file system allows, they are hard links to one copy. */
  readonly paths: readonly string[];
}

/**
 * Copies a debug file, dSYM, PDB, `.sym` file or program into a store, under its id, with its index if it has one.
 * `debugDirectories`, gdb and the clients of a web server that serves the folder all find it there. A fat file gives a
 * result for each slice.
 *
 * @example
 * await storeFile("symbols", "build/addon.node.debug");
 */
export async function storeFile(folder: PathInput, path: PathInput, options: OpenOptions = {}): Promise<StoredFile[]> {
  const store = toPath(folder, "the store");
  const limits = resolveLimits(options);
  const source = fileSource(path);
  try {
    if (formatOf(source) === "archive") {
      throw refused("it is a static library; store the program that it is linked into", { file: source.name });
    }
    const slices = (formatOf(source) === "macho" && membersOf(source)) || [{ source }];
    const files = slices.map((slice) => openBinary(slice.source, { limits }));
    // Nothing is written unless every slice has a place.
    const places = files.map((file) => placesOf(store, file));
    const stored: StoredFile[] = [];
    for (const [index, file] of files.entries()) {
      const paths = places[index] as string[];
      await put(file.source, paths);
      if (hasDebugInfo(file)) await putIndex(file, paths[0] as string);
      stored.push({ input: file.source.name ?? toPath(path), paths });
    }
    return stored;
  } finally {
    source.close();
  }
}

/** Gives a file that is already at the first of `paths` the other names too. */
export async function addNames([first, ...others]: readonly string[]): Promise<void> {
  if (first === undefined) return;
  for (const path of others) {
    makeFolderFor(path);
    const temporary = temporaryPath(dirname(path));
    const isLinked = ignoringSystemErrors(() => {
      linkSync(first, temporary);
      renameSync(temporary, path);
      return true;
    });
    // Renaming one link of a file onto another does nothing.
    rmSync(temporary, { force: true });
    if (!isLinked) await withFile(first, (source) => copy(source, path));
  }
}

function placesOf(store: string, file: Binary): string[] {
  const pathsOf = (entries: readonly (StoreEntry | undefined)[]) =>
    entries.flatMap((entry) => (entry ? join(store, ...entry.parts) : []));
  const { name, buildId, debugId, codeId } = keyOf(file);
  const { storeLayout } = traitsOf(file);
  const paths: string[] = [];
  if (storeLayout === "breakpad") paths.push(...pathsOf([breakpadEntry(name, debugId)]));
  else if (storeLayout === "microsoft") paths.push(...pathsOf([pdbEntries(name, debugId)[0]]));
  else {
    const isProgram = hasCode(file);
    if (hasDebugInfo(file) || !isProgram) paths.push(...pathsOf(buildIdEntries(buildId, "debug")));
    if (paths.length > 0) placeInStore(store, file.source, name, false).check(file.source);
    if (isProgram) paths.push(...pathsOf(codeId ? [programEntry(name, codeId)] : buildIdEntries(buildId, "program")));
  }
  if (paths.length > 0) return paths;
  const reason =
    buildId === undefined && debugId === undefined
      ? "it has no build id to be filed under; link it with --build-id"
      : `a store cannot hold it under the name ${name}; give it the name that its program knows it by`;
  throw refused(reason, { file: file.source.name });
}

async function put(source: Source, paths: readonly string[]): Promise<void> {
  await copy(source, paths[0] as string);
  await addNames(paths);
}

/** The copy is newer than the debug file, so that is not compared with it again: take only an index that is fresh. */
async function putIndex(file: Binary, storedPath: string): Promise<void> {
  const path = indexPathOf(file);
  const timeOf = (name: string | undefined) => (name ? ignoringSystemErrors(() => statSync(name).mtimeMs) : undefined);
  const isFresh = (timeOf(path) ?? Number.NEGATIVE_INFINITY) >= (timeOf(file.source.name) ?? 0);
  if (path && isFresh) await withFile(path, (index) => copy(index, `${storedPath}.index`));
}

function copy(source: Source, path: string): Promise<void> {
  makeFolderFor(path);
  return writeStaged(
    path,
    (sink) => {
      const writer = new SinkWriter(sink);
      writer.write(source);
      writer.finish();
    },
    {},
  );
}
