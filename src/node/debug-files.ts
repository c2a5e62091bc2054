// Looks for the files that hold a program's debug information, in the places where gdb and LLDB do.
import { existsSync, realpathSync, statSync } from "node:fs";
import { basename, dirname, isAbsolute, join, relative, resolve, sep } from "node:path";
import type { Binary } from "../binary/binary.js";
import { type DebugFiles, debugSectionsOf, dwarfOf } from "../binary/dwarf.js";
import { type BinaryInput, openBinary, toBinary } from "../binary/open.js";
import { debugFileMismatch, debugLinkOf, hasDebugInfo } from "../binary/program.js";
import { traitsOf } from "../binary/view.js";
import { toFields, toList } from "../bytes/arguments.js";
import { ObjsmithError } from "../bytes/errors.js";
import { lazy } from "../bytes/lazy.js";
import { memorySource, readAll, type Source, toSource } from "../bytes/source.js";
import { crcOf } from "../compression/source-crc.js";
import type { SplitLink, SupplementaryLink } from "../dwarf/index.js";
import { DwarfFile } from "../dwarf/read/file.js";
import { IndexFile } from "../symbolize/indexed/read.js";
import type { IndexOptions } from "../symbolize/indexed/stand-in.js";
import { type Closeable, closeable, fileSource } from "./file-source.js";
import { outOfCabinet } from "./stores/cabinet.js";
import { keyOf, type StoreKey, storedPaths } from "./stores/layouts.js";
import { ignoringSystemErrors, type PathInput, toPath } from "./system-errors.js";

/** Options for `findDebugFiles`. */
export interface DebugSearchOptions {
  /** Where the program is. The default is the name of its source, which is right unless it is in an archive. */
  readonly path?: PathInput | undefined;
  /** Folders of debug files, or stores in any layout, to be searched before `/usr/lib/debug`. */
  readonly debugDirectories?: readonly PathInput[] | undefined;
  /** False ignores an index beside the debug file. */
  readonly useIndex?: boolean | undefined;
}

/** A place where a file was looked for. */
export interface SearchedPath {
  readonly path: string;
  readonly outcome: "found" | "absent" | "rejected";
  /** Why it was rejected. */
  readonly reason: string | undefined;
}

/** What `findDebugFiles` found. Pass it to `symbolizer` or `dwarfOf`, and close it when done with those. */
export interface FoundDebugFiles extends DebugFiles, IndexOptions, Closeable {
  /** Every place that has been tried. It grows, as supplementary and split files are looked for only when needed. */
  readonly searched: readonly SearchedPath[];
}

const SYSTEM_FOLDER = "/usr/lib/debug";

/**
 * Finds a program's separate debug file, dSYM or PDB, the index of that, and later its dwz and split files.
 *
 * @example
 * using files = findDebugFiles(program, { debugDirectories: ["symbols"] });
 * const { frames } = symbolizer(program, files);
 */
export function findDebugFiles(input: BinaryInput, options: DebugSearchOptions = {}): FoundDebugFiles {
  const search = new Search(toBinary(input), toFields(options));
  const found = {
    debugFile: search.debugFile,
    supplementary: (link: SupplementaryLink) => search.supplementary(link),
    split: (link: SplitLink) => search.split(link),
    searched: search.searched,
    ...search.indexOf(search.debugFile),
  };
  return closeable(found, () => search.close());
}

/** Where the index of a file goes. Each slice of a fat file has its own. */
export function indexPathOf(holder: Binary, path = pathOf(holder)): string | undefined {
  return path && `${path}${sliceSuffix(holder)}.index`;
}

/** Tells why a file is not the one that is wanted, or gives `undefined` if it is. */
type Objection = (file: Binary) => string | undefined;

class Search {
  readonly searched: SearchedPath[] = [];
  readonly debugFile: Binary | undefined;
  readonly #binary: Binary;
  /** The program as it was named, and as it is with symbolic links followed. */
  readonly #paths: string[];
  readonly #folders: string[];
  readonly #usesIndex: boolean;
  readonly #opened = new Map<Binary | Source, Source & Closeable>();

