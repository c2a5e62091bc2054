import {
  type Binary,
  blobSource,
  type Crash,
  debugFileMismatch,
  detailsOf,
  formatOf,
  goTable,
  isArchive,
  membersOf,
  ObjsmithError,
  openBinary,
  openCrash,
  prepareDebugFiles,
  type Source,
} from "objsmith";
import type { Selection } from "../protocol.js";
import { once, unlessDamaged } from "./helpers.js";
import { isCore } from "./parts.js";
import type { ProgressReporter } from "./progress.js";
import { listSymbols } from "./symbols.js";

/** The file being explored, and the parts of it that several views share. Each is read on first use. */
export class Subject {
  readonly selection: Selection;
  readonly progress: ProgressReporter;
  #packed: Binary | undefined;

  constructor(selection: Selection, progress: ProgressReporter) {
    this.selection = selection;
    this.progress = progress;
  }

  readonly source = once(() => blobSource(this.selection.file));
  readonly members = once(() => membersOf(this.source()));
  /** Whether it is an archive, with no member chosen. */
  readonly isOverview = once(() => this.selection.member === undefined && isArchive(this.source()));
  readonly binary = once((): Binary => {
    const inside = this.members();
    if (inside?.length === 0) throw new ObjsmithError("wrong-format", "an empty archive", { file: this.source().name });
    return openBinary(inside?.[this.selection.member ?? 0]?.source ?? this.source());
  });
  /** The file's base name, or that of the chosen member of an archive. */
  readonly name = once(() => {
    const member = isArchive(this.source()) ? this.members()?.[this.selection.member ?? -1] : undefined;
    return (member ?? this.selection.file).name.replace(/^.*\//, "");
  });
  readonly crash = once(() => this.report() ?? openCrash(this.source()));
  /** The crash, if the file is a minidump or a log. A core is also a binary. */
  readonly report = once(() => openReport(this.source()));
  readonly symbols = once(() =>
    listSymbols(this.binary(), {
      progress: this.progress,
      goTable: unlessDamaged(() => goTable(this.binary())),
      debugFile: this.debugChoice().file,
      packed: this.#packed,
    }),
  );

  /** Its separate debug file, if the page has been given that, and why any that was just offered is not it. */
  readonly debugChoice = once((): { file: Binary | undefined; refusal: string | undefined } => {
    const { others, offered } = this.selection;
    const program = this.binary();
    // What comes with a core is for its modules.
    if (isCore(program)) return { file: undefined, refusal: undefined };
    let refusal = offered > 0 ? "No file in that folder is this program's debug file." : undefined;
    for (const [index, given] of (hasDebugInfo(program) ? others.slice(0, offered) : others).entries()) {
      const isOffered = index < offered;
      const refuse = (reason: string) => {
        if (isOffered && !given.inFolder) refusal = reason;
      };
      const file = unlessDamaged(() => openDebugFile(program, given.file), refuse);
      if (file) return { file, refusal: isOffered ? undefined : refusal };
    }
    return { file: undefined, refusal };
  });

  /** What addresses are looked up in. */
  readonly debugFiles = once(() => {
    return prepareDebugFiles(this.binary(), { debugFile: this.debugChoice().file, onDamage: () => {} });
  });

  /** Unpacks the names that a stripped program may keep in itself. `symbols` has them if this is awaited first. */
  readonly unpackSymbols = once(async () => {
    if (this.isOverview() || this.report() || hasDebugInfo(this.binary()) || this.debugChoice().file) return;
    this.#packed = (await this.debugFiles()).debugFile;
  });
}

/** Opens a minidump or a log. A file that is neither is left for `openBinary`, which says what it is. */
export function openReport(source: Source): Crash | undefined {
  if (formatOf(source) !== undefined) return undefined;
  try {
    return openCrash(source);
  } catch (error) {
    if (error instanceof ObjsmithError && error.code === "wrong-format") return undefined;
    throw error;
  }
}

/** The programs in a file: one for each slice if it is fat, as the dSYM file of a fat program is too. */
export function slicesOf(file: File): Binary[] {
  const source = blobSource(file);
  const slices = formatOf(source) === "macho" ? membersOf(source) : undefined;
  return (slices ?? [{ source }]).map((slice) => openBinary(slice.source));
}

/** Whether a file has lines of its own. */
export function hasDebugInfo(binary: Binary): boolean {
  return unlessDamaged(() => detailsOf(binary).hasDebugInfo) === true;
}

/** Opens a debug file, and refuses one that was made from another program, whose answers would look as good. */
export function openDebugFile(program: Binary, file: File): Binary {
  const slices = slicesOf(file);
  const debug = slices.find((slice) => slice.buildId() === program.buildId()) ?? (slices[0] as Binary);
  const isUseful = hasDebugInfo(debug) || debug.section(".symtab") !== undefined;
  const reason = debugFileMismatch(program, debug) ?? (isUseful ? undefined : "it holds no debug information");
  if (reason) throw new ObjsmithError("invalid-argument", reason, { file: file.name });
  return debug;
}
