import { memorySource, type Source } from "objsmith";
import { type Random, seededRandom } from "../../test/support/random.js";
import { damage } from "./mutate.js";
import { Probe } from "./probe.js";
import type { Sample } from "./target.js";
import { type Region, trace } from "./trace.js";

/** One damaged input. */
export interface Case {
  readonly sample: string;
  readonly files: readonly Uint8Array[];
  /** Throws on a fault. Otherwise tells whether the damage changed how many calls were refused. */
  run(): Promise<boolean>;
}

/**
 * A driver chooses rows and edits at random. It gets one of only this many seeds, each of which is traced once, so
 * that the damage falls on what those choices read.
 */
const PLANS = 16;

/** Makes a target's cases. Each depends on nothing but its seed and the samples. */
export function caseMaker(samples: readonly Sample[]): (seed: number) => Promise<Case> {
  const plans = new Map<number, { regions: Region[]; refusals: number }>();
  return async (seed) => {
    const random = seededRandom(scramble(seed));
    const plan = random(samples.length * PLANS);
    const sample = samples[plan % samples.length] as Sample;
    const use = (sources: Source[]) => drive(sample, sources, seededRandom(scramble(plan)));
    let intact = plans.get(plan);
    if (!intact) {
      let refusals = 0;
      const regions = await trace(sample.files, async (sources) => {
        refusals = await use(sources);
      });
      intact = { regions, refusals };
      plans.set(plan, intact);
    }
    const files = damage(sample.files, intact.regions, random);
    const run = async () => (await use(files.map((bytes) => memorySource(bytes)))) !== intact.refusals;
    return { sample: sample.name, files, run };
  };
}

async function drive(sample: Sample, sources: Source[], random: Random): Promise<number> {
  const probe = new Probe(random);
  try {
    await sample.drive(probe, ...sources);
  } catch (error) {
    probe.excuse(error);
  }
  return probe.refusals;
}

/** Keeps neighbouring seeds from starting alike. */
function scramble(seed: number): number {
  const mixed = Math.imul(seed ^ (seed >>> 15), 0x2c1b3c6d);
  return mixed ^ (mixed >>> 13);
}
