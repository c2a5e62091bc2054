// Opens the files that the page was given, and tells their kinds apart by what they hold.
import {
  type Binary,
  blobSource,
  type Crash,
  debugFileMismatch,
  detailsOf,
  formatOf,
  membersOf,
  ObjsmithError,
  openBinary,
  openCrash,
  type Source,
  sizesBySection,
} from "objsmith";
import type { Given } from "../protocol.js";
import { partOrError, unlessDamaged, unlessOtherKind } from "./reading.js";

/** A file that may go with the one that is open. */
export interface Candidate extends Given {
  /** The programs or debug files in it. */
  readonly slices: readonly Binary[];
  /** Why there are none. */
  readonly error: ObjsmithError | undefined;
}

/** Opens a file as far as it takes to match it. */
export function toCandidate(given: Given): Candidate {
  const opened = partOrError(() => slicesOf(given.file));
  if (opened instanceof ObjsmithError) return { ...given, slices: [], error: opened };
  return { ...given, slices: opened.filter((slice) => !isCore(slice)), error: undefined };
}

/** The programs in a file: one for each slice if it is fat, as the dSYM file of a fat program is too. */
export function slicesOf(file: File): Binary[] {
  const source = blobSource(file);
  const slices = formatOf(source) === "macho" ? membersOf(source) : undefined;
  return (slices ?? [{ source }]).map((slice) => openBinary(slice.source));
}

/** Opens a minidump or a log. A file that is neither is left for `openBinary`, which says what it is. */
export function openReport(source: Source): Crash | undefined {
  return formatOf(source) === undefined ? unlessOtherKind(() => openCrash(source)) : undefined;
}

/** The debug file among a file's slices. One of another build is refused, since its answers would look as good. */
export function debugFileIn({ file, slices, error }: Candidate, program: Binary): Binary {
  const debug = slices.find((slice) => slice.buildId() === program.buildId()) ?? slices[0];
  const refusal = (reason: string) => new ObjsmithError("invalid-argument", reason, { file: file.name });
  if (!debug) throw error ?? refusal("it is a core");
  const mismatch = debugFileMismatch(program, debug);
  if (mismatch) throw refusal(mismatch);
  if (!hasDebugInfo(debug) && !debug.section(".symtab")) throw refusal("it holds no debug information");
  return debug;
}

/** Whether a file is an ELF core. */
export function isCore(binary: Binary): boolean {
  return binary.format === "elf" && unlessDamaged(binary.kind) === "core";
}

/** Whether a file has lines of its own. */
export function hasDebugInfo(binary: Binary): boolean {
  return unlessDamaged(() => detailsOf(binary).hasDebugInfo) === true;
}

/** Whether it is a `.dwo`, `.dwp` or dwz file: a piece of debug information, which describes no addresses itself. */
export function isLinkedFile(binary: Binary): boolean {
  const isLinked = () =>
    !binary.sections().some(({ loaded }) => loaded) &&
    sizesBySection(binary).some(({ section, purpose }) => section && purpose === "debug");
  return unlessDamaged(isLinked) === true;
}

/** The last part of a path. */
export function baseName(path: string): string {
  return path.replace(/^.*[\\/]/s, "");
}
