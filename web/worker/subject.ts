import {
  type Binary,
  blobSource,
  debugFileMismatch,
  demangle,
  goTable,
  isArchive,
  membersOf,
  ObjsmithError,
  openBinary,
} from "objsmith";
import type { Selection } from "../protocol.js";
import { unlessDamaged } from "./damage.js";
import { once } from "./once.js";
import type { ProgressReporter } from "./progress.js";
import { listSymbols } from "./symbols.js";

/** The file being explored, and the parts of it that several views share. Each is read on first use. */
export class Subject {
  readonly selection: Selection;
  readonly progress: ProgressReporter;

  constructor(selection: Selection, progress: ProgressReporter) {
    this.selection = selection;
    this.progress = progress;
  }

  readonly source = once(() => blobSource(this.selection.file));
  readonly members = once(() => membersOf(this.source()));
  readonly binary = once((): Binary => {
    const inside = this.members();
    if (inside?.length === 0) throw new ObjsmithError("wrong-format", "an empty archive", { file: this.source().name });
    return openBinary(inside?.[this.selection.member]?.source ?? this.source());
  });
  /** The file's base name, or that of the chosen member of an archive. */
  readonly name = once(() => {
    const member = isArchive(this.source()) ? this.members()?.[this.selection.member] : undefined;
    return (member ?? this.selection.file).name.replace(/^.*\//, "");
  });
  readonly debugFile = once(() => this.selection.debugFile && this.openDebugFile(this.selection.debugFile));
  readonly goTable = once(() => unlessDamaged(() => goTable(this.binary())));
  readonly demangler = () => demangle;
  readonly symbols = once(() => listSymbols(this));

  /** Opens a debug file, and refuses one that was made from another program, whose answers would look as good. */
  openDebugFile(file: File): Binary {
    const program = this.binary();
    const source = blobSource(file);
    // The dSYM file of a fat program is fat too.
    const candidates = (membersOf(source) ?? [{ source }]).map((member) => openBinary(member.source));
    const debug =
      candidates.find((candidate) => candidate.buildId() === program.buildId()) ?? candidates[0] ?? openBinary(source);
    const reason = mismatch(program, debug);
    if (reason) throw new ObjsmithError("invalid-argument", reason, { file: file.name });
    return debug;
  }
}

function mismatch(program: Binary, debug: Binary): string | undefined {
  const reason = debugFileMismatch(program, debug);
  if (reason) return reason;
  const isUseful = debug.debugSection(".debug_info") ?? debug.section(".symtab");
  return isUseful ? undefined : "it holds no debug information";
}
