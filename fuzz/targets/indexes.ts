import { type Binary, hasDwarf, memorySource, type Source, symbolizer, writeIndex } from "objsmith";
import { PAGE_SIZE, pageChecksum } from "../../src/symbolize/indexed/format.js";
import { fixtures } from "../corpus.js";
import type { Probe } from "../engine/probe.js";
import type { Target } from "../engine/target.js";

/** The index. Damage must not change an answer, and an index that was forged, checksums and all, must do no harm. */
export const indexes: Target = {
  name: "index",
  share: 30,
  samples: () =>
    fixtures("dwarf").flatMap(({ name, binary }) => {
      if (!binary || !/(gcc|clang)-v5$|kernel|mingw/.test(name) || !hasDwarf(binary)) return [];
      const expected = [...symbolizer(binary).ranges()];
      return {
        name,
        files: [writeIndex(binary).toBytes()],
        drive(probe: Probe, index: Source) {
          if (probe.random(4) > 0) return useForged(probe, binary, index, expected[0]?.start ?? 0n);
          const { frames } = symbolizer(binary, { index, onDamage: (error) => probe.excuse(error) });
          const range = probe.pick(expected);
          if (JSON.stringify(frames(range.start)) !== JSON.stringify(range.frames)) throw new Error("a wrong answer");
        },
      };
    }),
};

function useForged(probe: Probe, binary: Binary, damaged: Source, start: bigint): void {
  const bytes = damaged.read(0, damaged.size).slice();
  const view = new DataView(bytes.buffer);
  const pageCount = Math.floor(bytes.length / (PAGE_SIZE + 4));
  for (let page = 0; page < pageCount; page++) {
    view.setUint32(pageCount * PAGE_SIZE + 4 * page, pageChecksum(view, page * PAGE_SIZE), true);
  }
  const { frames, ranges } = symbolizer(binary, {
    index: memorySource(bytes),
    onDamage: (error) => probe.excuse(error),
  });
  for (let count = 0; count < 8; count++) probe.explore(frames(start + BigInt(probe.random(400))));
  if (probe.random(4) === 0) probe.explore([...ranges()].length);
}
