// What the supervisor and its worker tell each other.

/** A worker's orders. */
export interface Assignment {
  readonly target: string;
  readonly firstSeed: number;
  /** The seed to stop before. */
  readonly endSeed: number;
  /** The time to stop at, as `Date.now` gives it. */
  readonly deadline: number;
  /** A folder to write each case's files to before it runs. */
  readonly saveTo: string | undefined;
  /** Shared memory, which can be read while the worker hangs: the counters `DONE` and `NOTICED`. */
  readonly counters: Int32Array;
}

/** How many cases have ended, or -1 while the samples are being loaded. */
export const DONE = 0;
/** In how many the damage changed what was refused. */
export const NOTICED = 1;

/** An outcome that is neither an answer nor one of our errors. */
export interface Fault {
  readonly seed: number;
  /** What happened, and where if that is known. */
  readonly description: string;
}
