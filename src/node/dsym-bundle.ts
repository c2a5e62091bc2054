import { existsSync, readdirSync } from "node:fs";
import { basename, join } from "node:path";
import { ObjsmithError } from "../bytes/errors.js";
import { attempt } from "./system-errors.js";

/** The Mach-O file inside a dSYM bundle, or `undefined` if the folder is not one. */
export function dsymContents(bundle: string): string | undefined {
  const folder = join(bundle, "Contents/Resources/DWARF");
  if (!existsSync(folder)) return undefined;
  // The Finder leaves hidden files in the folders that it has shown, and our own index lies beside its debug file.
  const names = attempt("read", folder, () => readdirSync(folder)).filter((name) => !/^\.|\.index$/.test(name));
  const name = names.length === 1 ? names[0] : names.find((candidate) => `${candidate}.dSYM` === basename(bundle));
  if (name !== undefined) return join(folder, name);
  const reason = names.length === 0 ? "it holds no debug file" : `it holds ${names.join(", ")}; name one of them`;
  throw new ObjsmithError("io", `cannot read: ${reason}`, { file: folder });
}
