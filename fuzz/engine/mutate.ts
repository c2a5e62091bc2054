import { pick, type Random } from "../../test/support/random.js";
import type { Field, Region } from "./trace.js";

/** Damages a file in place, or returns one of another length. */
type Mutation = (bytes: Uint8Array, region: Region, random: Random) => Uint8Array | undefined;

/** Copies of the files with a few mutations in the regions. Half of them fall in the region of the one before. */
export function damage(files: readonly Uint8Array[], regions: readonly Region[], random: Random): Uint8Array[] {
  const damaged = [...files];
  let region = chooseRegion(regions, random);
  for (let count = pick(random, [1, 1, 2, 2, 3, 4, 6, 10]); count > 0; count--) {
    const current = damaged[region.file] as Uint8Array;
    const bytes = current === files[region.file] ? current.slice() : current;
    const mutation = random(24) === 0 ? pick(random, [truncate, stretch]) : pick(random, inPlace);
    damaged[region.file] = mutation(bytes, region, random) ?? bytes;
    if (random(2)) region = chooseRegion(regions, random);
  }
  return damaged;
}

/** The richest of a few, or the many reads of a single word would crowd out the tables. */
function chooseRegion(regions: readonly Region[], random: Random): Region {
  const richness = ({ fields, size }: Region) => fields.length + Math.min(size / 16, 32);
  const candidates = Array.from({ length: 1 + random(4) }, () => pick(random, regions));
  return candidates.reduce((best, region) => (richness(region) > richness(best) ? region : best));
}

/** A byte of the region. Those near its start, where headers are, and those near a field come up more often. */
function chooseOffset({ offset, size, fields }: Region, random: Random): number {
  if (fields.length > 0 && random(3) === 0) return Math.max(pick(random, fields).offset + random(12) - 4, 0);
  return offset + random(random(4) === 0 ? Math.min(size, 32) : size);
}

function chooseField(region: Region, random: Random): Field {
  if (region.fields.length > 0 && random(4) > 0) return pick(random, region.fields);
  const littleEndian = region.fields[0]?.littleEndian ?? random(2) === 0;
  return { offset: chooseOffset(region, random), size: pick(random, [1, 1, 1, 2, 4, 8]), littleEndian };
}

function readField(bytes: Uint8Array, { offset, size, littleEndian }: Field): bigint {
  const stored = bytes.slice(offset, offset + size);
  return (littleEndian ? stored.reverse() : stored).reduce((value, byte) => (value << 8n) | BigInt(byte), 0n);
}

function writeField(bytes: Uint8Array, { offset, size, littleEndian }: Field, value: bigint): undefined {
  for (let index = 0; index < size; index++) {
    bytes[offset + (littleEndian ? index : size - 1 - index)] = Number((value >> BigInt(index * 8)) & 0xffn);
  }
}

/** A value at or beside an edge: of an integer type, of what a number holds exactly, of the region or of the file. */
function boundary(bytes: Uint8Array, region: Region, bits: number, random: Random): bigint {
  const exponent = pick(random, [bits - 1, bits, random(bits), random(bits), Math.min(bits, 53)]);
  const edge = random(2) ? 1n << BigInt(exponent) : pick(random, [0, 0, 1, random(40), region.size, bytes.length]);
  return BigInt(edge) + pick(random, [-1n, 0n, 0n, 1n]);
}

const setBoundary: Mutation = (bytes, region, random) => {
  const field = chooseField(region, random);
  return writeField(bytes, field, boundary(bytes, region, field.size * 8, random));
};

const nudge: Mutation = (bytes, region, random) => {
  const field = chooseField(region, random);
  const step = pick(random, [1, 1, 2, 4, 8, 24, random(64)]) * pick(random, [-1, 1]);
  return writeField(bytes, field, readField(bytes, field) + BigInt(step));
};

const flipBit: Mutation = (bytes, region, random) => {
  const field = chooseField(region, random);
  return writeField(bytes, field, readField(bytes, field) ^ (1n << BigInt(random(field.size * 8))));
};

/** Gives a field another's value, or about its own place. That makes overlaps, and references that run in circles. */
const crossLink: Mutation = (bytes, region, random) => {
  const field = chooseField(region, random);
  const ownPlace = BigInt(field.offset - region.offset - random(8));
  return writeField(bytes, field, random(3) ? readField(bytes, chooseField(region, random)) : ownPlace);
};

const setByte: Mutation = (bytes, region, random) => {
  bytes[chooseOffset(region, random)] = random(pick(random, [0x30, 0x100]));
};

const setLeb128: Mutation = (bytes, region, random) => {
  let rest = BigInt.asUintN(70, boundary(bytes, region, pick(random, [32, 64]), random));
  for (let at = chooseOffset(region, random); rest > 0n; rest >>= 7n) {
    bytes[at++] = Number(rest & 0x7fn) | (rest > 0x7fn ? 0x80 : 0);
  }
};

const fillRun: Mutation = (bytes, region, random) => {
  const start = chooseOffset(region, random);
  bytes.fill(pick(random, [0, 0xff, 0x80, 0x39, 0x20, random(0x100)]), start, start + 1 + random(24));
};

const copyRun: Mutation = (bytes, region, random) => {
  const start = chooseOffset(region, random);
  bytes.copyWithin(chooseOffset(region, random), start, start + 1 + random(64));
};

const inPlace = [
  setBoundary,
  setBoundary,
  setBoundary,
  nudge,
  flipBit,
  crossLink,
  setByte,
  setLeb128,
  fillRun,
  copyRun,
];

const truncate: Mutation = (bytes, region, random) => bytes.slice(0, chooseOffset(region, random));

/** Repeats a short run many times, which in an expression or a mangled name makes deep nesting. */
const stretch: Mutation = (bytes, region, random) => {
  const start = chooseOffset(region, random);
  const runs = Array<Uint8Array>(2 ** random(11)).fill(bytes.subarray(start, start + 1 + random(8)));
  return new Uint8Array(Buffer.concat([bytes.subarray(0, start), ...runs, bytes.subarray(start)]));
};
