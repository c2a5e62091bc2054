// A long list of addresses is answered in about their own order. Neighbours then find their tables in the processor's
// cache, which is several times faster than a scattered order.

/** Addresses within this many bits of each other count as neighbours. */
const NEIGHBOURHOOD_BITS = 7;

/** The indices of some addresses, ordered so that neighbours come together. It is a counting sort on their middle bits. */
export function lookupOrder(addresses: BigUint64Array): Int32Array {
  const halves = new Uint32Array(addresses.buffer, addresses.byteOffset, 2 * addresses.length);
  const mask = 0xffffffff >>> Math.clz32(addresses.length | 1);
  const buckets = new Int32Array(addresses.length);
  const starts = new Int32Array(mask + 2);
  for (let index = 0; index < addresses.length; index++) {
    // Neighbours share their high half, so the sum serves whichever half this machine stores first.
    const sum = (halves[2 * index] as number) + (halves[2 * index + 1] as number);
    const bucket = (sum >>> NEIGHBOURHOOD_BITS) & mask;
    buckets[index] = bucket;
    starts[bucket + 1] = (starts[bucket + 1] as number) + 1;
  }
  for (let bucket = 1; bucket < starts.length; bucket++) {
    starts[bucket] = (starts[bucket] as number) + (starts[bucket - 1] as number);
  }
  const order = new Int32Array(addresses.length);
  for (let index = 0; index < addresses.length; index++) {
    const bucket = buckets[index] as number;
    order[starts[bucket] as number] = index;
    starts[bucket] = (starts[bucket] as number) + 1;
  }
  return order;
}
