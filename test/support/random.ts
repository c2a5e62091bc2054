/** Each call returns a whole number below `bound`. */
export type Random = (bound: number) => number;

/** A generator that gives the same numbers for the same seed. */
export function seededRandom(seed: number): Random {
  let state = Math.imul(seed + 1, 0x9e3779b1) || 1;
  return (bound) => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return Math.floor(((state >>> 0) / 2 ** 32) * bound);
  };
}

/** One of the items, of which there must be some. */
export function pick<Item>(random: Random, items: ArrayLike<Item>): Item {
  return items[random(items.length)] as Item;
}
