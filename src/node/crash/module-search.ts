// Looks on disk for the files of a crash's modules.
import { type Dirent, readdirSync, statSync } from "node:fs";
import { basename, dirname, join, posix } from "node:path";
import type { Binary } from "../../binary/binary.js";
import { isLinkedFile, linkedFilesAmong } from "../../binary/linked-files.js";
import { formatOf, membersOf, openBinary } from "../../binary/open.js";
import { hasDebugInfo } from "../../binary/program.js";
import { traitsOf } from "../../binary/view.js";
import { toFields, toList } from "../../bytes/arguments.js";
import { type DamageLog, damageLog } from "../../bytes/damage.js";
import { ObjsmithError } from "../../bytes/errors.js";
import { lazy } from "../../bytes/lazy.js";
import { type OpenOptions, resolveLimits } from "../../bytes/limits.js";
import { baseName, type Crash, type CrashModule } from "../../crash/crash.js";
import {
  chooseModuleFiles,
  type FileFinder,
  type FileIdentity,
  hasId,
  hasIdOf,
  hasNameOf,
  identityOf,
  type ModuleFiles,
  notUsed,
} from "../../crash/files.js";
import { type CrashInput, toCrash } from "../../crash/open.js";
import { prepareDebugFiles } from "../../symbolize/prepare.js";
import { findDebugFiles } from "../debug-files.js";
import { findFile } from "../file-probe.js";
import { type Closeable, closeable, fileSource } from "../file-source.js";
import { outOfCabinet } from "../stores/cabinet.js";
import { breakpadEntry, type Role, storedPaths } from "../stores/layouts.js";
import { openServers, type SymbolServerOptions, type SymbolServers } from "../stores/servers.js";
import { attempt, ignoringSystemErrors, type PathInput, toPath } from "../system-errors.js";

/** Where to look for a crash's files. */
export interface ModuleSearchOptions extends SymbolServerOptions {
  /** Programs, libraries, debug files, and folders of them. They are tried before the paths that the input names. */
  readonly files?: Iterable<PathInput> | undefined;
  /** Folders of debug files, to be searched before `/usr/lib/debug`. */
  readonly debugDirectories?: Iterable<PathInput> | undefined;
  /** Where the files of the machine that crashed are. The paths that the input names are taken inside it. */
  readonly sysroot?: PathInput | undefined;
  /** False ignores an index beside a debug file. */
  readonly useIndex?: boolean | undefined;
}

const SYSTEM_DEBUG_FOLDER = "/usr/lib/debug";
/** Where Debian's name for a processor is not ours. */
const multiarchNames: Readonly<Record<string, string>> = { arm64: "aarch64", x86: "i386" };

/** The files that were opened at one path: more than one in a fat file. */
interface Opened extends Closeable {
  readonly binaries: readonly Binary[];
}

/** What a search for one module came to. */
interface Found {
  files: ModuleFiles;
  readonly damage: DamageLog;
  isImproved: boolean;
}

/**
 * A finder of files on disk, for `backtrace` where it must be synchronous. Close it when done. `backtraceFile` is
 * simpler, and also does what has to be waited for.
 */
export function fileFinder(crash: CrashInput, options: ModuleSearchOptions = {}): FileFinder & Closeable {
  const search = new ModuleSearch(toCrash(crash, options), options);
  return closeable(search.find, () => search.close());
}

/** Finds each module's files, and keeps them open until it is closed. */
export class ModuleSearch {
  readonly sysroot: string | undefined;
  readonly #crash: Crash;
  readonly #options: ModuleSearchOptions;
  readonly #givenDirectories: readonly string[];
  readonly #servers: SymbolServers | undefined;
  /** The files that were named, as against those in folders that were. */
  readonly #named: string[] = [];
  readonly #folders: string[] = [];
  readonly #inFolders = lazy(() => this.#folders.flatMap((folder) => [...filesUnder(folder)]));
  readonly #linkedAmongNamed = lazy(() =>
    linkedFilesAmong(this.#named.flatMap((path) => quietly(() => this.#open(path).binaries) ?? [])),
  );
  readonly #identities = new Map<string, readonly FileIdentity[]>();
  readonly #opened = new Map<string, Opened>();
  readonly #found = new Map<CrashModule, Found>();
  readonly #closeables: Closeable[] = [];

