// Runs one target's cases, one after another, and posts each fault.
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { parentPort, workerData } from "node:worker_threads";
import { watchAllocations } from "./engine/allocations.js";
import { type Case, caseMaker } from "./engine/cases.js";
import { type Assignment, DONE, type Fault, NOTICED } from "./engine/protocol.js";
import { targetNamed } from "./targets.js";

const { target, firstSeed, endSeed, deadline, saveTo, counters } = workerData as Assignment;
const makeCase = caseMaker(targetNamed(target).samples());
const checkAllocations = watchAllocations();

async function runCase(seed: number): Promise<boolean> {
  try {
    const damaged = await makeCase(seed);
    if (saveTo !== undefined) save(damaged, seed, saveTo);
    return await damaged.run();
  } finally {
    checkAllocations();
  }
}

function save({ sample, files }: Case, seed: number, folder: string): void {
  mkdirSync(folder, { recursive: true });
  for (const [index, bytes] of files.entries()) {
    writeFileSync(join(folder, `${target}-${seed}-${sample.replace(/[^\w.]+/g, "-")}.${index}`), bytes);
  }
}

/** Stack traces would take most of a run's time, so a case gets them only when it has failed without. */
async function describe(seed: number, first: unknown): Promise<string> {
  Error.stackTraceLimit = 8;
  const error = await runCase(seed).then(
    () => first,
    (again: unknown) => again,
  );
  return (error instanceof Error && error.stack) || String(error);
}

Atomics.store(counters, DONE, 0);
// However long loading took, a target gets one case.
for (let seed = firstSeed; seed < endSeed && (seed === firstSeed || Date.now() < deadline); seed++) {
  Error.stackTraceLimit = 0;
  try {
    if (await runCase(seed)) Atomics.add(counters, NOTICED, 1);
  } catch (error) {
    parentPort?.postMessage({ seed, description: await describe(seed, error) } satisfies Fault);
  }
  Atomics.add(counters, DONE, 1);
}
