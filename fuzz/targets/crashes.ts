import { backtrace, callFramesOf, memorySource, openBinary, type Source } from "objsmith";
import { CodeFollower } from "../../src/crash/rules-from-code.js";
import type { Processor } from "../../src/machines/processor.js";
import { processorOf } from "../../src/machines/processors.js";
import { fixtures, samplesOf } from "../corpus.js";
import type { Probe } from "../engine/probe.js";
import type { Target } from "../engine/target.js";

const CODE_SAMPLE_SIZE = 2048;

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
      ...all.flatMap(({ name, binary }) => {
        const code = binary?.section(".text")?.bytes().slice(0, CODE_SAMPLE_SIZE);
        const processor = binary && processorOf(binary.arch);
        return code && processor ? { name: `${name}, its code`, files: [code], drive: following(processor) } : [];
      }),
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

/** Damage to a whole program seldom falls on the few instructions that a walk follows, so code is also given alone. */
function following(processor: Processor) {
  return (probe: Probe, source: Source): void => {
    const { buffer, byteOffset, length } = source.read(0, source.size);
    const place = probe.random(length + 1) & (processor.link === undefined ? ~0 : ~3);
    const hasSymbol = probe.random(2) === 0;
    const code = {
      read(distance: number) {
        const at = place + distance;
        return at >= 0 && at < length ? new DataView(buffer, byteOffset + at, Math.min(length - at, 15)) : undefined;
      },
      isInCall: probe.random(2) === 0,
      start: hasSymbol ? -4 * probe.random(32) : undefined,
      end: hasSymbol ? length - place : undefined,
    };
    const follower = new CodeFollower(processor);
    probe.explore([follower.rulesAt(code), follower.leadsHere(code, 0, 16)]);
  };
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
