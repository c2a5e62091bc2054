// A release step: every program in some files and folders is split in place.
import { type Dirent, existsSync, lstatSync, readdirSync, statSync } from "node:fs";
import { basename, dirname, resolve, sep } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import { formatOf } from "../binary/open.js";
import { hasField, toCallback, toList } from "../bytes/arguments.js";
import { ifIntact, invalidArgument, ObjsmithError, refused } from "../bytes/errors.js";
import type { Source } from "../bytes/source.js";
import { FileType, SectionFlag, SectionType } from "../elf/constants.js";
import { openElf } from "../elf/read/open.js";
import { DEBUG_SUFFIX, realPathOf } from "./debug-place.js";
import { withFile } from "./file-source.js";
import {
  cannotSplit,
  nothingToSplit,
  type SplitResult,
  type SplitSettings,
  splitFormatOf,
  splitGuarded,
  toSplitSettings,
} from "./split-file.js";
import { attempt, ignoringSystemErrors, type PathInput, toPath } from "./system-errors.js";
import { TEMPORARY_PREFIX } from "./temporary-file.js";

/** A file that was left as it is, which is no failure. */
export interface LeftAlone {
  readonly path: string;
  readonly reason: string;
}

/** Options for `splitFiles`. */
export interface SplitFilesOptions extends SplitSettings {
  /** Told of each file as it is done. */
  readonly onSplit?: ((result: SplitResult) => void) | undefined;
  /** Told of each file that fails, after which the others go on. Without it, the first failure is thrown. */
  readonly onError?: ((error: ObjsmithError, path: string) => void) | undefined;
}

/** What `splitFiles` has done. */
export interface SplitReport {
  readonly split: readonly SplitResult[];
  /** The compiled files that were not split: those with nothing to split off, and other kinds that a folder held. */
  readonly leftAlone: readonly LeftAlone[];
  /** What else the folders held: files that are not compiled code, symbolic links, and debug files. */
  readonly passedOver: readonly string[];
}

/** A file that was named, or found in a folder. */
interface Entry {
  readonly path: string;
  readonly isNamed: boolean;
}

/** A file to try. */
interface Candidate extends Entry {
  readonly size: number;
}

const UNDECODED_NAME = "its name is not in UTF-8, so it was not opened; rename it";

/**
 * Splits each program among some files and folders, in place, as `splitFile` does. Folders are searched to any depth,
 * without following symbolic links. What has been split already is left alone, so it is safe to run twice.
 *
 * @example
 * const { split, leftAlone } = await splitFiles("prebuilds");
 * for (const { path, reason } of leftAlone) console.warn(`${path}: ${reason}`);
 */
export async function splitFiles(
  paths: PathInput | Iterable<PathInput>,
  options: SplitFilesOptions = {},
): Promise<SplitReport> {
  const roots = toList(hasField(paths, "href") ? [paths] : paths, "the paths", toPath);
  const { onProgress, ...settings } = toSplitSettings(options);
  const onSplit = toCallback(options.onSplit, "onSplit");
  if (hasField(options, "output") || hasField(options, "debugFile")) {
    throw invalidArgument("splitFiles works in place; to name the outputs, use splitFile");
  }
  const survey = new Survey(settings.store, toCallback(options.onError, "onError"));
  for (const root of roots) await survey.add(root);
  const candidates = survey.candidates();
  const total = candidates.reduce((sum, { size }) => sum + size, 0);
  const split: SplitResult[] = [];
  let before = 0;
  for (const { path, size } of candidates) {
    const onFileProgress = (done: number) => onProgress?.(Math.min(before + done, total), total, path);
    try {
      const guard = (debugPath: string) => refuseToOverwriteProgram(path, debugPath);
      const result = await splitGuarded(path, { ...settings, onProgress: onFileProgress }, guard);
      split.push(result);
      onSplit?.(result);
    } catch (error) {
      const reason = nothingToSplit(error);
      if (reason === undefined) survey.fail(error, path);
      else survey.leftAlone.push({ path, reason });
      await nextTurn();
    }
    before += size;
  }
  return { split, leftAlone: survey.leftAlone, passedOver: survey.passedOver };
}

/** Sorts the files before any is changed, so that nothing that this run writes is taken for input. */
class Survey {
  readonly leftAlone: LeftAlone[] = [];
  readonly passedOver: string[] = [];
  readonly #programs: Candidate[] = [];
  readonly #seen = new Set<string>();
  /** What the programs link to. A debug file can be a whole program, and changing it would break the link. */
  readonly #linked = new Set<string>();
  readonly #onError: SplitFilesOptions["onError"];
  /** A store can lie inside a folder that is split, and can hold programs. */
  readonly #store: string | undefined;

  constructor(store: PathInput | undefined, onError: SplitFilesOptions["onError"]) {
    this.#store = store === undefined ? undefined : realPathOf(store);
    this.#onError = onError;
  }

