// Shrinking an rpath: searching for libraries as the file's own loader would, to see which folders it could use.
import { toCallback, toFields, toList, toText, wrongArgument } from "../../bytes/arguments.js";
import { DynamicTag, Machine } from "../constants.js";
import { splitSearchPath } from "../read/dynamic.js";
import type { ElfEncoding } from "../records.js";
import { stateOf } from "../write/model/model.js";
import type { DynamicEntry, LoaderEdits } from "../write/model/state.js";
import type { ElfModel, ModelHeader } from "../write/model/types.js";
import { dynamicEdits, effectiveRpath, put } from "./loader.js";

/** What shrinking needs to know of a library. */
export interface ProbedLibrary extends ElfEncoding {
  readonly machine: number;
  /** The header's flags, which can rule a library out as its machine can. */
  readonly flags?: number | undefined;
  /** The libraries that the loader looks up for it: those that it needs, and those that it is a filter for. */
  readonly needed: readonly string[];
  readonly rpath?: readonly string[] | undefined;
  readonly runpath?: readonly string[] | undefined;
}

/** Describes the library at an absolute path, or gives `undefined` if there is none. `fileProbe` is the usual one. */
export type LibraryProbe = (path: string) => ProbedLibrary | undefined;

/** Options for `shrinkRpath`. Prefixes match whole path components. */
export interface ShrinkOptions {
  readonly probe: LibraryProbe;
  /** Folders under these stay in any case, for the sake of `dlopen`. */
  readonly keep?: readonly string[] | undefined;
  /** If given, absolute folders under none of these go, even if they hold a needed library. */
  readonly allowedPrefixes?: readonly string[] | undefined;
  /** The folder that `$ORIGIN` stands for, as the probe sees it. It lets libraries found there be followed. */
  readonly origin?: string | undefined;
}

/** What became of one folder of the rpath. */
export interface RpathFate {
  readonly folder: string;
  readonly kept: boolean;
  readonly reason: "supplies" | "token" | "relative" | "keep-prefix" | "not-allowed" | "empty" | "unused";
  /** The needed libraries that are loaded from it. */
  readonly libraries: readonly string[];
}

/** A folder to search, and where to note what it supplies if it is one of those being judged. */
interface SearchStep {
  readonly folder: string;
  readonly supplies?: string[] | undefined;
  /** Whether it is searched is decided at run time, so a library found in it may not hide later ones. */
  readonly uncertain?: boolean;
}

/** A loaded file, whose libraries are still to be found. */
interface Requester {
  readonly names: readonly string[];
  /** The folder that it is in, if that is known. */
  readonly origin: string | undefined;
  readonly searched: readonly SearchStep[];
  /** What its libraries search for theirs, after their own rpath. */
  readonly passedOn: readonly SearchStep[];
}

/** glibc passes only `DT_RPATH` on to a file's libraries, and looks in subfolders. musl passes both tags on. */
type Loader = "glibc" | "musl";

/** The folders that belong to one machine. */
interface MachineFolders {
  /** Debian's names for it under `lib`, with `*` for `gnu` or `musl`. */
  readonly multiarch: readonly string[];
  /** The subfolders of `glibc-hwcaps`. glibc prefers a copy there, on a processor that can run it. */
  readonly levels: readonly string[];
  /** The values of `$PLATFORM`. Before 2.37, glibc also tried them as subfolders. */
  readonly platforms: readonly string[];
  /** The further subfolders that it tried, nested in this order. */
  readonly features: readonly string[];
}

const machineFolders: Readonly<Record<number, MachineFolders>> = {
  [Machine.EM_X86_64]: {
    multiarch: ["x86_64-linux-*"],
    levels: ["x86-64-v2", "x86-64-v3", "x86-64-v4"],
    platforms: ["x86_64", "haswell", "xeon_phi"],
    features: ["avx512_1", "x86_64"],
  },
  [Machine.EM_386]: { multiarch: ["i386-linux-*"], levels: [], platforms: ["i586", "i686"], features: ["sse2"] },
  [Machine.EM_AARCH64]: { multiarch: ["aarch64-linux-*"], levels: [], platforms: ["aarch64"], features: ["atomics"] },
  [Machine.EM_ARM]: {
    multiarch: ["arm-linux-*eabihf", "arm-linux-*eabi"],
    levels: [],
    platforms: ["v6l", "v7l", "v8l"],
    features: ["neon", "vfp"],
  },
  [Machine.EM_PPC64]: {
    multiarch: ["powerpc64le-linux-*"],
    levels: ["power9", "power10", "power11"],
    platforms: ["power7", "power8", "power9", "power10"],
    features: ["altivec", "dfp"],
  },
  [Machine.EM_S390]: {
    multiarch: ["s390x-linux-*"],
    levels: ["z13", "z14", "z15", "z16", "z17"],
    platforms: ["z13", "z14", "z15"],
    features: [],
  },
  [Machine.EM_RISCV]: { multiarch: ["riscv64-linux-*"], levels: [], platforms: [], features: [] },
};

