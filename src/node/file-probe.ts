// Shrinking an rpath against real folders, which may be those of a staging root.
import { lstatSync, readlinkSync, realpathSync, statSync } from "node:fs";
import { dirname, isAbsolute, relative, sep } from "node:path";
import { toFields } from "../bytes/arguments.js";
import { ObjsmithError } from "../bytes/errors.js";
import {
  type LibraryProbe,
  namesLookedUp,
  type RpathFate,
  type ShrinkOptions,
  shrinkRpath,
} from "../elf/edit/shrink-rpath.js";
import { openElf } from "../elf/read/open.js";
import { editElf } from "../elf/write/model/model.js";
import { fileSource } from "./file-source.js";
import { saveFile } from "./save-file.js";
import { attempt, type PathInput, systemErrorCode, toPath } from "./system-errors.js";

/** As many links as Linux follows in one path. */
const MAX_LINKS = 40;

/** A probe over real files. */
export interface FileProbe extends LibraryProbe {
  /** What `$ORIGIN` stands for in the file at `path`, as this probe sees it. `undefined` outside its root. */
  originOf(path: PathInput): string | undefined;
}

/** Options for `shrinkRpathFile`. */
export interface ShrinkFileOptions extends Pick<ShrinkOptions, "keep" | "allowedPrefixes"> {
  /** A staging folder to look for libraries in, as if it were `/`. */
  readonly root?: PathInput | undefined;
}

/**
 * Shrinks the rpath of the file at `path`, as `shrinkRpath` does, and says what became of each folder. The file is
 * replaced only if a folder goes, so one with no rpath, such as a static program, is left alone.
 *
 * @example
 * await shrinkRpathFile("bin/server", { keep: ["/opt/app/plugins"] });
 */
export async function shrinkRpathFile(path: PathInput, options: ShrinkFileOptions = {}): Promise<RpathFate[]> {
  const { root, keep, allowedPrefixes } = toFields(options);
  const probe = fileProbe({ root });
  const source = fileSource(path);
  try {
    const file = openElf(source);
    if (!file.dynamic()) return [];
    const model = editElf(file);
    const fates = shrinkRpath(model, { probe, keep, allowedPrefixes, origin: probe.originOf(path) });
    if (fates.some(({ kept }) => !kept)) await saveFile(model, path);
    return fates;
  } finally {
    source.close();
  }
}

/** A file's folder as it will be once `root` is the root, if it is inside that. */
function originOf(path: string, root: string): string | undefined {
  const inside = attempt("read", path, () => relative(realpathSync(root), dirname(realpathSync(path))));
  const parts = inside.split(sep);
  return parts[0] === ".." || isAbsolute(inside) ? undefined : `/${parts.join("/")}`;
}

/**
 * The probe that `shrinkRpath` needs, over real files. With `root`, paths and absolute symbolic links are taken
 * inside that folder. A folder that cannot be searched is an error, since it might hold a needed library.
 */
export function fileProbe(options: { root?: PathInput | undefined } = {}): FileProbe {
  const root = toFields(options).root === undefined ? undefined : toPath(options.root);
  if (root !== undefined && !attempt("read", root, () => statSync(root)).isDirectory()) {
    throw new ObjsmithError("io", "cannot be the root: it is not a folder", { file: root });
  }
  const probe: LibraryProbe = (path) => {
    const found = attempt("read", path, () => findFile(root ?? "", path));
    if (found === undefined) return undefined;
    const source = fileSource(found);
    try {
      const file = openElf(source);
      const { entries = [], rpath, runpath } = file.dynamic() ?? {};
      return { ...file.header, needed: namesLookedUp(entries), rpath, runpath };
    } catch (error) {
      // Linker scripts such as libc.so are named like libraries.
      if (error instanceof ObjsmithError && error.code === "wrong-format") return undefined;
      throw error;
    } finally {
      source.close();
    }
  };
  return Object.assign(probe, { originOf: (path: PathInput) => originOf(toPath(path), root ?? "/") });
}

/** Resolves a path as a process whose root is `root` would, to a regular file. */
export function findFile(root: string, path: string): string | undefined {
  const pending = path.split("/").reverse();
  let resolved: string[] = [];
  const current = () => [root, ...resolved].join("/") || "/";
  try {
    for (let links = 0, part = pending.pop(); part !== undefined; part = pending.pop()) {
      if (part === "..") resolved.pop();
      if (part === ".." || part === "." || part === "") continue;
      resolved.push(part);
      const status = lstatSync(current(), { throwIfNoEntry: false });
      if (!status) return undefined;
      if (!status.isSymbolicLink()) continue;
      if (++links > MAX_LINKS) return undefined;
      const destination = readlinkSync(current());
      resolved = destination.startsWith("/") ? [] : resolved.slice(0, -1);
      pending.push(...destination.split("/").reverse());
    }
    return lstatSync(current()).isFile() ? current() : undefined;
  } catch (error) {
    if (["ENOENT", "ENOTDIR", "ENAMETOOLONG"].includes(systemErrorCode(error) ?? "")) return undefined;
    throw error;
  }
}
