/** A `DataView` of exactly these bytes. */
export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

/** Whether `bytes` holds `expected` at `offset`. */
export function matchesAt(bytes: Uint8Array, offset: number, expected: ArrayLike<number>): boolean {
  for (let index = 0; index < expected.length; index++) {
    if (bytes[offset + index] !== expected[index]) return false;
  }
  return true;
}

/** Joins arrays into a new one. */
export function concatBytes(parts: readonly Uint8Array[]): Uint8Array {
  const joined = new Uint8Array(parts.reduce((total, part) => total + part.length, 0));
  let offset = 0;
  for (const part of parts) {
    joined.set(part, offset);
    offset += part.length;
  }
  return joined;
}

/** Rounds up to a multiple of `alignment`, exactly past 4 GiB too. An alignment of 0 means none. */
export function alignUp(offset: number, alignment: number): number {
  return alignment > 1 ? Math.ceil(offset / alignment) * alignment : offset;
}

/** The index of the last value that is at most `wanted` in a sorted array, or in a part of it. `start - 1` if none is. */
export function lastAtOrBelow(sorted: ArrayLike<number>, wanted: number, start = 0, end = sorted.length): number {
  let low = start;
  let high = end;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if ((sorted[middle] as number) <= wanted) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

/** The unsigned integer that any number of bytes spell. The cost grows with the square of their number. */
export function integerFromBytes(bytes: Uint8Array, littleEndian: boolean): bigint {
  const append = (value: bigint, byte: number) => (value << 8n) | BigInt(byte);
  return littleEndian ? bytes.reduceRight(append, 0n) : bytes.reduce(append, 0n);
}