const otherMachine: MachineFolders = { multiarch: [], levels: [], platforms: [], features: [] };
const systemFolders = ["/usr/local/lib", "/lib64", "/usr/lib64", "/lib", "/usr/lib", "/usr/lib32"];

/**
 * Cuts the rpath down to the folders that the file's loader could take a library from, and says what became of each.
 * Where the loader passes the path on, what those libraries need counts too. The tag keeps its kind, and stays even if
 * nothing is left in it.
 *
 * @example
 * const fates = shrinkRpath(model, { probe: fileProbe(), keep: ["/opt/app/plugins"] });
 */
export function shrinkRpath(model: ElfModel, shrinkOptions: ShrinkOptions): RpathFate[] {
  const options = toShrinkOptions(shrinkOptions);
  const edits = dynamicEdits(stateOf(model), "shrink the rpath");
  const entry = effectiveRpath(edits);
  if (!entry) return [];
  const judged = splitSearchPath(entry.text ?? "").map((folder) => ({
    folder,
    rule: ruleFor(folder, options),
    supplies: [] as string[],
  }));
  for (const loader of possibleLoaders(edits)) {
    const search = new Search(model.header, loader, options.probe);
    const searched = judged.flatMap(({ folder, rule, supplies }): SearchStep[] => {
      if (rule === "token")
        return search.expand([folder], options.origin).map((step) => ({ ...step, uncertain: true }));
      return rule === undefined || rule === "keep-prefix" ? [{ folder, supplies }] : [];
    });
    const passedOn = loader === "musl" || entry.tag === DynamicTag.DT_RPATH ? searched : [];
    search.trace({ names: namesLookedUp(edits.entries), origin: options.origin, searched, passedOn });
  }
  const fates = judged.map(({ folder, rule, supplies }): RpathFate => {
    const reason = rule ?? (supplies.length > 0 ? "supplies" : "unused");
    return { folder, kept: !["not-allowed", "empty", "unused"].includes(reason), reason, libraries: supplies };
  });
  put(edits, entry, entry.tag, fates.flatMap(({ kept, folder }) => (kept ? folder : [])).join(":"));
  return fates;
}

function toShrinkOptions(options: ShrinkOptions): ShrinkOptions {
  const { probe, keep = [], allowedPrefixes, origin } = toFields(options);
  if (!probe) throw wrongArgument("the probe", "a function", probe, "fileProbe from objsmith/node gives the usual one");
  return {
    probe: toCallback(probe, "the probe"),
    keep: toList(keep, "the prefixes to keep", toText),
    allowedPrefixes:
      allowedPrefixes === undefined ? undefined : toList(allowedPrefixes, "the allowed prefixes", toText),
    origin: origin === undefined ? undefined : toText(origin, "the origin"),
  };
}

/** The libraries that a dynamic table has the loader search for. */
export function namesLookedUp(entries: readonly DynamicEntry[]): string[] {
  const { DT_NEEDED, DT_FILTER, DT_AUXILIARY, DT_AUDIT, DT_DEPAUDIT } = DynamicTag;
  return entries.flatMap(({ tag, text = "" }) => {
    if (tag === DT_AUDIT || tag === DT_DEPAUDIT) return splitSearchPath(text);
    return tag === DT_NEEDED || tag === DT_FILTER || tag === DT_AUXILIARY ? text : [];
  });
}

/** A library that names no C library can be loaded by either. */
function possibleLoaders({ interpreter, entries }: LoaderEdits): Loader[] {
  if (interpreter?.includes("ld-musl")) return ["musl"];
  const names = namesLookedUp(entries);
  if (names.some((name) => /^lib(c|m|dl|pthread)\.so\.\d/.test(name))) return ["glibc"];
  return names.some((name) => name.startsWith("libc.musl-")) ? ["musl"] : ["glibc", "musl"];
}

/** The reason that settles a folder's fate without looking into it, if one does. */
function ruleFor(folder: string, { keep = [], allowedPrefixes }: ShrinkOptions): RpathFate["reason"] | undefined {
  if (folder === "") return "empty";
  if (folder.includes("$")) return "token";
  if (!folder.startsWith("/")) return "relative";
  const parts = componentsOf(folder);
  const isUnder = (prefix: string) => componentsOf(prefix).every((part, index) => parts[index] === part);
  if (keep.some(isUnder)) return "keep-prefix";
  return allowedPrefixes && !allowedPrefixes.some(isUnder) ? "not-allowed" : undefined;
}

function componentsOf(path: string): string[] {
  const parts: string[] = [];
  for (const part of path.split("/")) {
    if (part === "..") parts.pop();
    else if (part !== "" && part !== ".") parts.push(part);
  }
  return parts;
}

