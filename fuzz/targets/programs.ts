import {
  bytesAt,
  debugFileMismatch,
  detailsOf,
  fileMap,
  knownSymbols,
  liveCodeOf,
  memoryMap,
  openBinary,
  type Source,
  sizesBySection,
  sizesBySymbol,
  sizeTotals,
  sourceMapOf,
  symbolAt,
  symbolizer,
  symbolNamed,
  writeBreakpad,
  writeIndex,
} from "objsmith";
import { fixtures, samplesOf } from "../corpus.js";
import type { Probe } from "../engine/probe.js";
import type { Target } from "../engine/target.js";

/** A larger file would only make each case slower. */
const MOST_BYTES = 200_000;

const binaries = () => fixtures().filter(({ binary, bytes }) => binary && bytes.length <= MOST_BYTES);

/** What can be asked of a file of any format: its symbols, its bytes and its sizes. */
export const programs: Target = { name: "programs", share: 30, samples: () => samplesOf(binaries(), ask) };

/** What is made from a file's debug information: a `.sym` file, an index and a source map. */
export const conversions: Target = {
  name: "conversions",
  share: 15,
  samples: () =>
    samplesOf(
      binaries().filter(({ binary }) => binary && binary.kind() !== "object" && detailsOf(binary).hasDebugInfo),
      convert,
    ),
};

function ask(probe: Probe, source: Source): void {
  const binary = openBinary(source);
  probe.each(
    () => detailsOf(binary),
    () => debugFileMismatch(binary, binary),
  );
  probe.sample(binary.symbols, 3, ({ name, address }) =>
    probe.each(
      () => symbolNamed(binary, name),
      () => symbolAt(binary, address + BigInt(probe.random(16))),
      () => bytesAt(binary, address, 8),
      () => liveCodeOf(binary)(address, address + 4n),
    ),
  );
  const total = (sizes: readonly number[]) => sizes.reduce((sum, size) => sum + size, 0);
  const questions = [
    () => ({ ...sizeTotals(binary), sections: undefined }),
    () => total(sizesBySection(binary).map(({ fileSize, memorySize }) => fileSize + memorySize)),
    () => total(sizesBySymbol(binary).map(({ fileSize, memorySize }) => fileSize + memorySize)),
    () => total(knownSymbols(binary, { debugFile: binary }).map(({ size = 0 }) => size)),
    () => total(memoryMap(binary).map(({ size }) => size)),
    () => {
      if (total(fileMap(binary).map(({ size }) => size)) !== binary.source.size) throw new Error("a map is not whole");
    },
  ];
  probe.each(...questions);
}

async function convert(probe: Probe, source: Source): Promise<void> {
  const binary = openBinary(source);
  if (binary.format === "wasm" && probe.random(2) === 0) return probe.explore(sourceMapOf(binary));
  if (probe.random(2) === 0) return checkIndex(source);
  const written = openBinary((await writeBreakpad(binary)).toBytes());
  const { ranges, warnings } = symbolizer(written);
  probe.explore([...ranges()].length);
  if (warnings[0]) throw new Error(`our own .sym file is damaged: ${warnings[0].reason}`);
}

/** Whatever the damage, an index that is not refused answers as its source does. */
function checkIndex(source: Source): void {
  const index = writeIndex(source);
  const [plain, indexed] = [{}, { index }].map((options) => {
    const ranges = [...symbolizer(source, options).ranges()];
    return JSON.stringify(ranges.map(({ start, end, frames }) => [`${start} ${end}`, frames]));
  });
  if (plain !== indexed) throw new Error("an index differs from its source");
}
