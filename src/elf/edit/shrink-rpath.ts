import { DynamicTag, Machine } from "../constants.js";
import { splitSearchPath } from "../read/dynamic.js";
import type { ElfEncoding } from "../records.js";
import { stateOf } from "../write/model/model.js";
import type { ElfModel, ModelHeader } from "../write/model/types.js";
import { dynamicEdits, effectiveRpath, put } from "./loader.js";

/** What shrinking needs to know of a library. */
export interface ProbedLibrary extends ElfEncoding {
  readonly machine: number;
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
  readonly supplies?: string[];
  /** Where it really leads is decided at run time, so a library found in it may not hide later ones. */
  readonly uncertain?: boolean;
}

/** glibc prefers a copy in one of these subfolders, on a processor that can run it. */
const hardwareFolders: Readonly<Record<number, readonly string[]>> = {
  [Machine.EM_X86_64]: ["x86-64-v2", "x86-64-v3", "x86-64-v4"],
  [Machine.EM_PPC64]: ["power9", "power10", "power11"],
  [Machine.EM_S390]: ["z13", "z14", "z15", "z16", "z17"],
};

const systemFolders = ["/usr/local/lib", "/lib64", "/usr/lib64", "/lib", "/usr/lib", "/usr/lib32"];
const multiarchNames: Readonly<Record<number, readonly string[]>> = {
  [Machine.EM_X86_64]: ["x86_64-linux-gnu"],
  [Machine.EM_386]: ["i386-linux-gnu"],
  [Machine.EM_AARCH64]: ["aarch64-linux-gnu"],
  [Machine.EM_ARM]: ["arm-linux-gnueabihf", "arm-linux-gnueabi"],
  [Machine.EM_PPC64]: ["powerpc64le-linux-gnu"],
  [Machine.EM_S390]: ["s390x-linux-gnu"],
  [Machine.EM_RISCV]: ["riscv64-linux-gnu"],
};

/**
 * Cuts the rpath down to the folders that a needed library is loaded from, and says what became of each. For a
 * `DT_RPATH`, what those libraries need counts too. The tag keeps its kind, and stays even if nothing is left in it.
 */
export function shrinkRpath(model: ElfModel, options: ShrinkOptions): RpathFate[] {
  const edits = dynamicEdits(stateOf(model), "shrink the rpath");
  const entry = effectiveRpath(edits);
  if (!entry) return [];
  const judged = splitSearchPath(entry.text ?? "").map((folder) => ({
    folder,
    rule: ruleFor(folder, options),
    supplies: [] as string[],
  }));
  const steps = judged.flatMap(({ folder, rule, supplies }): SearchStep[] => {
    if (rule === "token") return expand([folder], options.origin).map((step) => ({ ...step, uncertain: true }));
    return rule === undefined || rule === "keep-prefix" ? [{ folder, supplies }] : [];
  });
  const needed = edits.entries.flatMap(({ tag, text }) => (tag === DynamicTag.DT_NEEDED ? (text ?? []) : []));
  traceLoading(model.header, options.probe, needed, steps, entry.tag === DynamicTag.DT_RPATH);
  const fates = judged.map(({ folder, rule, supplies }): RpathFate => {
    const reason = rule ?? (supplies.length > 0 ? "supplies" : "unused");
    return { folder, kept: !["not-allowed", "empty", "unused"].includes(reason), reason, libraries: supplies };
  });
  put(edits, entry, entry.tag, fates.flatMap(({ kept, folder }) => (kept ? folder : [])).join(":"));
  return fates;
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

/** The folders of a search path that can be resolved ahead of time. */
function expand(folders: readonly string[] = [], origin: string | undefined): SearchStep[] {
  const expanded = folders.map((folder) => folder.replace(/\$(ORIGIN\b|\{ORIGIN\})/g, (token) => origin ?? token));
  return expanded.filter((folder) => folder.startsWith("/") && !folder.includes("$")).map((folder) => ({ folder }));
}

/** Looks for libraries breadth first, as the loader does, and notes which of the judged folders supply them. */
function traceLoading(
  header: ModelHeader,
  probe: LibraryProbe,
  needed: readonly string[],
  own: SearchStep[],
  inherits: boolean,
) {
  const open = (path: string) => {
    const library = probe(path);
    const isLoadable =
      library?.bits === header.bits && library.endian === header.endian && library.machine === header.machine;
    return isLoadable ? library : undefined;
  };
  const multiarch = (multiarchNames[header.machine] ?? []).flatMap((name) => [`/lib/${name}`, `/usr/lib/${name}`]);
  const system = inherits ? expand([...multiarch, ...systemFolders], undefined) : [];
  const subfolders = (hardwareFolders[header.machine] ?? []).map((name) => `/glibc-hwcaps/${name}`);
  const queue = [{ needed, searched: own, inherited: own }];
  const seen = new Set<string>();
  for (const { needed, searched, inherited } of queue) {
    const tryFolder = (folder: string, name: string, supplies?: string[]) => {
      const library = open(`${folder}/${name}`);
      if (library && !supplies?.includes(name)) supplies?.push(name);
      if (!library || !inherits) return library !== undefined;
      const passedOn = library.runpath ? inherited : [...expand(library.rpath, folder), ...inherited];
      queue.push({
        needed: library.needed,
        searched: library.runpath ? expand(library.runpath, folder) : passedOn,
        inherited: passedOn,
      });
      return true;
    };
    for (const name of needed) {
      if (seen.has(name)) continue;
      seen.add(name);
      const slash = name.lastIndexOf("/");
      if (name.startsWith("/")) tryFolder(name.slice(0, slash), name.slice(slash + 1));
      for (const { folder, supplies, uncertain } of slash < 0 ? [...searched, ...system] : []) {
        for (const subfolder of subfolders) tryFolder(folder + subfolder, name, supplies);
        if (tryFolder(folder, name, supplies) && !uncertain) break;
      }
    }
  }
}
