// The checksums of zlib, of debug links, of xz and of zstd, for runtimes that do not offer them.
import { viewOf } from "../bytes/arrays.js";
import { lazy } from "../bytes/lazy.js";

const ADLER_MODULUS = 65521;
/** How many bytes can be added up before the sums stop being small integers. */
const ADLER_RUN = 2048;

/** Extends the Adler-32 `previous` (1 to begin with) over `bytes`. */
export function adler32(bytes: Uint8Array, previous: number): number {
  let sum = previous & 0xffff;
  let sumOfSums = previous >>> 16;
  for (let start = 0; start < bytes.length; start += ADLER_RUN) {
    const end = Math.min(start + ADLER_RUN, bytes.length);
    for (let index = start; index < end; index++) {
      sum += bytes[index] as number;
      sumOfSums += sum;
    }
    sum %= ADLER_MODULUS;
    sumOfSums %= ADLER_MODULUS;
  }
  return sumOfSums * 0x10000 + sum;
}

const remainders = /* @__PURE__ */ lazy(() =>
  Int32Array.from({ length: 256 }, (_, byte) => {
    let remainder = byte;
    for (let bit = 0; bit < 8; bit++) remainder = (remainder >>> 1) ^ (remainder & 1 ? 0xedb88320 : 0);
    return remainder;
  }),
);

/** Extends the CRC-32 `previous` (0 to begin with) over `bytes`. */
export function crc32(bytes: Uint8Array, previous: number): number {
  const table = remainders();
  let crc = ~previous;
  for (let index = 0; index < bytes.length; index++) {
    crc = (crc >>> 8) ^ (table[(crc ^ (bytes[index] as number)) & 0xff] as number);
  }
  return ~crc >>> 0;
}

/** Each as its low half and then its high one, since 64-bit arithmetic is many times slower. */
const wideRemainders = /* @__PURE__ */ lazy(() => {
  const halves = new Int32Array(2 * 256);
  for (let byte = 0; byte < 256; byte++) {
    let remainder = BigInt(byte);
    for (let bit = 0; bit < 8; bit++) remainder = (remainder >> 1n) ^ (remainder & 1n ? 0xc96c5795d7870f42n : 0n);
    halves.set([Number(BigInt.asUintN(32, remainder)), Number(remainder >> 32n)], 2 * byte);
  }
  return halves;
});

/** The CRC-64 of ECMA-182, as xz has it. */
export function crc64(bytes: Uint8Array): bigint {
  const table = wideRemainders();
  let low = ~0;
  let high = ~0;
  for (let index = 0; index < bytes.length; index++) {
    const entry = 2 * ((low ^ (bytes[index] as number)) & 0xff);
    low = ((low >>> 8) | (high << 24)) ^ (table[entry] as number);
    high = (high >>> 8) ^ (table[entry + 1] as number);
  }
  return (BigInt(~high >>> 0) << 32n) | BigInt(~low >>> 0);
}

const PRIME_1 = 0x9e3779b185ebca87n;
const PRIME_2 = 0xc2b2ae3d27d4eb4fn;
const PRIME_3 = 0x165667b19e3779f9n;
const PRIME_4 = 0x85ebca77c2b2ae63n;
const PRIME_5 = 0x27d4eb2f165667c5n;
const STRIPE_SIZE = 32;

const wrap = (value: bigint) => BigInt.asUintN(64, value);
const rotate = (value: bigint, count: bigint) => wrap((value << count) | (value >> (64n - count)));
const round = (lane: bigint, word: bigint) => wrap(rotate(wrap(lane + word * PRIME_2), 31n) * PRIME_1);

/** XXH64 with a seed of 0. */
export function xxh64(bytes: Uint8Array): bigint {
  const view = viewOf(bytes);
  let hash = PRIME_5;
  let at = 0;
  if (bytes.length >= STRIPE_SIZE) {
    at = bytes.length - (bytes.length % STRIPE_SIZE);
    const lanes = [PRIME_1 + PRIME_2, PRIME_2, 0n, -PRIME_1].map((seed, index) => {
      let lane = wrap(seed);
      for (let word = 8 * index; word < at; word += STRIPE_SIZE) lane = round(lane, view.getBigUint64(word, true));
      return lane;
    });
    hash = [1n, 7n, 12n, 18n].reduce((sum, count, index) => wrap(sum + rotate(lanes[index] as bigint, count)), 0n);
    for (const lane of lanes) hash = wrap((hash ^ round(0n, lane)) * PRIME_1 + PRIME_4);
  }
  hash = wrap(hash + BigInt(bytes.length));
  for (; at + 8 <= bytes.length; at += 8) {
    hash = wrap(rotate(hash ^ round(0n, view.getBigUint64(at, true)), 27n) * PRIME_1 + PRIME_4);
  }
  for (; at + 4 <= bytes.length; at += 4) {
    hash = wrap(rotate(hash ^ wrap(BigInt(view.getUint32(at, true)) * PRIME_1), 23n) * PRIME_2 + PRIME_3);
  }
  for (const byte of bytes.subarray(at)) hash = wrap(rotate(hash ^ wrap(BigInt(byte) * PRIME_5), 11n) * PRIME_1);
  hash = wrap((hash ^ (hash >> 33n)) * PRIME_2);
  hash = wrap((hash ^ (hash >> 29n)) * PRIME_3);
  return hash ^ (hash >> 32n);
}
