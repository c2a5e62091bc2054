// Where a file's sections lie in memory. Lookups work on keys, which are addresses less the origin of a window: near
// the origin a key is an exact `number`, even in a kernel at the top of memory.
import { alignUp } from "../bytes/arrays.js";
import type { Guard } from "../bytes/damage.js";
import type { Placement } from "./relocate.js";
import { type BinarySection, type BinaryView, traitsOf } from "./view.js";

/** A loaded section, or a segment in a file that has no sections. */
export interface Region {
  readonly section: BinarySection | undefined;
  readonly address: bigint;
  readonly size: number;
  readonly writable: boolean;
  readonly executable: boolean;
}

/** Regions near enough to `origin` that each of their keys is exact. */
export interface RegionGroup {
  readonly origin: bigint;
  readonly regions: readonly Region[];
}

const WINDOW_BITS = 52n;
/** An object's sections are kept away from 0, which in a list of ranges has other meanings. */
const FIRST_PLACE = 0x10;
/** The room that code is given where nothing says how large it is. */
const UNKNOWN_SIZE = 2 ** 32;

/** A file's regions, by address. In an object, whose sections all start at 0, we give them addresses of our own. */
export function regionsOf(binary: BinaryView, guard: Guard): Region[] {
  const sections = guard(binary.sections)?.filter(({ loaded }) => loaded) ?? [];
  const regions = sections.map((section) => regionOf(section, section));
  if (traitsOf(binary).objectSections) return placedApart(regions);
  const segments = () =>
    (guard(binary.segments) ?? []).map((segment) => regionOf({ ...segment, size: segment.memorySize }, undefined));
  if (regions.length === 0) return segments().sort(byAddress);
  const hasEmptyCode = regions.some(({ executable, size }) => executable && size === 0);
  return hasEmptyCode ? withTrueSizes(regions.sort(byAddress), segments()) : regions.sort(byAddress);
}

/** The addresses that `regionsOf` gave to the sections of an object. */
export function placementOf(regions: readonly Region[]): Placement {
  return new Map(regions.map(({ section, address }) => [section?.index ?? 0, address]));
}

/** Splits regions into as few windows as hold them, from the highest down. Most files have one. */
export function groupRegions(regions: readonly Region[]): RegionGroup[] {
  const groups: { origin: bigint; regions: Region[] }[] = [];
  for (const region of regions) {
    const last = groups.at(-1);
    if (last && (region.address - last.origin) >> WINDOW_BITS === 0n) last.regions.push(region);
    else groups.push({ origin: region.address, regions: [region] });
  }
  return groups.reverse();
}

/** Returns a function from address to key. Splitting an address in two is several times faster than `bigint` is. */
export function keysFrom(origin: bigint): (address: bigint) => number {
  const whole = BigUint64Array.of(1n);
  const halves = new Uint32Array(whole.buffer);
  // Which half comes first depends on the machine that we run on.
  const [lowHalf, highHalf] = halves[0] === 1 ? [0, 1] : [1, 0];
  const high = Number(origin >> 32n);
  const low = Number(BigInt.asUintN(32, origin));
  return (address) => {
    whole[0] = address;
    const above = (halves[highHalf] as number) - high;
    const within = (halves[lowHalf] as number) - low;
    return above === 0 ? within : above * 2 ** 32 + within;
  };
}

function regionOf(extent: Omit<Region, "section">, section: BinarySection | undefined): Region {
  const { address, size, writable, executable } = extent;
  return { section, address, size, writable, executable };
}

function byAddress(left: Region, right: Region): number {
  return Number(left.address - right.address) || left.size - right.size;
}

/** Code comes first, since a microcontroller's addresses may have only 16 bits. */
function placedApart(regions: readonly Region[]): Region[] {
  let next = FIRST_PLACE;
  return regions
    .toSorted((left, right) => Number(right.executable) - Number(left.executable))
    .map((region) => {
      const address = BigInt(next);
      next = alignUp(next + region.size + 1, 16);
      return { ...region, address };
    });
}

/** Dart's symbol files give their code a size of 0. It reaches to the next section, or to the end of its segment. */
function withTrueSizes(regions: readonly Region[], segments: readonly Region[]): Region[] {
  const code = segments.filter(({ executable }) => executable);
  const isSizeKnown = [...regions, ...code].some(({ executable, size }) => executable && size > 0);
  return regions.map((region, index) => {
    if (!region.executable || region.size > 0) return region;
    const segment = code.find(({ address, size }) => region.address >= address && region.address - address < size);
    if (!segment && isSizeKnown) return region;
    const room = segment ? segment.size - Number(region.address - segment.address) : UNKNOWN_SIZE;
    const next = regions[index + 1];
    return { ...region, size: next ? Math.min(room, Number(next.address - region.address)) : room };
  });
}