  readonly #package = lazy(() => {
    const programs = [...this.#paths, ...this.#pathsOf(this.debugFile)];
    const elsewhere = this.#folders.flatMap((folder) => this.#paths.map((path) => join(folder, basename(path))));
    return this.#first(
      [...programs, ...elsewhere].map((path) => `${path}.dwp`),
      lacksSplitDwarf,
    );
  });

  constructor(binary: Binary, { path: given, debugDirectories = [], useIndex = true }: DebugSearchOptions) {
    const path = given === undefined ? pathOf(binary) : toPath(given);
    const folders = toList(debugDirectories, "the debug directories", toPath);
    this.#binary = binary;
    this.#usesIndex = useIndex;
    this.#paths = spellingsOf(path);
    this.#folders = [...folders.map((folder) => resolve(folder)), SYSTEM_FOLDER];
    const attempt = (find: () => Binary | undefined) => this.#noting(path ?? "the program", find);
    const isWanting = attempt(() => (hasDebugInfo(binary) ? undefined : binary)) !== undefined;
    // A `.sym` file has no variables, so one in a store gives way to DWARF that lies elsewhere.
    const own = traitsOf(binary).hasDebugBundle ? this.#byBundle : this.#byLink;
    const attempts = isWanting ? [this.#byBuildId, own, this.#byStatedPath, this.#byDebugId] : [];
    // MinGW's start-up code brings some DWARF into a program whose own lines are in its PDB.
    if (!isWanting && traitsOf(binary).codeId) attempts.push(this.#byStatedPath, this.#byDebugId);
    let found: Binary | undefined;
    for (const find of attempts) found ??= attempt(() => find.call(this));
    this.debugFile = found;
  }

  /** The index beside a debug file, or beside the program if there is none. */
  indexOf(debugFile: Binary | undefined): IndexOptions {
    if (!this.#usesIndex) return {};
    for (const path of debugFile ? spellingsOf(pathOf(debugFile)) : this.#paths) {
      const indexPath = indexPathOf(debugFile ?? this.#binary, path) as string;
      const indexed = regularFile(indexPath, 0);
      const index = indexed && this.#noting(indexPath, () => fileSource(indexPath));
      if (!indexed || !index) continue;
      this.#opened.set(index, index);
      // A build can be given any id, so a debug file that is newer than its index has to be compared.
      return { index, verifyIndex: (regularFile(path)?.mtimeMs ?? 0) > indexed.mtimeMs };
    }
    return {};
  }

  supplementary({ path, id }: SupplementaryLink): Binary | undefined {
    const homes = (this.debugFile ? this.#pathsOf(this.debugFile) : this.#paths).map((holder) => dirname(holder));
    const stated = this.#stated(path, homes);
    // A tree of debug files may have been unpacked somewhere else.
    const moved = isInside(SYSTEM_FOLDER, resolve(path)) ? relative(SYSTEM_FOLDER, path) : fileName(path);
    const elsewhere = [...homes, ...this.#folders].map((folder) => join(folder, moved));
    return this.#first([...stated, ...this.#storedPaths({ name: "", buildId: id }), ...elsewhere], (file) =>
      (new DwarfFile(debugSectionsOf(file), {}).supSection()?.id ?? file.buildId()) === id
        ? undefined
        : "it is from another build",
    );
  }

  split({ path, directory = "", id }: SplitLink): Binary | undefined {
    if (this.#package()) return this.#package();
    const folders = [...this.#paths.map((program) => dirname(program)), ...this.#folders];
    // A build that hides its own folder states a relative one. gdb and LLVM then look from where they are run.
    const stated = this.#stated(isAbsolute(path) ? path : join(directory, path), [...folders, "."]);
    const moved = [...this.#stated(path, folders), ...folders.map((folder) => join(folder, fileName(path)))];
    const candidates = [...stated, ...moved];
    let stale: string | undefined;
    const found = this.#first(candidates, (file) => {
      if (lacksSplitDwarf(file)) return lacksSplitDwarf(file);
      if (
        dwarfOf(file)
          ?.units()
          .some((unit) => unit.id() === id)
      )
        return undefined;
      stale ??= file.source.name;
      return "it is from another build";
    });
    // Given a stale one, the reader says that it is, which tells more than "not found".
    const file = found ?? (stale === undefined ? undefined : this.#first([stale], lacksSplitDwarf));
    if (!file) return undefined;
    // There can be more of them than a process may hold open.
    const copy = memorySource(readAll(file.source), file.source.name);
    this.#release(file);
    return openBinary(copy, { limits: file.limits });
  }

  close(): void {
    for (const file of this.#opened.keys()) this.#release(file);
  }

  #byBuildId(): Binary | undefined {
    const paths = this.#storedPaths({ name: "", buildId: this.#binary.buildId() });
    return this.#first(paths, (file) => this.#isOtherBuild(file));
  }

  #byDebugId(): Binary | undefined {
    const paths = this.#storedPaths({ ...keyOf(this.#binary), buildId: undefined });
    return this.#first(paths, (file) => debugFileMismatch(this.#binary, file));
  }

  #byLink(): Binary | undefined {
    const link = debugLinkOf(this.#binary);
    if (!link) return undefined;
    const { name, crc } = link;
    if (name !== fileName(name)) return this.#reject(name, "a debug link must be a plain file name");
    const homes = this.#paths.map((path) => dirname(path));
    const folders = [
      ...homes.flatMap((home) => [home, join(home, ".debug")]),
      ...this.#folders.flatMap((folder) => [...homes.map((home) => join(folder, home.replace(/^\w:/, ""))), folder]),
    ];
    const candidates = folders.map((folder) => join(folder, name)).filter((path) => !this.#paths.includes(path));
    return this.#first(candidates, (file) => (this.#crcOf(file) === crc ? undefined : "its CRC is not the link's"));
  }

  /** An index holds its debug file's CRC, which spares reading all of a large one. */
  #crcOf(file: Binary): number {
    const { index, verifyIndex } = this.indexOf(file);
    try {
      if (index) return new IndexFile(toSource(index), file, !verifyIndex).debugFileCrc;
    } catch (error) {
      // The symbolizer will say what is wrong with it.
      if (!(error instanceof ObjsmithError)) throw error;
    }
    return crcOf(file.source);
  }

  /** A dSYM is named for the program, or for the application or framework that the program is in. */
  #byBundle(): Binary | undefined {
    const candidates = this.#paths.flatMap((path) => {
      const owners = [path, /^.*\.(app|framework|bundle|kext|xpc|appex)(?=[\\/])/.exec(path)?.[0] ?? path];
      const elsewhere = this.#folders.flatMap((folder) => owners.map((owner) => join(folder, basename(owner))));
      return [...owners, ...elsewhere].map((owner) =>
        join(`${owner}.dSYM`, "Contents/Resources/DWARF", basename(path)),
      );
    });
    return this.#first(candidates, (file) => this.#isOtherBuild(file));
  }

  /** A PE file names its PDB, and a WebAssembly module its debug file. */
  #byStatedPath(): Binary | undefined {
    const path = traitsOf(this.#binary).statedDebugPath?.();
    if (!path) return undefined;
    const homes = this.#paths.map((program) => dirname(program));
    const beside = [...homes, ...this.#folders].map((folder) => join(folder, fileName(path)));
    // The path of another system's build machine means nothing here.
    const stated = sep === "/" && /^\w+:|\\/.test(path) ? [] : this.#stated(path, homes);
    const candidates = [...beside, ...stated].filter((candidate) => !this.#paths.includes(candidate));
    return this.#first(candidates, (file) =>
      hasDebugInfo(file) || traitsOf(file).details().hasSymbols
        ? debugFileMismatch(this.#binary, file)
        : "it holds no debug information",
    );
  }

  /** Where a path from a file leads, from each of `homes`. What is found there is checked by its id. */
  #stated(path: string, homes: readonly string[]): string[] {
    if (sep === "\\" && /^[\\/]{2}/.test(path)) {
      this.#reject(path, "it is on the network");
      return [];
    }
    return isAbsolute(path) ? [resolve(path)] : homes.map((home) => resolve(home, path));
  }

  #isOtherBuild(file: Binary): string | undefined {
    return file.buildId() === this.#binary.buildId() ? undefined : "it is from another build";
  }

  /** Most folders have gdb's layout or none, so the other layouts' places are listed only where there is a file. */
  #storedPaths(key: StoreKey): string[] {
    const isGdbs = (path: string) => path.includes(`${sep}.build-id${sep}`) && !traitsOf(this.#binary).hasDebugBundle;
    return storedPaths(this.#folders, key, "debug").filter((path) => isGdbs(path) || existsSync(path));
  }

  #pathsOf(file: Binary | undefined): string[] {
    return spellingsOf(file && this.#opened.get(file)?.name);
  }

  #first(candidates: readonly string[], objection: Objection): Binary | undefined {
    for (const path of new Set(candidates)) {
      if (!existsSync(path)) {
        this.searched.push({ path, outcome: "absent", reason: undefined });
        continue;
      }
      // Merely opening a device can have effects, and the files in /proc, which state no size, can block.
      const file = regularFile(path)
        ? this.#noting(path, () => this.#open(path, objection))
        : this.#reject(path, "it is empty, or not a regular file");
      if (file) return file;
    }
    return undefined;
  }

  #open(path: string, objection: Objection): Binary | undefined {
    const binary = this.#binary;
    const source = fileSource(path);
    let accepted: Binary | undefined;
    try {
      const file = openBinary(outOfCabinet(source, binary.limits), {
        limits: binary.limits,
        arch: traitsOf(binary).variant,
      });
      const reason = objection(file);
      if (reason !== undefined) return this.#reject(path, reason);
      this.searched.push({ path, outcome: "found", reason: undefined });
      this.#opened.set(file, source);
      accepted = file;
      return file;
    } finally {
      if (!accepted) source.close();
    }
  }

  /** A file that cannot be read is only one more place where nothing was found. */
  #noting<Found>(path: string, find: () => Found | undefined): Found | undefined {
    try {
      return find();
    } catch (error) {
      if (!(error instanceof ObjsmithError)) throw error;
      return this.#reject(path, error.reason);
    }
  }

  #reject(path: string, reason: string): undefined {
    this.searched.push({ path, outcome: "rejected", reason });
  }

  #release(file: Binary | Source): void {
    this.#opened.get(file)?.close();
    this.#opened.delete(file);
  }
}

