import { detailsOf, openBinary, type Source, symbolizer } from "objsmith";
import { openPdb } from "objsmith/pdb";
import { openPe } from "objsmith/pe";
import { peUnwindSource } from "../../src/pe/unwind.js";
import { fixtures, samplesOf } from "../corpus.js";
import type { Probe } from "../engine/probe.js";
import type { Target } from "../engine/target.js";

/** Where the fixtures' code is. */
const CODE_START = 0x1000;
const CODE_SIZE = 0x340;

const fixturesNamed = (pattern: RegExp) => fixtures("pdb").filter(({ name }) => pattern.test(name));

/** PDBs, through their own API and through the symbolizer. */
export const pdb: Target = { name: "pdb", share: 40, samples: () => samplesOf(fixturesNamed(/\.pdb$/), readPdb) };

/** The exception tables of images for x64 and arm64. */
export const peUnwinding: Target = {
  name: "pe-unwinding",
  share: 20,
  samples: () => samplesOf(fixturesNamed(/64\.dll$/), readUnwindRules),
};

function readPdb(probe: Probe, source: Source): void {
  const file = openPdb(source);
  probe.explore(probe.random(2) ? file : { ...openBinary(source), file: undefined });
  probe.attempt(() => detailsOf(source));
  probe.sample(file.edges, 20, (rva) => probe.explore(file.frames(rva)));
  try {
    const { ranges, warnings } = symbolizer(source);
    probe.explore([...ranges()]);
    for (const warning of warnings) probe.excuse(warning);
  } catch (error) {
    probe.excuse(error);
    throw Object.assign(new Error("the symbolizer threw"), { stack: (error as Error).stack });
  }
}

function readUnwindRules(probe: Probe, source: Source): void {
  const rules = peUnwindSource(openPe(source));
  probe.each(() => [...(rules?.ranges() ?? [])]);
  for (let count = 0; count < 40; count++) probe.each(() => rules?.rulesAt(CODE_START + probe.random(CODE_SIZE)));
}
