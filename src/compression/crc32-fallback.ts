import { lazy } from "../bytes/lazy.js";

const remainders = /* @__PURE__ */ lazy(() =>
  Int32Array.from({ length: 256 }, (_, byte) => {
    let remainder = byte;
    for (let bit = 0; bit < 8; bit++) remainder = (remainder >>> 1) ^ (remainder & 1 ? 0xedb88320 : 0);
    return remainder;
  }),
);

/** Extends the CRC-32 `previous` (0 to begin with) over `bytes`, for runtimes that do not offer it. */
export function crc32(bytes: Uint8Array, previous: number): number {
  const table = remainders();
  let crc = ~previous;
  for (let index = 0; index < bytes.length; index++) {
    crc = (crc >>> 8) ^ (table[(crc ^ (bytes[index] as number)) & 0xff] as number);
  }
  return ~crc >>> 0;
}