  async add(path: string): Promise<void> {
    if (ignoringSystemErrors(() => statSync(path))?.isDirectory()) await this.#addFolder(path);
    else this.#addFile({ path, isNamed: true });
  }

  /** The programs that are nobody's debug file. Call it once, when all has been added. */
  candidates(): Candidate[] {
    const candidates: Candidate[] = [];
    const files = new Set(this.#programs.flatMap(({ path }) => (isLink(path) ? [] : realPathOf(path))));
    for (const program of this.#programs) {
      const { path, isNamed } = program;
      // `lib*.so*` names a library's links too, and its debug file is to be named after the library itself.
      if (isLink(path) && files.has(realPathOf(path))) this.passedOver.push(path);
      else if (!path.endsWith(DEBUG_SUFFIX) && !this.#linked.has(resolve(path))) candidates.push(program);
      else if (isNamed) this.leftAlone.push({ path, reason: "it is a debug file" });
      else this.passedOver.push(path);
    }
    return candidates;
  }

  fail(error: unknown, path: string): void {
    if (!this.#onError || !(error instanceof ObjsmithError)) throw error;
    this.#onError(error, path);
  }

  async #addFolder(folder: string): Promise<void> {
    let entries: Dirent[] = [];
    try {
      entries = attempt("read", folder, () => readdirSync(folder, { withFileTypes: true }));
    } catch (error) {
      this.fail(error, folder);
    }
    for (const entry of entries.sort((left, right) => (left.name < right.name ? -1 : 1))) {
      // Not `join`, which would resolve `..` as text, wrongly after a linked folder.
      const path = folder.endsWith(sep) || folder.endsWith("/") ? folder + entry.name : folder + sep + entry.name;
      const isStore = entry.isDirectory() && this.#store !== undefined && realPathOf(path) === this.#store;
      if (entry.name.includes("\uFFFD") && !existsSync(path)) this.leftAlone.push({ path, reason: UNDECODED_NAME });
      else if (entry.isDirectory() && !isStore) await this.#addFolder(path);
      else if (entry.isFile() && !entry.name.startsWith(TEMPORARY_PREFIX)) this.#addFile({ path, isNamed: false });
      else this.passedOver.push(path);
    }
    // Signals are heard only between turns of the event loop.
    await nextTurn();
  }

  #addFile(entry: Entry): void {
    const { path, isNamed } = entry;
    if (this.#seen.has(resolve(path))) return;
    this.#seen.add(resolve(path));
    try {
      withFile(path, (source) => this.#classify(entry, source));
    } catch (error) {
      const isOtherKind = !isNamed && error instanceof ObjsmithError && error.code === "unsupported";
      if (isOtherKind) this.leftAlone.push({ path, reason: error.reason });
      else this.fail(error, path);
    }
  }

  #classify(entry: Entry, source: Source): void {
    const { path, isNamed } = entry;
    const format = splitFormatOf(source);
    if (!format) {
      // Some formats have so short a signature that other files match it by chance.
      const error = isNamed
        ? cannotSplit(source)
        : formatOf(source) && ifIntact(() => cannotSplit(source), "wrong-format");
      if (error) throw error;
      this.passedOver.push(path);
    } else if (isNamed || path.endsWith(DEBUG_SUFFIX) || format.isProgram(source)) {
      const linked = format.linkedName(source);
      if (linked !== undefined && linked !== basename(path)) {
        for (const folder of [".", ".debug"]) this.#linked.add(resolve(dirname(path), folder, basename(linked)));
      }
      this.#programs.push({ ...entry, size: source.size });
    } else this.leftAlone.push({ path, reason: `it is ${kindOf(source)}, not a program` });
  }
}

/** Nobody has named the debug file's path, so what is there could be another build, as in `app` and `app.debug`. */
function refuseToOverwriteProgram(path: string, debugPath: string): void {
  if (![path, realPathOf(path)].includes(debugPath.slice(0, -DEBUG_SUFFIX.length))) return;
  if (!ignoringSystemErrors(() => statSync(debugPath))?.isFile() || !withFile(debugPath, holdsCode)) return;
  if (withFile(path, (source) => splitFormatOf(source)?.linkedName(source)) === basename(debugPath)) return;
  throw refused(`${debugPath} is a program, and the debug file would replace it; rename one of them`, { file: path });
}

/** Only an ELF file can be of a format that is split, and yet no program. */
function kindOf(source: Source): string {
  return openElf(source).header.type === FileType.ET_CORE ? "a core" : "an object";
}

function isLink(path: string): boolean {
  return ignoringSystemErrors(() => lstatSync(path).isSymbolicLink()) ?? false;
}

function holdsCode(source: Source): boolean {
  const sections = formatOf(source) === "elf" ? ifIntact(() => openElf(source).sections()) : undefined;
  const code = sections?.filter(({ flags, size }) => flags & SectionFlag.SHF_EXECINSTR && size > 0) ?? [];
  return code.length > 0 && code.every(({ type }) => type !== SectionType.SHT_NOBITS);
}
