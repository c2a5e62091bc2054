/**
 * Where a program's code is. Lookups work on keys, which are addresses less `origin`: near the origin a key is an
 * exact `number`, even in a kernel at the top of memory.
 */
export interface CodeSpace {
  readonly origin: bigint;
  /** False for what is left of code that the linker discarded. Linkers mark that with 0, 1, -1, -2 or an addend. */
  isLive(start: number, end: number): boolean;
}

/** Runs `read`. If that fails, the failure is reported and the result is `undefined`. */
export type Guard = <Result>(read: () => Result) => Result | undefined;
