// Looks for the files that hold a program's debug information, in the places where gdb and LLDB do.
import { existsSync, realpathSync } from "node:fs";
import { basename, dirname, isAbsolute, join, relative, resolve, sep } from "node:path";
import type { Binary } from "../binary/binary.js";
import { type DebugFiles, debugSectionsOf, hasDwarf } from "../binary/dwarf.js";
import { openBinary } from "../binary/open.js";
import { ObjsmithError } from "../bytes/errors.js";
import { lazy } from "../bytes/lazy.js";
import { memorySource, readAll, type Source } from "../bytes/source.js";
import { crcOf } from "../compression/source-crc.js";
import type { SplitLink } from "../dwarf/read/dwarf.js";
import { DwarfFile } from "../dwarf/read/file.js";
import { readSupSection, type SupplementaryLink } from "../dwarf/read/supplementary.js";
import { DEBUG_LINK, parseDebugLink } from "../elf/read/debug-link.js";
import { processorNames } from "../macho/header.js";
import { type Closeable, closeable, fileSource } from "./file-source.js";

/** Options for `findDebugFiles`. */
export interface DebugSearchOptions {
  /** Where the program is. The default is the name of its source, which is right unless it is in an archive. */
  readonly path?: string | undefined;
  /** Folders of debug files, to be searched before `/usr/lib/debug`. */
  readonly debugDirectories?: readonly string[] | undefined;
}

/** A place where a file was looked for. */
export interface SearchedPath {
  readonly path: string;
  readonly outcome: "found" | "absent" | "rejected";
  /** Why it was rejected. */
  readonly reason: string | undefined;
}

/** What `findDebugFiles` found. Pass it to `symbolizer` or `dwarfOf`, and close it when done with those. */
export interface FoundDebugFiles extends DebugFiles, Closeable {
  /** Every place that has been tried. It grows, as supplementary and split files are looked for only when needed. */
  readonly searched: readonly SearchedPath[];
}

const SYSTEM_FOLDER = "/usr/lib/debug";