function regularFile(path: string, leastSize = 1) {
  const status = ignoringSystemErrors(() => statSync(path, { throwIfNoEntry: false }));
  return status?.isFile() && status.size >= leastSize ? status : undefined;
}

/** A slice of a fat file is named `FILE(ARCH)`. */
function sliceSuffix(binary: Binary): string {
  const suffix = `(${traitsOf(binary).variant})`;
  return binary.source.name?.endsWith(suffix) ? suffix : "";
}

function pathOf(binary: Binary): string | undefined {
  const { name } = binary.source;
  return name?.slice(0, name.length - sliceSuffix(binary).length);
}

function lacksSplitDwarf(file: Binary): string | undefined {
  return file.debugSection(".debug_info.dwo") ? undefined : "it holds no split DWARF";
}

function spellingsOf(path: string | undefined): string[] {
  if (path === undefined) return [];
  return [...new Set([resolve(path), existsSync(path) ? realpathSync.native(path) : resolve(path)])];
}

/** The last part of a path from either kind of system, or a name that no file has if that would be a way out. */
function fileName(path: string): string {
  const name = path.slice(Math.max(path.lastIndexOf("/"), path.lastIndexOf("\\")) + 1);
  return /^\.{0,2}$/.test(name) ? "-" : name;
}

function isInside(folder: string, path: string): boolean {
  const way = relative(folder, path);
  return way.split(sep)[0] !== ".." && !isAbsolute(way);
}
