import type { Source } from "objsmith";
import { compressDebugSections, editElf, openElf, renderElf } from "objsmith/elf";
import { fixtures, samplesOf } from "../corpus.js";
import type { Probe } from "../engine/probe.js";
import type { Target } from "../engine/target.js";

const isCompressed = (section: { compression(): unknown }) => section.compression() !== undefined;

/** Compressed sections, expanded in memory and as streams. */
export const compression: Target = {
  name: "compression",
  share: 10,
  samples() {
    const chosen = fixtures().filter(
      ({ binary }) => binary?.format === "elf" && binary.file.sections().some(isCompressed),
    );
    return samplesOf(chosen, expand);
  },
};

/** The same, with the decoders that are used outside Node. */
export const portableCompression: Target = { ...compression, name: "portable-compression", portable: true };

async function expand(probe: Probe, source: Source): Promise<void> {
  const file = openElf(source);
  if (probe.random(8) > 0)
    return probe.sample(
      () => file.sections().filter(isCompressed),
      4,
      ({ bytes }) => bytes(),
    );
  const model = editElf(file);
  compressDebugSections(model, "none");
  (await renderElf(model)).toBytes();
}
