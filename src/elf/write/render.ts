import { toCallback, toFields } from "../../bytes/arguments.js";
import { type Output, outputOf } from "../../bytes/output.js";
import type { Source } from "../../bytes/source.js";
import { memorySpool, type Spool } from "../../bytes/spool.js";
import { findProblems } from "../check/check.js";
import type { Scope } from "../check/inspection.js";
import type { ElfProblem } from "../check/problem.js";
import { openElf } from "../read/open.js";
import { layout } from "./layout/layout.js";
import { type ElfInput, editElf, stateOf } from "./model/model.js";
import { isLoad } from "./model/segments.js";
import { type ModelState, refusal, type Section } from "./model/state.js";
import { prepare } from "./prepare.js";

/** A finished ELF file that has not been written anywhere yet. */
export type ElfOutput = Output;

/** Options for `renderElf`. */
export interface RenderOptions {
  /** Where streams and compressed sections wait until their size is known. By default, in memory. */
  readonly spool?: Spool | undefined;
}

/**
 * Lays a model out and checks the result. An edit that would add a problem to the file is refused. A file in any other
 * form has no edits, and comes out as it is.
 *
 * @example
 * const output = await renderElf(model);
 * const blob = new Blob([...output.chunks()]);
 */
export async function renderElf(model: ElfInput, options: RenderOptions = {}): Promise<ElfOutput> {
  const state = stateOf(editElf(model));
  const spool = toCallback(toFields(options).spool, "the spool") ?? memorySpool;
  const { extents, warnings, keepsImage } = layout(state, await prepare(state, spool));
  const unloaded = allocatedInName(state).map((name) => `${name} is marked alloc, but no segment loads it`);
  const output = outputOf(extents, state.origin?.source.name, [...warnings, ...unloaded]);
  refuseNewProblems(state, output, { mustLoad: isMeantToLoad(state), trustsImage: keepsImage });
  return output;
}

/** A part that was taken out of a program, or put together from copies of parts, is for tools to read. */
function isMeantToLoad({ origin, pinned, sections, segments }: ModelState): boolean {
  if (origin) return pinned;
  if (segments.some(({ copyOf }) => copyOf)) return false;
  return segments.some(isLoad) || !sections.some((section) => section.origin);
}

function allocatedInName({ sections, segments }: ModelState): string[] {
  // A segment may have been added for it since.
  const isLoaded = (section: Section) => segments.some((one) => isLoad(one) && one.sections.includes(section));
  return sections.filter((section) => section.isAllocatedInName && !isLoaded(section)).map(({ name }) => name);
}

function refuseNewProblems(state: ModelState, output: Source, scope: Scope): void {
  const isMeant = ({ code, subject }: ElfProblem) => code === "not-loaded" && allocatedInName(state).includes(subject);
  const problems = findProblems(openElf(output), scope).filter((problem) => !isMeant(problem));
  if (problems.length === 0) return;
  // Sections may have been renamed, so it is the number of problems of each kind that must not rise.
  const inherited = state.origin ? findProblems(state.origin, scope) : [];
  const count = (list: readonly ElfProblem[], code: string) => list.filter((problem) => problem.code === code).length;
  const worse = [...new Set(problems.map(({ code }) => code))].find(
    (code) => count(problems, code) > count(inherited, code),
  );
  if (worse === undefined) return;
  const known = new Set(inherited.filter(({ code }) => code === worse).map(({ subject }) => subject));
  const candidates = problems.filter(({ code }) => code === worse);
  const { subject, message } = candidates.find(({ subject }) => !known.has(subject)) ?? (candidates[0] as ElfProblem);
  throw refusal(state, `the result would be broken: ${subject}: ${message}`);
}
