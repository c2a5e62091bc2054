// Says what a file is when it is not a binary, since "unknown format" leaves the user guessing.
import { isArchive } from "../archive/read.js";
import { ObjsmithError } from "../bytes/errors.js";
import type { Source } from "../bytes/source.js";

const signatures: readonly (readonly [start: string, description: string])[] = [
  ["#!", "a script"],
  ["\xca\xfe\xba\xbe", "a Java class"],
  ["\0asm", "a WebAssembly module"],
  ["BC\xc0\xde", "LLVM bitcode"],
  ["\xde\xc0\x17\x0b", "LLVM bitcode"],
  ["Microsoft C/C++ MSF", "a PDB file"],
  ["PK\x03\x04", "a zip archive"],
  ["\x1f\x8b", "gzip data"],
  ["\xfd7zXZ", "xz data"],
  ["\x28\xb5\x2f\xfd", "zstd data"],
];

/** The error for a file that none of the readers knows. */
export function notABinary(source: Source): ObjsmithError {
  return new ObjsmithError("wrong-format", explain(source), { file: source.name });
}

function explain(source: Source): string {
  if (source.size === 0) return "the file is empty";
  if (isArchive(source)) return "an archive, not a single program or object; open one of its members";
  const start = String.fromCharCode(...source.read(0, Math.min(source.size, 256)));
  const isText = /^[\t-\r -~\x80-\xff]*$/.test(start);
  const description = signatures.find(([signature]) => start.startsWith(signature))?.[1] ?? (isText && "text");
  return `${description ? `${description}, ` : ""}not an ELF, Mach-O, PE, COFF or Plan 9 file`;
}
