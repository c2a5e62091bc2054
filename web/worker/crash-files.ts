// The files that the page was given, as the modules of a crash see them.
import {
  type Backtrace,
  type Binary,
  backtrace,
  type Crash,
  type CrashModule,
  chooseFiles,
  type FileFinder,
  type ModuleFiles,
  type ObjsmithError,
  prepareDebugFiles,
} from "objsmith";
import type { CrashAnswer, Given } from "../protocol.js";
import { once, shown, unlessDamaged } from "./helpers.js";
import { isCore } from "./parts.js";
import { hasDebugInfo, type Subject, slicesOf } from "./subject.js";

interface Candidate extends Given {
  readonly slices: readonly Binary[];
}

interface Match {
  files: ModuleFiles;
  readonly warnings: readonly ObjsmithError[];
}

/** Matches each module once, and keeps what it found. */
export class CrashFiles {
  readonly #subject: Subject;
  readonly #matches = new WeakMap<CrashModule, Match>();
  readonly #candidates = once(() => {
    const { progress, selection } = this.#subject;
    return progress.map("Looking at files", selection.others, (given): Candidate => {
      const slices = unlessDamaged(() => slicesOf(given.file)) ?? [];
      return { ...given, slices: slices.filter((slice) => !isCore(slice)) };
    });
  });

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

  /** What came of each file. Of a folder's, only those that are of use are listed. */
  uses({ modules }: Crash, trace: Backtrace): CrashAnswer["files"] {
    const owners = new Map<Candidate, string>();
    for (const [index, module] of modules.entries()) {
      const walked = trace.modules[index];
      if (walked?.symbols === undefined) continue;
      for (const candidate of this.#candidatesFor(module)) owners.set(candidate, walked.name);
    }
    return this.#candidates().flatMap((candidate) => {
      const owner = owners.get(candidate);
      if (owner === undefined && candidate.inFolder) return [];
      const name = shown(candidate.file.name);
      if (owner !== undefined) return { name, use: owner === name ? "Used" : `Used for ${shown(owner)}`, fits: true };
      const spare = modules.find((module) => fits(candidate, module));
      if (spare) return { name, use: `Fits ${shown(spare.name)}, but is not needed`, fits: true };
      return { name, use: shown(whyUnused(candidate)), fits: false };
    });
  }

  #candidatesFor(module: CrashModule): Candidate[] {
    const { program, debugFile } = this.#match(module).files;
    return this.#candidates().filter(({ slices }) => slices.some((slice) => slice === program || slice === debugFile));
  }

  #match(module: CrashModule): Match {
    const known = this.#matches.get(module);
    if (known) return known;
    const warnings: ObjsmithError[] = [];
    const binaries = this.#candidates().flatMap(({ slices }) => slices);
    const match = { files: chooseFiles(module, binaries, (warning) => warnings.push(warning)), warnings };
    this.#matches.set(module, match);
    return match;
  }
}

/** Tells whether the module has gained by it. */
async function unpackSymbols(match: Match): Promise<boolean> {
  const { program, debugFile } = match.files;
  if (!program || debugFile || hasDebugInfo(program)) return false;
  match.files = await prepareDebugFiles(program, { ...match.files, onDamage: () => {} });
  return match.files.debugFile !== undefined;
}

function fits({ slices }: Candidate, module: CrashModule): boolean {
  const { program, debugFile } = chooseFiles(module, slices, () => {});
  return (program ?? debugFile) !== undefined;
}

function whyUnused({ slices: [first] }: Candidate): string {
  if (!first) return "Not a program or a debug file";
  const id = unlessDamaged(first.buildId);
  return id === undefined ? "Not used" : `Not used. Its id is ${id}`;
}
