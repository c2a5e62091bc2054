import { openBinary, type Source } from "objsmith";
import { type CoreArch, openCore, writeCore } from "objsmith/elf";
import { fixtures, samplesOf } from "../corpus.js";
import type { Probe } from "../engine/probe.js";
import type { Target } from "../engine/target.js";

/** Core files: read, and written again from what was read. */
export const cores: Target = {
  name: "cores",
  share: 20,
  samples: () =>
    samplesOf(
      fixtures("cores").filter(({ binary }) => binary?.kind() === "core"),
      readCore,
    ),
};

async function readCore(probe: Probe, source: Source): Promise<void> {
  const core = openCore(source);
  probe.explore({ ...core, file: undefined });
  probe.sample(core.mappings, 4, ({ address, size }) => core.read(address + BigInt(Math.max(size - 8, 0)), 16));
  if (probe.random(4) > 0) return;
  await writeCore(
    { write() {} },
    {
      arch: openBinary(source).arch as CoreArch,
      format: core.file.header.bits === 64 ? probe.pick(["linux", "delve"] as const) : "linux",
      process: core.process(),
      threads: core.threads(),
      mappings: core.mappings(),
      mappedFiles: core.mappedFiles(),
      otherNotes: core.otherNotes(),
    },
  );
}
