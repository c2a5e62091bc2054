import {
  type Binary,
  blobSource,
  type DebugFiles,
  dwarfOf,
  isArchive,
  linkedFilesAmong,
  type Member,
  membersOf,
  ObjsmithError,
  openBinary,
  openCrash,
  prepareDebugFiles,
  type Source,
} from "objsmith";
import type { Selection } from "../protocol.js";
import { baseName, debugFileIn, hasDebugInfo, isCore, isLinkedFile, openReport, toCandidate } from "./given.js";
import type { ProgressReporter } from "./progress.js";
import { once, unlessDamaged } from "./reading.js";

/** The files that hold a program's debug information, of those that the page has. */
interface DebugChoice {
  readonly debugFile?: Binary | undefined;
  /** The `.dwo`, `.dwp` and dwz files that it links to. */
  readonly linked: readonly Binary[];
  /** Why what was just offered is none of those. */
  readonly refusal?: string | undefined;
}

/** The file being explored, and the parts of it that several views share. Each is read on first use. */
export class Subject {
  readonly selection: Selection;
  readonly progress: ProgressReporter;

  constructor(selection: Selection, progress: ProgressReporter) {
    this.selection = selection;
    this.progress = progress;
  }

  readonly source = once(() => blobSource(this.selection.file));
  readonly members = once((): readonly Member[] | undefined => {
    const paths = once(() => Map.groupBy(new Set(members?.map(({ name }) => name)), baseName));
    let members: readonly Member[] | undefined;
    const openMember = (path: string) => this.#thinMember(path, members && paths().get(baseName(path)));
    members = membersOf(this.source(), { openMember });
    return members;
  });
  /** In a fat archive, each member is named after its slice, as `arm64:main.o`. */
  readonly isArchive = once(() => isArchive(this.source()) || this.members()?.[0]?.name.includes(":") === true);
  /** Whether it is an archive, with no member chosen. */
  readonly isOverview = once(() => this.selection.member === undefined && this.isArchive());
  readonly binary = once(() => openBinary(this.members()?.[this.selection.member ?? 0]?.source ?? this.source()));
  /** The file's base name, or that of the chosen member of an archive. */
  readonly name = once(() => {
    const member = this.isArchive() ? this.members()?.[this.selection.member ?? -1] : undefined;
    return baseName((member ?? this.selection.file).name);
  });
  readonly crash = once(() => this.report() ?? openCrash(this.source()));
  /** The crash, if the file is a minidump or a log. A core is also a binary. */
  readonly report = once(() => openReport(this.source()));

  /** The rest of what the page was given, newest first. */
  readonly candidates = once(() => this.progress.map("Looking at files", this.selection.others, toCandidate));
  readonly linkedFiles = once(() => linkedFilesAmong(this.candidates().flatMap(({ slices }) => slices)));

  readonly debugChoice = once((): DebugChoice => {
    const program = this.binary();
    // What comes with a core is for its modules, and what comes with an archive is its members.
    if (isCore(program)) return { linked: [] };
    const offered = this.candidates().slice(0, this.isArchive() ? 0 : this.selection.offered);
    const named = offered.filter(({ inFolder }) => !inFolder);
    let refusal = offered.length > named.length ? "No file in that folder is this program's debug file." : undefined;
    let debugFile: Binary | undefined;
    for (const candidate of hasDebugInfo(program) ? offered : this.candidates()) {
      if (candidate.slices.some(isLinkedFile)) continue;
      const refuse = ({ message }: Error) => {
        if (named.includes(candidate)) refusal = message;
      };
      debugFile = unlessDamaged(() => debugFileIn(candidate, program), refuse);
      if (debugFile) break;
    }
    const linked = this.#linkedBy(program, debugFile);
    const used = new Set([debugFile, ...linked]);
    if (offered.some(({ slices }) => slices.some((slice) => used.has(slice)))) return { debugFile, linked };
    // Until its debug file has come, there is no telling what a stripped program links to.
    const stray = (debugFile || hasDebugInfo(program)) && named.find(({ slices }) => slices.some(isLinkedFile));
    if (stray) refusal = `${stray.file.name}: it is from another build, since this one does not link to it`;
    return { debugFile, linked, refusal };
  });

  /** What names and lines are taken from. A stripped program may keep names packed in itself. */
  readonly debugFiles = once(async (): Promise<DebugFiles> => {
    if (this.isOverview() || this.report()) return {};
    const { debugFile } = this.debugChoice();
    return prepareDebugFiles(this.binary(), { ...this.linkedFiles(), debugFile, onDamage: () => {} });
  });

  /** As `debugFiles`, for views that need no lines and should not wait for those to be expanded. */
  readonly symbolFiles = once(async (): Promise<DebugFiles> => {
    if (this.isOverview() || this.report()) return {};
    const { debugFile } = this.debugChoice();
    return debugFile || hasDebugInfo(this.binary()) ? { debugFile } : this.debugFiles();
  });

  #linkedBy(program: Binary, debugFile: Binary | undefined): Binary[] {
    if (!this.candidates().some(({ slices }) => slices.some(isLinkedFile))) return [];
    const { split, supplementary } = this.linkedFiles();
    const find = () => {
      const dwarf = dwarfOf(program, { debugFile, onDamage: () => {} });
      const shared = dwarf?.supplementaryLink();
      const links = dwarf?.units().flatMap((unit) => unit.splitLink() ?? []) ?? [];
      return [shared && supplementary?.(shared), ...links.map((link) => split?.(link))];
    };
    return [...new Set(unlessDamaged(find))].filter((file) => file !== undefined);
  }

  /** A page is not told a file's folder, so a thin archive's members can be known only by their base names. */
  #thinMember(path: string, namesakes: readonly string[] = []): Source {
    const lack = (reason: string) => new ObjsmithError("io", reason, { file: path });
    if (namesakes.length > 1) throw lack("a page cannot tell it from a member of that name in another folder");
    const given = this.selection.others.find(({ file }) => file.name === baseName(path));
    if (!given) throw lack("only named in the archive: drop it here");
    return blobSource(given.file);
  }
}
