/** Extends an Adler-32 over `bytes`. The sums are reduced only as often as keeps them small integers. */
export function adler32(bytes: Uint8Array, previous: number): number {
  let sum = previous & 0xffff;
  let sumOfSums = previous >>> 16;
  for (let index = 0; index < bytes.length; sum %= 65521, sumOfSums %= 65521) {
    for (const end = Math.min(index + 2048, bytes.length); index < end; sumOfSums += sum)
      sum += bytes[index++] as number;
  }
  return sumOfSums * 0x10000 + sum;
}