/** The subfolders that glibc may try before a folder itself, each with a leading slash. */
function glibcSubfolders({ levels, platforms, features }: MachineFolders): string[] {
  let legacy = [""];
  for (const choices of [["tls"], platforms, ...features.map((feature) => [feature])]) {
    legacy = legacy.flatMap((outer) => [outer, ...choices.map((choice) => `${outer}/${choice}`)]);
  }
  return [...levels.map((level) => `/glibc-hwcaps/${level}`), ...new Set(legacy.slice(1))];
}

/** One loader's search, which is breadth first. It notes which of the judged folders supply a library. */
class Search {
  readonly #header: ModelHeader;
  readonly #loader: Loader;
  readonly #probe: LibraryProbe;
  readonly #subfolders: readonly string[];
  readonly #system: readonly SearchStep[];
  /** What `$LIB` and `$PLATFORM` may stand for. */
  readonly #tokens: Readonly<Record<string, readonly string[]>>;
  readonly #queue: Requester[] = [];
  /** The names that are certain to have been loaded. */
  readonly #loaded = new Set<string>();
  readonly #followed = new Set<string>();

  constructor(header: ModelHeader, loader: Loader, probe: LibraryProbe) {
    const folders = machineFolders[header.machine] ?? otherMachine;
    const multiarch = folders.multiarch.map((name) => `lib/${name.replace("*", loader === "musl" ? "musl" : "gnu")}`);
    this.#header = header;
    this.#loader = loader;
    this.#probe = probe;
    this.#subfolders = loader === "glibc" ? glibcSubfolders(folders) : [];
    this.#system = [...multiarch.flatMap((name) => [`/${name}`, `/usr/${name}`]), ...systemFolders].map((folder) => ({
      folder,
    }));
    this.#tokens = { LIB: ["lib", "lib64", ...multiarch], PLATFORM: folders.platforms };
  }

  /** The folders that a search path may stand for, as far as that can be told ahead of time. */
  expand(folders: readonly string[] | undefined, origin: string | undefined): SearchStep[] {
    const tokens = { ...this.#tokens, ORIGIN: origin === undefined ? [] : [origin] };
    return (folders ?? []).flatMap((folder) => {
      let meanings = [folder];
      for (const [token, values] of Object.entries(tokens)) {
        const pattern = new RegExp(`\\$(${token}\\b|\\{${token}\\})`, "g");
        if (!pattern.test(folder)) continue;
        meanings = meanings.flatMap((meaning) => values.map((value) => meaning.replace(pattern, () => value)));
      }
      const known = meanings.filter((meaning) => meaning.startsWith("/"));
      return known.map((meaning) => ({ folder: meaning, uncertain: known.length > 1 }));
    });
  }

  trace(file: Requester): void {
    this.#queue.push(file);
    for (const requester of this.#queue) {
      for (const name of requester.names) {
        if (!this.#loaded.has(name) && this.#find(requester, name)) this.#loaded.add(name);
      }
    }
  }

  /** Searches for one library, and tells whether it is certain to be found. */
  #find(requester: Requester, name: string): boolean {
    const slash = name.lastIndexOf("/");
    const steps =
      slash >= 0
        ? this.expand([name.slice(0, slash) || "/"], requester.origin)
        : [...requester.searched, ...(requester.passedOn.length > 0 ? this.#system : [])];
    const fileName = name.slice(slash + 1);
    for (const step of steps) {
      for (const subfolder of slash >= 0 ? [] : this.#subfolders) this.#take(requester, step, subfolder, fileName);
      const library = this.#take(requester, step, "", fileName);
      // Some differences in the flags, such as ARM's float ABI, make glibc pass a library over.
      if (library && !step.uncertain && (library.flags ?? this.#header.flags) === this.#header.flags) return true;
    }
    return false;
  }

  /** Looks in one place. What is there counts as supplied, and its own libraries are searched for in turn. */
  #take(requester: Requester, step: SearchStep, subfolder: string, name: string): ProbedLibrary | undefined {
    const folder = step.folder + subfolder;
    const path = `${folder}/${name}`;
    const library = this.#probe(path);
    const { bits, endian, machine } = this.#header;
    if (library?.bits !== bits || library.endian !== endian || library.machine !== machine) return undefined;
    if (!step.supplies?.includes(name)) step.supplies?.push(name);
    const identity = componentsOf(path).join("/");
    if (requester.passedOn.length === 0 || this.#followed.has(identity)) return library;
    this.#followed.add(identity);
    const own = this.expand(library.runpath ?? library.rpath, folder);
    const isShutOff = this.#loader === "glibc" && library.runpath !== undefined;
    const passedOn = isShutOff ? requester.passedOn : [...own, ...requester.passedOn];
    this.#queue.push({ names: library.needed, origin: folder, searched: isShutOff ? own : passedOn, passedOn });
    return library;
  }
}