/** Finds a program's separate debug file or dSYM, if it has no DWARF itself, and later its dwz and split files. */
export function findDebugFiles(binary: Binary, options: DebugSearchOptions = {}): FoundDebugFiles {
  const search = new Search(binary, options);
  const found = {
    debugFile: search.debugFile,
    supplementary: (link: SupplementaryLink) => search.supplementary(link),
    split: (link: SplitLink) => search.split(link),
    searched: search.searched,
  };
  return closeable(found, () => search.close());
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
  readonly #opened = new Map<Binary, Source & Closeable>();

  readonly #package = lazy(() => {
    const programs = [...this.#paths, ...this.#pathsOf(this.debugFile)];
    const elsewhere = this.#folders.flatMap((folder) => this.#paths.map((path) => join(folder, basename(path))));
    return this.#first(
      [...programs, ...elsewhere].map((path) => `${path}.dwp`),
      lacksDwarf,
    );
  });

  constructor(binary: Binary, { path = pathOf(binary), debugDirectories = [] }: DebugSearchOptions) {
    this.#binary = binary;
    this.#paths = spellingsOf(path);
    this.#folders = [...debugDirectories.map((folder) => resolve(folder)), SYSTEM_FOLDER];
    const attempts = binary.format === "macho" ? [this.#byBundle] : [this.#byBuildId, this.#byLink];
    let found: Binary | undefined;
    for (const attempt of attempts) {
      found ??= this.#noting(path ?? "the program", () => (hasDwarf(binary) ? undefined : attempt.call(this)));
    }
    this.debugFile = found;
  }

  supplementary({ path, id }: SupplementaryLink): Binary | undefined {
    const homes = (this.debugFile ? this.#pathsOf(this.debugFile) : this.#paths).map((holder) => dirname(holder));
    const allowed = [...homes, ...this.#folders];
    const stated = this.#confined(
      homes.map((home) => resolve(home, path)),
      allowed,
      path,
    );
    // A tree of debug files may have been unpacked somewhere else.
    const moved = isInside(SYSTEM_FOLDER, resolve(path)) ? relative(SYSTEM_FOLDER, path) : fileName(path);
    const candidates = [...stated, ...this.#buildIdPaths(id), ...allowed.map((folder) => join(folder, moved))];
    return this.#first(candidates, (file) => {
      const checksum = readSupSection(new DwarfFile(debugSectionsOf(file), {}))?.id;
      return (checksum ?? file.buildId()) === id ? undefined : "it is from another build";
    });
  }

  split({ path, directory = "" }: SplitLink): Binary | undefined {
    if (this.#package()) return this.#package();
    // With -gsplit-dwarf=single, these files are the objects.
    if (!/\.(dwo|o)$/.test(path)) return this.#reject(path, "its name does not end in .dwo or .o");
    const allowed = [...this.#paths.map((program) => dirname(program)), ...this.#folders];
    const stated = allowed.map((folder) => resolve(folder, directory, path));
    const moved = allowed.flatMap((folder) => [resolve(folder, path), join(folder, fileName(path))]);
    const found = this.#first(
      [...this.#confined(stated, allowed, stated[0] ?? path), ...inside(moved, allowed)],
      lacksDwarf,
    );
    if (!found) return undefined;
    // There can be more of them than a process may hold open.
    const copy = memorySource(readAll(found.source), found.source.name);
    this.#release(found);
    return openBinary(copy, { limits: found.limits });
  }

  close(): void {
    for (const file of this.#opened.keys()) this.#release(file);
  }

  #byBuildId(): Binary | undefined {
    const id = this.#binary.buildId();
    return id === undefined ? undefined : this.#first(this.#buildIdPaths(id), (file) => this.#isOtherBuild(file));
  }

  #byLink(): Binary | undefined {
    const section = this.#binary.section(DEBUG_LINK);
    if (!section?.fileSize) return undefined;
    const place = { file: this.#binary.source.name, section: DEBUG_LINK };
    const { name, crc } = parseDebugLink(section.bytes(), this.#binary.endian, place);
    if (name !== fileName(name)) return this.#reject(name, "a debug link must be a plain file name");
    const homes = this.#paths.map((path) => dirname(path));
    const folders = [
      ...homes.flatMap((home) => [home, join(home, ".debug")]),
      ...this.#folders.flatMap((folder) => [...homes.map((home) => join(folder, home.replace(/^\w:/, ""))), folder]),
    ];
    const candidates = folders.map((folder) => join(folder, name)).filter((path) => !this.#paths.includes(path));
    return this.#first(candidates, (file) => (crcOf(file.source) === crc ? undefined : "its CRC is not the link's"));
  }

  /** A dSYM is named for the program, or for the application or framework that the program is in. */
  #byBundle(): Binary | undefined {
    const candidates = this.#paths.flatMap((path) => {
      const owners = [path, /^.*\.(app|framework|bundle|kext|xpc|appex)(?=\/)/.exec(path)?.[0] ?? path];
      const elsewhere = this.#folders.flatMap((folder) => owners.map((owner) => join(folder, basename(owner))));
      return [...owners, ...elsewhere].map((owner) =>
        join(`${owner}.dSYM`, "Contents/Resources/DWARF", basename(path)),
      );
    });
    return this.#first(candidates, (file) => this.#isOtherBuild(file));
  }

  /** Those of the places that a link's `path` may stand for which can be tried. */
  #confined(candidates: readonly string[], allowed: readonly string[], path: string): string[] {
    const confined = inside(candidates, allowed);
    if (confined.length === 0) this.#reject(path, "it is outside the folders that are searched");
    return confined;
  }

  #isOtherBuild(file: Binary): string | undefined {
    return file.buildId() === this.#binary.buildId() ? undefined : "it is from another build";
  }

  #buildIdPaths(id: string): string[] {
    return id.length < 4
      ? []
      : this.#folders.map((folder) => join(folder, ".build-id", id.slice(0, 2), `${id.slice(2)}.debug`));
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
      const file = this.#noting(path, () => this.#open(path, objection));
      if (file) return file;
    }
    return undefined;
  }

  #open(path: string, objection: Objection): Binary | undefined {
    const binary = this.#binary;
    const source = fileSource(path);
    let accepted: Binary | undefined;
    try {
      const arch = binary.format === "macho" ? processorNames(binary.file.header).variant : undefined;
      const file = openBinary(source, { limits: binary.limits, arch });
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
  #noting(path: string, find: () => Binary | undefined): Binary | undefined {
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

  #release(file: Binary): void {
    this.#opened.get(file)?.close();
    this.#opened.delete(file);
  }
}

/** A slice of a fat file is named `FILE(ARCH)`, and its dSYM is that of the whole file. */
function pathOf(binary: Binary): string | undefined {
  const { name } = binary.source;
  const suffix = binary.format === "macho" && `(${processorNames(binary.file.header).variant})`;
  return suffix && name?.endsWith(suffix) ? name.slice(0, -suffix.length) : name;
}

function lacksDwarf(file: Binary): string | undefined {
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

function inside(paths: readonly string[], folders: readonly string[]): string[] {
  return paths.filter((path) => folders.some((folder) => isInside(folder, path)));
}

function isInside(folder: string, path: string): boolean {
  const way = relative(folder, path);
  return way.split(sep)[0] !== ".." && !isAbsolute(way);
}
