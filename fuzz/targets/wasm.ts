import { detailsOf, openBinary, type Source, symbolizer } from "objsmith";
import { openWasm, splitWasm, stripWasm } from "objsmith/wasm";
import { fixtures, samplesOf } from "../corpus.js";
import type { Probe } from "../engine/probe.js";
import type { Target } from "../engine/target.js";

/** WebAssembly modules: reading, listing and editing. The `dwarf` and `symbolizer` targets take them too. */
export const wasm: Target = {
  name: "wasm",
  share: 40,
  samples: () =>
    samplesOf(
      fixtures("wasm").filter(({ name }) => /\.(wasm|o)$/.test(name)),
      useModule,
    ),
};

async function useModule(probe: Probe, source: Source): Promise<void> {
  const file = openWasm(source);
  probe.explore(probe.random(2) ? file : { ...openBinary(source), file: undefined });
  probe.each(
    () => file.functionAt(probe.random(256)),
    () => detailsOf(source),
    () => [...symbolizer(source).ranges()],
  );
  const stripped = probe.attempt(() => stripWasm(source, { level: probe.pick(["debug", "all"] as const) }));
  const split = await splitWasm(source, { debugName: "debug.wasm" }).catch((error) => probe.excuse(error));
  for (const output of [stripped, split?.program, split?.debug]) {
    if (output && codePlaceOf(output) !== codePlaceOf(source)) throw new Error("an edit moved the code");
  }
}

function codePlaceOf(module: Source): string {
  const code = openWasm(module).codeSection();
  return `${code?.offset} ${code?.size}`;
}
