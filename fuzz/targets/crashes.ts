import { backtrace, callFramesOf, memorySource, openBinary, type Source } from "objsmith";
import { fixtures, samplesOf } from "../corpus.js";
import type { Probe } from "../engine/probe.js";
import type { Target } from "../engine/target.js";

/** Backtraces of a core with its program, of which either may be the damaged one. */
export const backtraces: Target = {
  name: "backtraces",
  share: 15,
  samples() {
    const all = fixtures("crashes");
    const programs = all.filter(({ name }) => name === "crashes/crashes").map(({ bytes }) => bytes);
    const cores = all.filter(({ binary }) => binary?.kind() === "core");
    const otherMachines = fixtures("cores").filter(({ binary }) => binary?.kind() === "core");
    return [
      ...cores.map(({ name, bytes }) => ({ name, files: [bytes, ...programs], drive: walk })),
      ...samplesOf(otherMachines, walk),
    ];
  },
};

/** `.eh_frame`, `.eh_frame_hdr` and `.debug_frame`. */
export const callFrames: Target = {
  name: "call-frames",
  share: 15,
  samples: () =>
    samplesOf(
      fixtures().filter(
        ({ binary }) => binary && (binary.section(".eh_frame")?.fileSize || binary.debugSection(".debug_frame")),
      ),
      readCallFrames,
    ),
};

function walk(probe: Probe, core: Source, ...programs: Source[]): void {
  // Under its own name, a program is tried even where damage has taken the ids.
  const files = programs.flatMap(
    (file) => probe.attempt(() => openBinary(memorySource(file.read(0, file.size), "crashes"))) ?? [],
  );
  probe.explore(backtrace(core, { files, variables: probe.random(2) === 0 }));
}

function readCallFrames(probe: Probe, source: Source): void {
  for (const frames of callFramesOf(source, { onDamage: (error) => probe.excuse(error) })) {
    probe.sample(
      () => [...frames.entries()],
      24,
      (entry) =>
        probe.each(
          () => [...frames.rowsOf(entry)],
          () => frames.rowAt(entry.end - 1n),
        ),
    );
  }
}
