import { backtrace, openBinary, type Source } from "objsmith";
import { openMinidump } from "objsmith/minidump";
import { fixtures } from "../corpus.js";
import type { Probe } from "../engine/probe.js";
import type { Target } from "../engine/target.js";

const filesOf: Readonly<Record<string, readonly string[]>> = {
  "chromium.dmp": ["addon.node"],
  "wine.dmp": ["crash.exe", "crash.pdb"],
  "macos.dmp": ["macos", "macos.dwarf"],
};

/** Minidumps, read and walked, with their programs, of which any may be the damaged one. */
export const minidumps: Target = {
  name: "minidumps",
  share: 15,
  samples() {
    const all = fixtures("minidumps");
    const bytesOf = (wanted: string) =>
      all.flatMap(({ name, bytes }) => (name === `minidumps/${wanted}` ? [bytes] : []));
    return Object.entries(filesOf).map(([dump, others]) => ({
      name: `minidumps/${dump}`,
      files: [dump, ...others].flatMap(bytesOf),
      drive,
    }));
  },
};

function drive(probe: Probe, source: Source, ...others: Source[]): void {
  const { crash, modules, annotations, memory, read, environment, warnings } = openMinidump(source);
  probe.explore([crash, modules, annotations, environment()]);
  for (const warning of warnings) probe.excuse(warning);
  probe.sample(
    () => memory,
    4,
    ({ address, size }) => read(address, size + probe.random(2)),
  );
  // With no files, every frame is found by the frame pointer or a scan.
  const files = probe.random(3) === 0 ? [] : others.flatMap((file) => probe.attempt(() => openBinary(file)) ?? []);
  probe.explore(backtrace(source, { files }));
}
