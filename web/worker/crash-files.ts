// The files that the page was given, as the modules of a crash see them.
import {
  type Backtrace,
  type Binary,
  backtrace,
  type Crash,
  type CrashModule,
  chooseModuleFiles,
  type FileFinder,
  type ModuleFiles,
  type ObjsmithError,
  prepareDebugFiles,
  printable,
} from "objsmith";
import type { FileUse } from "../protocol.js";
import { type Candidate, hasDebugInfo, isLinkedFile } from "./given.js";
import { once, unlessDamaged } from "./reading.js";
import type { Subject } from "./subject.js";

interface Match {
  files: ModuleFiles;
  /** The `.dwo`, `.dwp` and dwz files that its frames have led to. */
  readonly linked: Set<Binary | undefined>;
  readonly warnings: readonly ObjsmithError[];
}

/** Matches each module once, and keeps what it found. */
export class CrashFiles {
  readonly #subject: Subject;
  readonly #matches = new WeakMap<CrashModule, Match>();
  readonly #binaries = once(() =>
    this.#subject.candidates().flatMap(({ slices }) => slices.filter((slice) => !isLinkedFile(slice))),
  );

  constructor(subject: Subject) {
    this.#subject = subject;
  }

  /** Walks a crash's stacks, and walks them again if a program that they pass through has names packed in it. */
  async backtrace(crash: Crash): Promise<Backtrace> {
    const asked = new Set<Match>();
    const files: FileFinder = (module, warn) => {
      const match = this.#match(module);
      asked.add(match);
      for (const warning of match.warnings) warn(warning);
      return match.files;
    };
    const trace = backtrace(crash, { files, variables: true });
    const unpacked = await Promise.all(Array.from(asked, unpackSymbols));
    return unpacked.includes(true) ? backtrace(crash, { files, variables: true }) : trace;
  }

  /** The names of the files that are a module's. */
  namesFor(module: CrashModule): string[] {
    return this.#candidatesFor(module).map(({ file }) => file.name);
  }

  /** What came of each file. One that was not picked for this crash is listed only if it is of use. */
  uses({ modules }: Crash, trace: Backtrace): FileUse[] {
    const owners = new Map<Candidate, string>();
    for (const [index, module] of modules.entries()) {
      const walked = trace.modules[index];
      if (walked?.symbols === undefined) continue;
      for (const candidate of this.#candidatesFor(module)) owners.set(candidate, walked.name);
    }
    const uses = this.#subject.candidates().flatMap((candidate, index) => {
      const { name } = candidate.file;
      const listed = (use: string, isUsed: boolean) => ({ index, name: printable(name), use: printable(use), isUsed });
      const owner = owners.get(candidate);
      if (owner !== undefined) return listed(owner === name ? "Used" : `Used for ${owner}`, true);
      if (!isPicked(candidate)) return [];
      // Nearly any program fits a module of which nothing is known.
      const spare = modules.find((module) => !module.isUnnamed && fits(candidate, module));
      return spare ? listed(`Fits ${spare.name}, but is not needed`, true) : listed(whyUnused(candidate), false);
    });
    return uses.sort((left, right) => Number(left.isUsed) - Number(right.isUsed));
  }

  #candidatesFor(module: CrashModule): Candidate[] {
    const { files, linked } = this.#match(module);
    const isOwn = (slice: Binary) => slice === files.program || slice === files.debugFile || linked.has(slice);
    return this.#subject.candidates().filter(({ slices }) => slices.some(isOwn));
  }

  #match(module: CrashModule): Match {
    const known = this.#matches.get(module);
    if (known) return known;
    const refusals: ObjsmithError[] = [];
    const chosen = chooseModuleFiles(module, this.#binaries(), (refusal) => refusals.push(refusal));
    // Once the right build has come, one of the same name is no longer news.
    const usedNames = [chosen.program, chosen.debugFile].map((file) => file?.source.name);
    const warnings = refusals.filter(({ file = "" }) => !usedNames.includes(file) && this.#isMeantFor(module, file));
    const linked = new Set<Binary | undefined>();
    const noted = (file: Binary | undefined) => {
      linked.add(file);
      return file;
    };
    const { split, supplementary } = this.#subject.linkedFiles();
    const files: ModuleFiles = {
      ...chosen,
      split: (link) => noted(split?.(link)),
      supplementary: (link) => noted(supplementary?.(link)),
    };
    const match = { files, linked, warnings };
    this.#matches.set(module, match);
    return match;
  }

  /** Whether a file that does not fit a module is worth a warning. The slice of a fat file is named `FILE(ARCH)`. */
  #isMeantFor({ name, debugName }: CrashModule, fileName: string): boolean {
    const picked = this.#subject.candidates().filter(isPicked);
    const starts = [name, debugName, ...picked.map(({ file }) => file.name)];
    return starts.some((start) => start !== undefined && fileName.toLowerCase().startsWith(start.toLowerCase()));
  }
}

/** Whether it was given by itself and for this crash, so that its owner expects it to be used. */
function isPicked({ inFolder, isForAnother }: Candidate): boolean {
  return !inFolder && !isForAnother;
}

/** Tells whether the module has gained by it. */
async function unpackSymbols(match: Match): Promise<boolean> {
  const { program, debugFile } = match.files;
  if (!program || debugFile || hasDebugInfo(program)) return false;
  match.files = await prepareDebugFiles(program, { ...match.files, onDamage: () => {} });
  return match.files.debugFile !== undefined;
}

function fits({ slices }: Candidate, module: CrashModule): boolean {
  const { program, debugFile } = chooseModuleFiles(module, slices);
  return (program ?? debugFile) !== undefined;
}

function whyUnused({ slices: [first], error }: Candidate): string {
  if (error && error.code !== "wrong-format") return `Not used: ${error.reason}`;
  if (!first) return "Not used: it is no program or debug file";
  if (isLinkedFile(first)) return "Not used: no frame has led to it";
  const id = unlessDamaged(first.buildId);
  return `Not used: it matches no module${id === undefined ? "" : `. Its id is ${id}`}`;
}
