import { defaultLimits, type Source } from "objsmith";
import { compressDebugSections, editElf, openElf, renderElf } from "objsmith/elf";
import { expandXz } from "../../src/compression/xz.js";
import { outOfCabinet } from "../../src/node/stores/cabinet.js";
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

/** What a whole debug file can come in: xz, and Microsoft's cabinets. */
export const wrappers: Target = {
  name: "wrappers",
  share: 5,
  samples() {
    const limits = { ...defaultLimits, decompressedBytes: 2 ** 22 };
    const streams = fixtures("compression").filter(({ name }) => /xz-(?!zeros).*\.xz$/.test(name));
    const cabinets = fixtures("stores").filter(({ name }) => name.endsWith("_"));
    return [
      ...samplesOf(streams, (_, source) => expandXz(source.read(0, source.size), limits, {})),
      ...samplesOf(cabinets, (_, source) => outOfCabinet(source, limits)),
    ];
  },
};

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