  constructor(crash: Crash, options: ModuleSearchOptions) {
    const { files = [], debugDirectories = [], sysroot } = toFields(options);
    this.sysroot = sysroot === undefined ? undefined : toPath(sysroot, "the sysroot");
    this.#crash = crash;
    this.#options = options;
    this.#servers = openServers(options);
    this.#givenDirectories = toList(debugDirectories, "the debug directories", toPath);
    const isFolder = (path: string) => attempt("read", path, () => statSync(path)).isDirectory();
    for (const path of toList(files, "the files", toPath)) (isFolder(path) ? this.#folders : this.#named).push(path);
    if (this.sysroot !== undefined && !isFolder(this.sysroot)) {
      throw new ObjsmithError("io", "cannot be the sysroot: it is not a folder", { file: this.sysroot });
    }
  }

  /** It searches once for each module, however many walks ask. */
  readonly find: FileFinder = (module, warn) => {
    const found = this.#found.get(module) ?? this.#search(module);
    this.#found.set(module, found);
    for (const warning of found.damage.warnings) warn(warning);
    return found.files;
  };

  /** Does what must be waited for, for the modules that have been asked about. Tells whether any has better files now. */
  async improve(): Promise<boolean> {
    const fresh = [...this.#found].filter(([, { isImproved }]) => !isImproved);
    const improve = async ([module, found]: [CrashModule, Found]) => {
      found.isImproved = true;
      const isFetched = await this.#fetch(module, found);
      const { files, damage } = found;
      const { program } = files;
      if (!program || files.debugFile || damage.guard(() => hasDebugInfo(program))) return isFetched;
      const { debugFile } = await prepareDebugFiles(program, { onDamage: damage.report });
      found.files = { ...files, debugFile };
      return isFetched || debugFile !== undefined;
    };
    return (await Promise.all(fresh.map(improve))).includes(true);
  }

  /** Asks the symbol servers for what a module lacks. Tells whether any had something. */
  async #fetch(module: CrashModule, found: Found): Promise<boolean> {
    const servers = this.#servers;
    // The kernel's own library has no file for a server to have.
    if (!servers || !hasId(module) || (module.image && module.path === undefined)) return false;
    const { damage } = found;
    const fetch = async (role: Role) => {
      const path = await servers.fetch(module, role, damage.report);
      if (path !== undefined) found.files = this.#search(module, damage).files;
      return path !== undefined;
    };
    const hasLines = [found.files.program, found.files.debugFile].some(
      (file) => file && damage.guard(() => hasDebugInfo(file)),
    );
    const hasNewLines = !hasLines && (await fetch("debug"));
    // A log's stacks have been walked already, and a `.sym` file has the rules to walk by.
    const { program, debugFile } = found.files;
    const hasRules = program || module.image || (debugFile && traitsOf(debugFile).storeLayout === "breakpad");
    const canWalk = this.#crash.kind === "log" || hasRules;
    return (!canWalk && (await fetch("program"))) || hasNewLines;
  }

  /** All that has gone wrong so far. */
  warnings(): ObjsmithError[] {
    return [...[...this.#found.values()].flatMap(({ damage }) => damage.warnings), ...this.#strays()];
  }

  /** A warning for each named file that belongs to no module, since whoever named it thinks that it is used. */
  #strays(): ObjsmithError[] {
    const { modules, kind } = this.#crash;
    const { warnings, guard, report } = damageLog(undefined);
    const used = new Set([...this.#found.values()].flatMap(({ files }) => [files.program, files.debugFile]));
    for (const path of this.#named) {
      const binaries = guard(() => this.#open(path).binaries) ?? [];
      const belongs = (file: Binary) => {
        const identity = identityOf(file);
        const isOwner = (module: CrashModule) =>
          hasIdOf(module, identity) ||
          hasNameOf(module, identity.name) ||
          // A log's only module has said itself why it passed a file over.
          (!hasId(module) && module.isMain && (kind === "log" || !module.mismatch?.(file)));
        return used.has(file) || guard(() => isLinkedFile(file) || modules.some(isOwner));
      };
      const [first] = binaries;
      if (first && !binaries.some(belongs)) {
        report(
          notUsed(first, `it matches no module of the ${kind}; its id is ${identityOf(first).buildId ?? "missing"}`),
        );
      }
    }
    return [...warnings];
  }

  close(): void {
    for (const file of [...this.#opened.values(), ...this.#closeables]) file.close();
  }

  #search(module: CrashModule, damage = damageLog(undefined)): Found {
    const { program, debugFile } = chooseModuleFiles(module, this.#candidates(module), damage.report);
    const holder = debugFile && (!program || damage.guard(() => hasDebugInfo(debugFile))) ? debugFile : program;
    if (!holder) return { files: {}, damage, isImproved: false };
    // This adds what the files themselves lead to: a debug link, a dSYM, an index, and the files of dwz and split DWARF.
    const debugDirectories = [...this.#debugDirectories(), ...this.#folders];
    const linked = findDebugFiles(holder, { debugDirectories, useIndex: this.#options.useIndex });
    this.#closeables.push(linked);
    const files: ModuleFiles = {
      ...linked,
      program,
      debugFile: linked.debugFile ?? debugFile,
      split: (link) => this.#linkedAmongNamed().split?.(link) ?? linked.split?.(link),
      supplementary: (link) => this.#linkedAmongNamed().supplementary?.(link) ?? linked.supplementary?.(link),
    };
    return { files, damage, isImproved: false };
  }

  /** The likeliest first. A large folder is opened file by file only if all else has failed. */
  *#candidates(module: CrashModule): Generator<Binary> {
    const isNamed = (path: string) => hasNameOf(module, basename(path));
    const hasTest = !hasId(module) && module.recognizes !== undefined;
    for (const path of this.#named) yield* this.#worthOpening(module, path, module.isMain || hasTest);
    for (const path of this.#inFolders().filter(isNamed)) yield* this.#worthOpening(module, path);
    for (const path of this.#usualPaths(module)) if (isRegularFile(path)) yield* this.#worthOpening(module, path, true);
    if (hasTest && module.isMain) {
      for (const path of this.#inFolders())
        if (this.#isRecognized(module, path)) yield* this.#worthOpening(module, path, true);
    }
    if (!hasId(module)) return;
    for (const path of this.#inFolders()) if (!isNamed(path)) yield* this.#worthOpening(module, path);
  }

  /** Where the module was, and the places that its name and id lead to. */
  *#usualPaths(module: CrashModule): Generator<string> {
    const { path, name } = module;
    const { sysroot } = this;
    const stated = path !== undefined && sysroot !== undefined ? quietly(() => findFile(sysroot, path)) : path;
    if (stated !== undefined) yield stated;
    const folders = [...this.#debugDirectories(), SYSTEM_DEBUG_FOLDER];
    for (const role of ["program", "debug"] as const) yield* storedPaths(folders, module, role);
    if (!/^[^/\\:]+$/.test(name)) return;
    const beside = this.#crash.path === undefined ? [] : [dirname(this.#crash.path)];
    const homes = [...this.#givenDirectories, ...beside];
    // A cross compiler's libraries are not always where the target has them.
    if (sysroot !== undefined) homes.push(...["lib", "lib64", "usr/lib", ""].map((folder) => join(sysroot, folder)));
    for (const home of homes) yield* [join(home, name), join(home, `${name}.debug`)];
    if (stated !== undefined) yield `${stated}.debug`;
    if (this.#crash.kind !== "minidump") return;
    const debugName = baseName(module.debugName ?? name);
    for (const home of homes) yield* [join(home, debugName), join(home, `${debugName.replace(/\.pdb$/i, "")}.sym`)];
    if (hasId(module) && path === name) yield* this.#libraryPaths(name);
    if (hasId(module) || module.codeId === undefined) return;
    // With no debug id to look under, each build's `.sym` file is asked for its code id.
    for (const store of this.#givenDirectories) {
      const builds = quietly(() => readdirSync(join(store, debugName))) ?? [];
      const entries = builds.flatMap((id) => breakpadEntry(debugName, id) ?? []);
      for (const { parts } of entries) yield join(store, ...parts);
    }
  }

  /** Crashpad names a Linux library only by its soname. It may be beside the program, or be the system's. */
  *#libraryPaths(name: string): Generator<string> {
    const { arch = "", modules } = this.#crash;
    const { sysroot } = this;
    const program = modules.find(({ isMain }) => isMain)?.path ?? "";
    const forArch = `${multiarchNames[arch] ?? arch}-linux-gnu`;
    for (const folder of [posix.dirname(program), `/usr/lib/${forArch}`, `/lib/${forArch}`, "/usr/lib64", "/usr/lib"]) {
      const path = `${folder}/${name}`;
      const found = sysroot === undefined ? path : quietly(() => findFile(sysroot, path));
      if (found !== undefined) yield found;
    }
  }

  #debugDirectories(): string[] {
    const { sysroot } = this;
    const inSysroot = sysroot === undefined ? [] : [join(sysroot, SYSTEM_DEBUG_FOLDER)];
    return [...this.#givenDirectories, ...inSysroot, ...(this.#servers ? [this.#servers.cache] : [])];
  }

  /** Only files with the module's id or name stay open, as there can be more than a process may hold. */
  #worthOpening(module: CrashModule, path: string, isLikely = false): readonly Binary[] {
    const isCandidate = (identity: FileIdentity) => hasIdOf(module, identity) || hasNameOf(module, identity.name);
    if (!isLikely && !this.#identitiesAt(path).some(isCandidate)) return [];
    const binaries = quietly(() => this.#open(path).binaries) ?? [];
    const { arch } = this.#crash;
    return binaries.filter(
      (file) => hasId(module) || binaries.length === 1 || arch === undefined || file.arch === arch,
    );
  }

  #isRecognized({ recognizes }: CrashModule, path: string): boolean {
    const opened = quietly(() => openAll(path, this.#options));
    const isRecognized = quietly(() => opened?.binaries.some((file) => recognizes?.(file)));
    opened?.close();
    return isRecognized === true;
  }

  #identitiesAt(path: string): readonly FileIdentity[] {
    let identities = this.#identities.get(path);
    if (identities) return identities;
    const opened = quietly(() => openAll(path, this.#options));
    identities = opened?.binaries.map(identityOf) ?? [];
    opened?.close();
    this.#identities.set(path, identities);
    return identities;
  }

  #open(path: string): Opened {
    const opened = this.#opened.get(path) ?? openAll(path, this.#options);
    this.#opened.set(path, opened);
    return opened;
  }
}

function openAll(path: string, { limits }: OpenOptions): Opened {
  const source = fileSource(path);
  try {
    const slices = formatOf(source) === "macho" ? membersOf(source) : undefined;
    const binaries = (slices ?? [{ source }]).map((slice) =>
      openBinary(outOfCabinet(slice.source, resolveLimits({ limits })), { limits }),
    );
    return closeable({ binaries }, source.close);
  } catch (error) {
    source.close();
    throw error;
  }
}

/** A file that cannot be read is only one more place where nothing was found. */
function quietly<Result>(read: () => Result): Result | undefined {
  try {
    return ignoringSystemErrors(read);
  } catch (error) {
    if (error instanceof ObjsmithError) return undefined;
    throw error;
  }
}

/**
 * Whether a path that an input states may be opened. Opening a device can do something, and on Windows even asking
 * about `\\host\share` calls that host.
 */
export function isRegularFile(path: string): boolean {
  return (
    !/^[/\\]([/\\]|\?\?)|\0/.test(path) && quietly(() => statSync(path, { throwIfNoEntry: false })?.isFile()) === true
  );
}

/** Links to files are followed. Links to folders are not, as they can lead in a circle. */
function* filesUnder(folder: string): Generator<string> {
  const entries: Dirent[] = quietly(() => readdirSync(folder, { withFileTypes: true })) ?? [];
  for (const entry of entries.sort((left, right) => (left.name < right.name ? -1 : 1))) {
    const path = join(folder, entry.name);
    if (entry.isDirectory()) yield* filesUnder(path);
    else if (entry.isFile() || (entry.isSymbolicLink() && isRegularFile(path))) yield path;
  }
}
