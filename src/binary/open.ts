import { isArchive, openArchive } from "../archive/read.js";
import { matchesAt } from "../bytes/arrays.js";
import { invalidArgument } from "../bytes/errors.js";
import type { OpenOptions } from "../bytes/limits.js";
import { type Source, toSource } from "../bytes/source.js";
import { ELF_MAGIC } from "../elf/constants.js";
import { openElf } from "../elf/read/open.js";
import { chooseSlice, fatSlices } from "../macho/fat.js";
import { machOEncoding, processorNames } from "../macho/header.js";
import { openMachO, type SliceOptions } from "../macho/open.js";
import { peFlavor } from "../pe/header.js";
import { openPe } from "../pe/open.js";
import { isPlan9 } from "../plan9/header.js";
import { openPlan9 } from "../plan9/open.js";
import type { Binary } from "./binary.js";
import { elfView } from "./elf-view.js";
import { machOView } from "./macho-view.js";
import { notABinary } from "./other-formats.js";
import { peView } from "./pe-view.js";
import { plan9View } from "./plan9-view.js";

/** A file inside another: a member of an archive, or a slice of a fat Mach-O file. */
export interface Member {
  /** A member's file name, a slice's architecture, or both as `arm64:main.o` in a fat archive. */
  readonly name: string;
  readonly source: Source;
}

/**
 * Opens a file of any format that objsmith reads, reading only its headers. With the `arch` option, a file for
 * another architecture is an error, since its addresses would mean something else.
 */
export function openBinary(input: Source | Uint8Array, options: SliceOptions = {}): Binary {
  const source = toSource(input);
  const { arch } = options;
  const slices = fatSlices(source);
  if (slices) return openThin(chooseSlice(slices, arch, source.name).raw(), options);
  const binary = openThin(source, options);
  const variant = binary.format === "macho" ? processorNames(binary.file.header).variant : binary.arch;
  if (arch === undefined || arch === binary.arch || arch === variant) return binary;
  throw invalidArgument(`the file is for ${variant}, not ${arch}`, { file: source.name });
}

/**
 * The files inside an archive or a fat Mach-O file, each ready for `openBinary`, or `undefined` for a plain file.
 * `arch` keeps only one slice of a fat file.
 */
export function membersOf(input: Source | Uint8Array, { arch }: SliceOptions = {}): readonly Member[] | undefined {
  const whole = toSource(input);
  if (isArchive(whole)) return openArchive(whole).members();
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

function openThin(source: Source, options: OpenOptions): Binary {
  const magic = source.read(0, Math.min(source.size, ELF_MAGIC.length));
  if (matchesAt(magic, 0, ELF_MAGIC)) return elfView(openElf(source, options));
  if (machOEncoding(source)) return machOView(openMachO(source, options));
  if (isPlan9(source)) return plan9View(openPlan9(source, options));
  if (peFlavor(source)) return peView(openPe(source, options));
  throw notABinary(source);
}
