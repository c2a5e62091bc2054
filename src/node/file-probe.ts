import { lstatSync, readlinkSync, statSync } from "node:fs";
import { ObjsmithError } from "../bytes/errors.js";
import type { LibraryProbe } from "../elf/edit/shrink-rpath.js";
import { openElf } from "../elf/read/open.js";
import { fileSource } from "./file-source.js";
import { attempt, systemErrorCode } from "./system-errors.js";

/** As many links as Linux follows in one path. */
const MAX_LINKS = 40;

/**
 * The probe that `shrinkRpath` needs, over real files. With `root`, paths and absolute symbolic links are taken
 * inside that folder. A folder that cannot be searched is an error, since it might hold a needed library.
 */
export function fileProbe({ root }: { root?: string | undefined } = {}): LibraryProbe {
  if (root !== undefined && !attempt("read", root, () => statSync(root)).isDirectory()) {
    throw new ObjsmithError("io", "cannot be the root: it is not a folder", { file: root });
  }
  return (path) => {
    const found = attempt("read", path, () => findFile(root ?? "", path));
    if (found === undefined) return undefined;
    const source = fileSource(found);
    try {
      const file = openElf(source);
      const { needed = [], rpath, runpath } = file.dynamic() ?? {};
      return { ...file.header, needed, rpath, runpath };
    } catch (error) {
      // Linker scripts such as libc.so are named like libraries.
      if (error instanceof ObjsmithError && error.code === "wrong-format") return undefined;
      throw error;
    } finally {
      source.close();
    }
  };
}

/** Resolves a path as a process whose root is `root` would, to a regular file. */
function findFile(root: string, path: string): string | undefined {
  const pending = path.split("/").reverse();
  let resolved: string[] = [];
  const current = () => [root, ...resolved].join("/") || "/";
  try {
    for (let links = 0, part = pending.pop(); part !== undefined; part = pending.pop()) {
      if (part === "..") resolved.pop();
      if (part === ".." || part === "." || part === "") continue;
      resolved.push(part);
      if (!lstatSync(current()).isSymbolicLink()) continue;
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
