/** Of `count` rows, of which a test holds for the first so many, the last that it holds for. -1 if there is none. */
export function lastWhere(count: number, holds: (row: number) => boolean): number {
  let low = 0;
  let high = count;
  while (low < high) {
    const middle = Math.floor((low + high) / 2);
    if (holds(middle)) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

/** Something that takes up addresses. */
export interface Span {
  readonly address: bigint;
  readonly size: number;
}

/** Orders by address. */
export function byAddress(left: Span, right: Span): number {
  return Number(left.address - right.address) || left.size - right.size;
}

/** Among spans in the order of `byAddress`, the one that starts nearest below an address, if it reaches that far. */
export function spanAt<Item extends Span>(sorted: readonly Item[], address: bigint): Item | undefined {
  const nearest = sorted[lastWhere(sorted.length, (row) => (sorted[row] as Item).address <= address)];
  return nearest && address - nearest.address < nearest.size ? nearest : undefined;
}
