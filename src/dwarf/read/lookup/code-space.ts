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

const scratch = /* @__PURE__ */ new DataView(/* @__PURE__ */ new ArrayBuffer(8));

/** Returns the `keyOf` for an origin. Splitting an address in two is several times faster than `bigint` arithmetic. */
export function keysFrom(origin: bigint): (address: bigint) => number {
  const high = Number(origin >> 32n);
  const low = Number(origin & 0xffffffffn);
  return (address) => {
    scratch.setBigUint64(0, address);
    const above = scratch.getUint32(0) - high;
    return above === 0 ? scratch.getUint32(4) - low : above * 2 ** 32 + (scratch.getUint32(4) - low);
  };
}
