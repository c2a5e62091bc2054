// Runs a target in a worker thread, and starts another past any case that hangs it or fills its heap.
import { mkdirSync, mkdtempSync, rmSync } from "node:fs";
import { join } from "node:path";
import { Worker } from "node:worker_threads";
import { build, type Plugin } from "esbuild";
import { type Assignment, DONE, type Fault, NOTICED } from "./protocol.js";
import type { Target } from "./target.js";

/** How much of a target to run. It ends at whichever bound comes first. */
export interface RunOptions {
  readonly seed: number;
  readonly cases?: number | undefined;
  readonly seconds?: number | undefined;
  /** Ends the run at its first fault. */
  readonly bail?: boolean | undefined;
  readonly saveTo?: string | undefined;
  /** Changes the library as it is bundled. The fuzzer's own test plants faults with it. */
  readonly plugin?: Plugin | undefined;
}

/** What a run came to. */
export interface Outcome {
  cases: number;
  /** The cases in which the damage changed what was refused. */
  noticed: number;
  readonly faults: Fault[];
}

/** Processor time, which a busy machine does not stretch. A case takes about a thousandth of this. */
const HANG_SECONDS = 2;
/** The stack is as deep as that of Node's main thread. */
const resourceLimits = { maxYoungGenerationSizeMb: 96, maxOldGenerationSizeMb: 256, stackSizeMb: 1.15 };

/** Runs a target's cases. The working folder must be the project's. */
export async function fuzz(target: Target, options: RunOptions): Promise<Outcome> {
  const { seed, cases = Infinity, seconds = Infinity, bail = false, saveTo } = options;
  mkdirSync(".cache", { recursive: true });
  const folder = mkdtempSync("./.cache/fuzz-");
  try {
    const script = await bundle(target, folder, options.plugin);
    const orders = { target: target.name, endSeed: seed + cases, deadline: Date.now() + seconds * 1000, saveTo };
    const outcome: Outcome = { cases: 0, noticed: 0, faults: [] };
    do {
      const counters = new Int32Array(new SharedArrayBuffer(8)).fill(-1, DONE, DONE + 1);
      const firstSeed = seed + outcome.cases;
      const death = await supervise(script, { ...orders, firstSeed, counters }, outcome.faults, bail);
      const done = Atomics.load(counters, DONE);
      if (done < 0) throw new Error(`the samples of ${target.name} cannot be loaded: ${death}`);
      if (death !== undefined) outcome.faults.push({ seed: firstSeed + done, description: death });
      outcome.cases += done + Number(death !== undefined);
      outcome.noticed += Atomics.load(counters, NOTICED);
    } while (outcome.cases < cases && Date.now() < orders.deadline && !(bail && outcome.faults.length > 0));
    return outcome;
  } finally {
    rmSync(folder, { recursive: true });
  }
}

/** A bundle needs no loader in the worker, and lets each target choose its platform. */
async function bundle({ portable }: Target, folder: string, plugin: Plugin | undefined): Promise<string> {
  const outfile = `./${join(folder, "worker.mjs")}`;
  await build({
    entryPoints: ["fuzz/worker.ts"],
    outfile,
    bundle: true,
    platform: "node",
    format: "esm",
    packages: "external",
    sourcemap: "inline",
    sourcesContent: false,
    alias: portable ? { "#platform": "./src/compression/portable.ts" } : {},
    plugins: plugin ? [plugin] : [],
  });
  return outfile;
}

/** Waits for a worker to end. Returns what killed it, if a case did. */
function supervise(script: string, workerData: Assignment, faults: Fault[], bail: boolean) {
  const worker = new Worker(script, { workerData, resourceLimits, execArgv: ["--enable-source-maps"] });
  let death: string | undefined;
  let last = { done: -1, at: 0 };
  const watchdog = setInterval(() => {
    const done = Atomics.load(workerData.counters, DONE);
    const now = process.cpuUsage().user / 1e6;
    if (done < 0 || done !== last.done) last = { done, at: now };
    if (now - last.at < HANG_SECONDS) return;
    death = `a hang: no outcome after ${HANG_SECONDS} seconds of processor time`;
    worker.terminate();
  }, 100);
  worker.on("message", (fault: Fault) => {
    faults.push(fault);
    if (bail) worker.terminate();
  });
  worker.on("error", (error) => {
    death = error.stack ?? String(error);
  });
  return new Promise<string | undefined>((resolve) => {
    worker.on("exit", (code) => {
      clearInterval(watchdog);
      const isStuck = code !== 0 && !(bail && faults.length > 0);
      resolve(death ?? (isStuck ? "a hang: a promise was never settled" : undefined));
    });
  });
}
