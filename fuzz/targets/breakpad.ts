import { openBinary, type Source, symbolAt, symbolizer } from "objsmith";
import { readerOf } from "../../src/breakpad/open.js";
import { fixtures, samplesOf } from "../corpus.js";
import type { Probe } from "../engine/probe.js";
import type { Target } from "../engine/target.js";

/** Breakpad's symbol files, as frames and as unwind rules. */
export const symbolFiles: Target = {
  name: "breakpad",
  share: 30,
  samples: () =>
    samplesOf(
      fixtures("breakpad").filter(({ binary }) => binary?.format === "breakpad"),
      drive,
    ),
};

function drive(probe: Probe, source: Source): void {
  const binary = openBinary(source);
  const { frames, ranges, warnings } = symbolizer(binary);
  probe.sample(
    () => [...binary.symbols()],
    4,
    ({ address }) => probe.explore([frames(address + BigInt(probe.random(32))), symbolAt(binary, address)]),
  );
  if (probe.random(4) === 0) probe.explore([...ranges()]);
  for (const warning of warnings) probe.excuse(warning);
  if (binary.format === "breakpad") probe.explore([...(readerOf(binary.file).unwindSource()?.ranges() ?? [])].length);
}
