// Times whole processes in turn, so that a busy moment on the machine weighs on all of them alike.
import { spawnSync } from "node:child_process";
import { closeSync, mkdirSync, openSync, readFileSync } from "node:fs";
import { resolve } from "node:path";

/** A process to measure. Its output is thrown away. */
export interface Job {
  readonly command: readonly string[];
  /** A file to give it as standard input. */
  readonly input?: string;
  /** Runs before each timed run. */
  readonly prepare?: () => void;
  /** For a job that must fail: a part of its error message. */
  readonly refusal?: string;
}

/** The median wall time and the highest resident size over a job's runs. */
export interface Measurement {
  readonly milliseconds: number;
  readonly megabytes: number;
}

/** One line of the report. */
export interface Result {
  readonly name: string;
  /** A ratio to a peer, or an amount in `unit`. */
  readonly value: number;
  readonly unit: "x" | "MB" | "ms";
  /** The most that `value` should be, for a figure that is not only there to compare with. */
  readonly target?: number | undefined;
  readonly detail?: string;
}

/** A group of measurements, named on the command line. */
export type Suite = () => Iterable<Result> | AsyncIterable<Result>;

/** A path in the folder where the benchmark keeps the inputs that it builds. */
export function cached(name: string): string {
  mkdirSync(".cache/bench", { recursive: true });
  return resolve(".cache/bench", name);
}

/** The command that runs our command line. */
export function objsmith(...args: string[]): string[] {
  return [process.execPath, resolve("dist/cli/objsmith.cjs"), ...args];
}

/** The floor under every command of ours. */
export const emptyNode: Job = { command: [process.execPath, resolve("bench/empty.cjs")] };

/** Runs each job once to warm the caches and take its memory, then `runs` times for its time. */
export function measure<const Jobs extends readonly Job[]>(
  jobs: Jobs,
  runs = 11,
): { [Index in keyof Jobs]: Measurement } {
  const memoryFile = cached("resident");
  const samples = jobs.map((job) => {
    execute({ ...job, command: ["time", "--quiet", "-f", "%M", "-o", memoryFile, ...job.command] });
    return { job, megabytes: (Number(readFileSync(memoryFile, "utf8")) * 1024) / 1e6, times: [] as number[] };
  });
  for (let run = 0; run < runs; run++) {
    for (const { job, times } of samples) times.push(execute(job));
  }
  return samples.map(({ megabytes, times }) => ({
    megabytes,
    milliseconds: times.sort((left, right) => left - right)[runs >> 1] ?? Number.NaN,
  })) as { [Index in keyof Jobs]: Measurement };
}

/** Our time as a ratio to a peer's. */
export function timeRatio(name: string, ours: Measurement, peer: Measurement, target?: number): Result {
  const detail = `${ours.milliseconds.toFixed(0)} ms against ${peer.milliseconds.toFixed(0)} ms`;
  return { name, value: ours.milliseconds / peer.milliseconds, unit: "x", target, detail };
}

function execute({ command, input, prepare, refusal }: Job): number {
  prepare?.();
  // Extra certificates double Node's start-up.
  const { NODE_EXTRA_CA_CERTS: _, ...env } = process.env;
  const [program = "", ...args] = command;
  const stdin = input === undefined ? "ignore" : openSync(input, "r");
  const start = performance.now();
  const { status, error, stderr } = spawnSync(program, args, {
    env,
    stdio: [stdin, "ignore", "pipe"],
    maxBuffer: 2 ** 28,
  });
  const elapsed = performance.now() - start;
  if (stdin !== "ignore") closeSync(stdin);
  const isAsExpected = refusal === undefined ? status === 0 : status === 1 && stderr.includes(refusal);
  if (!isAsExpected) throw new Error(`${command.join(" ")} ended with ${status}: ${error ?? stderr}`);
  return elapsed;
}
