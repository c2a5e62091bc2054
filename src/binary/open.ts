// Tells what a file is, and opens it.
import { type ArchiveOptions, isArchive, openArchive } from "../archive/read.js";
import { hasField, toFields, toText } from "../bytes/arguments.js";
import { invalidArgument, ObjsmithError } from "../bytes/errors.js";
import type { OpenOptions } from "../bytes/limits.js";
import { type Source, type SourceInput, toSource } from "../bytes/source.js";
import { firmwareFormatOf } from "../elf/firmware/read-records.js";
import { chooseSlice, fatSlices, isFat } from "../macho/fat.js";
import type { SliceOptions } from "../macho/open.js";
import { type Binary, identifiers, views } from "./binary.js";
import { traitsOf } from "./view.js";

/** An opened file, or anything that `openBinary` takes. */
export type BinaryInput = Binary | SourceInput;

/** A file inside another: a member of an archive, or a slice of a fat Mach-O file. */
export interface Member {
  /** A member's file name, a slice's architecture, or both as `arm64:main.o` in a fat archive. */
  readonly name: string;
  readonly source: Source;
}

/**
 * Opens a file of any format that objsmith reads, reading only its headers. With the `arch` option, a file for
 * another architecture is an error, since its addresses would mean something else.
 *
 * @example
 * const program = openBinary(await response.arrayBuffer());
 * console.log(program.format, program.arch, program.buildId());
 */
export function openBinary(input: SourceInput, options: SliceOptions = {}): Binary {
  const source = toSource(input);
  const arch = archOption(options);
  const slices = fatSlices(source);
  if (slices) return openThin(chooseSlice(slices, arch, source.name).raw(), options);
  const binary = openThin(source, options);
  const { variant = binary.arch } = traitsOf(binary);
  if (arch === undefined || arch === binary.arch || arch === variant) return binary;
  throw invalidArgument(`the file is for ${variant}, not ${arch}`, { file: source.name });
}

/**
 * The format that a file's first bytes announce, or `undefined` if objsmith reads no such file. The first 64 bytes are
 * enough. It does not say that the rest is sound. A fat file is `macho`.
 *
 * @example
 * if (formatOf(firstBytes) === "elf") programs.push(path);
 */
export function formatOf(input: SourceInput): Binary["format"] | "archive" | undefined {
  const source = toSource(input);
  if (isArchive(source)) return "archive";
  return isFat(source) ? "macho" : thinFormatOf(source);
}

/** Takes a `BinaryInput`. */
export function toBinary(input: unknown, what = "the program"): Binary {
  if (hasField(input, "debugSection")) return input as Binary;
  // A format's own file keeps the limits that it was opened with.
  return openBinary(toSource(input, what), hasField(input, "limits") ? (input as OpenOptions) : {});
}

/**
 * The files inside an archive or a fat Mach-O file, each ready for `openBinary`, or `undefined` for a plain file.
 * `arch` keeps only one slice of a fat file.
 */
export function membersOf(
  input: SourceInput,
  options: SliceOptions & ArchiveOptions = {},
): readonly Member[] | undefined {
  const whole = toSource(input);
  const arch = archOption(options);
  if (isArchive(whole)) return openArchive(whole, options).members();
  const slices = fatSlices(whole);
  const chosen = slices && arch !== undefined ? [chooseSlice(slices, arch, whole.name)] : slices;
  return chosen?.flatMap((slice) => {
    const source = slice.raw();
    if (!isArchive(source)) return { name: slice.arch, source };
    return openArchive(source)
      .members()
      .map((member) => ({ name: `${slice.arch}:${member.name}`, source: member.source }));
  });
}

function archOption(options: SliceOptions): string | undefined {
  const { arch } = toFields(options);
  return arch === undefined ? undefined : toText(arch, "the arch");
}

function thinFormatOf(source: Source): Binary["format"] | undefined {
  return identifiers.find((identify) => identify(source))?.(source);
}

function openThin(source: Source, options: OpenOptions): Binary {
  const format = thinFormatOf(source);
  if (format) return views[format](source, options);
  throw new ObjsmithError("wrong-format", explain(source), { file: source.name });
}

const MINIDUMP_START = "MDMP\x93\xa7";

const signatures: readonly (readonly [start: string, description: string])[] = [
  ["#!", "a script"],
  ["\xca\xfe\xba\xbe", "a Java class"],
  ["BC\xc0\xde", "LLVM bitcode"],
  ["\xde\xc0\x17\x0b", "LLVM bitcode"],
  ["PK\x03\x04", "a zip archive"],
  ["\x1f\x8b", "gzip data"],
  ["\xfd7zXZ", "xz data"],
  ["\x28\xb5\x2f\xfd", "zstd data"],
];

/** Says what a file is when it is not a binary, since "unknown format" leaves the user guessing. */
function explain(source: Source): string {
  if (source.size === 0) return "the file is empty";
  if (isArchive(source)) return "an archive, not a single program or object; open one of its members";
  const start = String.fromCharCode(...source.read(0, Math.min(source.size, 256)));
  if (start.startsWith(MINIDUMP_START)) return "a minidump, which records a crash and is no program; use backtrace";
  if (firmwareFormatOf(source)) return "firmware as Intel HEX or S-records; objcopy can make it an ELF file";
  const isText = /^[\t-\r -~\x80-\xff]*$/.test(start);
  const description = signatures.find(([signature]) => start.startsWith(signature))?.[1] ?? (isText && "text");
  return `${description ? `${description}, ` : ""}not an ELF, Mach-O, PE, COFF, Plan 9, WebAssembly or PDB file`;
}
