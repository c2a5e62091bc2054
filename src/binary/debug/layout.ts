// Where a file's sections are, for the symbolizer.
import { alignUp } from "../../bytes/arrays.js";
import type { Guard } from "../../dwarf/read/lookup/code-space.js";
import type { Binary } from "../binary.js";
import { isRelocatable } from "./dwarf-of.js";
import type { Placement } from "./relocate.js";

/** A loaded section, or a segment in a file that has no sections. */
export interface Region {
  readonly index: number | undefined;
  readonly address: bigint;
  readonly size: number;
  readonly executable: boolean;
}

/** Regions near enough to `origin` that each of their addresses, less that, is an exact `number`. */
export interface Window {
  readonly origin: bigint;
  readonly regions: readonly Region[];
}

/** The layout of a file in memory. */
export interface Layout {
  /** From the highest down. Most files have one. */
  readonly windows: readonly Window[];
  /** In an object, whose sections all start at 0, the addresses that we gave them to tell them apart. */
  readonly placement: Placement | undefined;
}

const WINDOW_BITS = 52n;
/** An object's sections are kept away from 0, which in a list of ranges has other meanings. */
const FIRST_PLACE = 0x10000;

/** Works out a file's layout. */
export function layoutOf(binary: Binary, guard: Guard): Layout {
  let regions: Region[] = guard(binary.sections)?.filter(({ loaded }) => loaded) ?? [];
  let placement: Placement | undefined;
  if (isRelocatable(binary)) {
    let next = FIRST_PLACE;
    regions = regions.map(({ index, size, executable }) => {
      const address = BigInt(next);
      next = alignUp(next + size + 1, 16);
      return { index, address, size, executable };
    });
    placement = new Map(regions.map(({ index = 0, address }) => [index, address]));
  } else if (regions.length === 0) {
    regions = (guard(binary.segments) ?? []).map((segment) => ({
      ...segment,
      index: undefined,
      size: segment.memorySize,
    }));
  }
  return { windows: windowsOf(regions), placement };
}

function windowsOf(regions: readonly Region[]): Window[] {
  const windows: { origin: bigint; regions: Region[] }[] = [];
  for (const region of regions.toSorted((left, right) => Number(left.address - right.address))) {
    const last = windows.at(-1);
    if (last && (region.address - last.origin) >> WINDOW_BITS === 0n) last.regions.push(region);
    else windows.push({ origin: region.address, regions: [region] });
  }
  return windows.reverse();
}
