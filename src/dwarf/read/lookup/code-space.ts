/**
 * Where a program's code is. Lookups work on keys, which are addresses less some origin: near the origin a key is an
 * exact `number`, even in a kernel at the top of memory.
 */
export interface CodeSpace {
  keyOf(address: bigint): number;
  /** False for what is left of code that the linker discarded. Linkers mark that with 0, 1, -1, -2 or an addend. */
  isLive(start: number, end: number): boolean;
}

/** Runs `read`. If that fails, the failure is reported and the result is `undefined`. */
export type Guard = <Result>(read: () => Result) => Result | undefined;

/** Returns the `keyOf` for an origin. Splitting an address in two is several times faster than `bigint` arithmetic. */
export function keysFrom(origin: bigint): (address: bigint) => number {
  const whole = BigUint64Array.of(1n);
  const halves = new Uint32Array(whole.buffer);
  // Which half comes first depends on the machine that we run on.
  const [lowHalf, highHalf] = halves[0] === 1 ? [0, 1] : [1, 0];
  whole[0] = origin;
  const low = halves[lowHalf] as number;
  const high = halves[highHalf] as number;
  return (address) => {
    whole[0] = address;
    const above = (halves[highHalf] as number) - high;
    const within = (halves[lowHalf] as number) - low;
    return above === 0 ? within : above * 2 ** 32 + within;
  };
}
