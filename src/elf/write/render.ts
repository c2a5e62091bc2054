import { type Extent, extentSource } from "../../bytes/extents.js";
import type { Sink } from "../../bytes/sink.js";
import { SinkWriter } from "../../bytes/sink-writer.js";
import { chunksOf, readAll, type Source, sliceSource } from "../../bytes/source.js";
import { memorySpool, type Spool } from "../../bytes/spool.js";
import { checkElf, findProblems } from "../check/check.js";
import type { ElfProblem } from "../check/problem.js";
import { openElf } from "../read/open.js";
import { layout } from "./layout/layout.js";
import { stateOf } from "./model/model.js";
import { type ModelState, refusal } from "./model/state.js";
import type { ElfModel } from "./model/types.js";
import { prepare } from "./prepare.js";

/**
 * A finished file that has not been written anywhere yet. It is a `Source`, so it can be opened as it is. It
 * reads from the model's sources whenever it is read, so those must stay open.
 */
export interface ElfOutput extends Source {
  /** What the caller should know about the result, as sentences. */
  readonly warnings: readonly string[];
  /** The whole file, in memory. */
  toBytes(): Uint8Array;
  /** The file from start to end, a piece at a time, for a stream. */
  chunks(): Iterable<Uint8Array>;
  writeTo(sink: Sink): Promise<void>;
}

/** Options for `renderElf`. */
export interface RenderOptions {
  /** Where streams and compressed sections wait until their size is known. By default, in memory. */
  readonly spool?: Spool | undefined;
}

const PAUSE_INTERVAL = 1 << 26;

/** Lays a model out and checks the result. An edit that would add a problem to the file is refused. */
export async function renderElf(model: ElfModel, { spool = memorySpool }: RenderOptions = {}): Promise<ElfOutput> {
  const state = stateOf(model);
  const { extents, warnings } = layout(state, await prepare(state, spool));
  const source = extentSource(extents, state.origin?.source.name);
  refuseNewProblems(state, source);
  return {
    ...source,
    warnings,
    toBytes: () => readAll(source),
    chunks: () => chunksOf(source),
    writeTo: (sink) => emit(extents, sink),
  };
}

async function emit(extents: readonly Extent[], sink: Sink): Promise<void> {
  const writer = new SinkWriter(sink);
  for (const { source, size } of extents) {
    if (!source) writer.skip(size);
    for (let done = 0; source && done < size; done += PAUSE_INTERVAL) {
      // Reading and writing are synchronous, so without a pause a long copy could not be interrupted.
      if (done > 0) await new Promise((resolve) => setTimeout(resolve));
      writer.write(sliceSource(source, done, Math.min(PAUSE_INTERVAL, size - done), "an extent"));
    }
  }
  writer.finish();
}

function refuseNewProblems(state: ModelState, output: Source): void {
  const problems = findProblems(openElf(output), state.pinned || !state.origin);
  if (problems.length === 0) return;
  // Sections may have been renamed, so it is the number of problems of each kind that must not rise.
  const inherited = state.origin ? checkElf(state.origin) : [];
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
