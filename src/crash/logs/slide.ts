// Where a module was loaded, when a log gives only addresses in the process, as Rust's and Node's do.
//
// A module moves by whole pages, so there are only as many answers as its code has pages. Each is weighed by how
// unlikely it is that the stack would fit it by chance, in bits. One is believed only if it stands well above the rest.
import { demangle } from "../../demangle/index.js";
import type { LoggedFrame } from "../crash.js";
import { type CodePlace, type ModuleCode, PAGE_SIZE } from "./code.js";
import { withoutHashes } from "./runtimes.js";

/** About one place in sixteen follows what looks like a call. */
export const CALL_BITS = 4;
/** For a place that should follow a call and does not. A signal puts one such in a stack. */
const MISS_BITS = -8;
/** For a place in the very function that the log names. */
export const NAME_BITS = 16;
/** How far the answer must stand above the next best, and above what chance would give. */
export const MARGIN_BITS = 8;
/** Small functions that most stacks pass through, which is all there is to go by with neither names nor code. */
const LANDMARKS = /^_?(?:_start|main)$|rust_begin_unwind|__rust_(?:begin|end)_short_backtrace|panic_fmt|thread_start/;
const LANDMARK_BITS = 8;

const MAX_WITNESSES = 24;
/** How many groups of addresses, of which any may be the module's, are tried. */
const MAX_GROUPS = 4;
/** 512 MiB of code. */
const MAX_PAGES = 1 << 17;
/** A log can hold any number of runs. This bounds the pages that are weighed for one module. */
const MAX_WEIGHINGS = 1 << 20;
/** Why frames have no place, once `isOverLimit`. */
export const SEARCH_LIMIT =
  "the search for its load address passed the limit of 512 MiB of code, or 4 GiB over all runs";

type Witness = LoggedFrame & { readonly address: bigint };

/** How far a module was moved, and by how many bits that beats chance. */
export interface Slide {
  readonly distance: bigint;
  readonly bits: number;
}

/** The places of one module's frames in one stack. */
export interface Placement {
  readonly places: readonly (CodePlace | undefined)[];
  /** Set if the load address had to be searched for. */
  readonly slide?: Slide | undefined;
  /** Whether it was searched for in vain. */
  readonly isLost?: boolean;
}

/** Places the frames of one module, a stack at a time, since a log can hold many runs. */
export class Locator {
  readonly code: ModuleCode;
  /** Whether a search was cut short, so that failing to place frames says nothing about the file. */
  isOverLimit = false;
  #last: Slide | undefined;
  #weighingsLeft = MAX_WEIGHINGS;
  readonly #stems = new Map<string, string>();

  constructor(code: ModuleCode) {
    this.code = code;
  }

  place(frames: readonly LoggedFrame[]): Placement {
    const { code } = this;
    const own = frames.map((frame) => code.placeOf(frame));
    const rest = frames.filter(
      (frame, at): frame is Witness => !own[at] && frame.address !== undefined && !frame.mapping,
    );
    if (rest.length === 0 || code.file.format === "wasm") return { places: own };
    const movedBy = (distance: bigint) =>
      frames.map(({ address, mapping }, at) => {
        const place = address === undefined || mapping ? undefined : { address: address - distance };
        return own[at] ?? (place && code.holds(place) ? place : undefined);
      });
    const shown = frames.findIndex(({ address }, at) => address !== undefined && own[at] && !own[at].section);
    if (shown >= 0) return { places: movedBy((frames[shown]?.address as bigint) - (own[shown] as CodePlace).address) };
    // A list is most often of addresses as they were linked.
    const isListed = (frame: Witness) =>
      frame.isReturnAddress !== true && !frame.isInCall && frame.function === undefined;
    if (code.isFixed() || (rest.every(isListed) && rest.some((frame) => code.holds(frame))))
      return { places: movedBy(0n) };
    // Where the log has every line, a search would add nothing.
    if (rest.every(({ line }) => line !== undefined)) return { places: own };
    const slide = this.#search(rest, frames[0]?.module?.isUnnamed !== true);
    this.#last = slide ?? this.#last;
    return slide ? { places: movedBy(slide.distance), slide } : { places: own, isLost: true };
  }

  /** Whether a place is in the function that a frame names. */
  hasName(frame: LoggedFrame, address: bigint): boolean {
    const stated = frame.function ?? frame.symbol?.name;
    const symbol = stated === undefined ? undefined : this.code.symbolAt(address - (frame.isReturnAddress ? 1n : 0n));
    if (!symbol || stated === undefined) return false;
    const { symbolPrefix } = this.code.file;
    const name = symbol.name.startsWith(symbolPrefix) ? symbol.name.slice(symbolPrefix.length) : symbol.name;
    return this.#stemOf(name) === this.#stemOf(stated);
  }

  /** Demanglers spell arguments differently. */
  #stemOf(name: string): string {
    const stem = this.#stems.get(name) ?? withoutHashes(demangle(name)).replace(/(?<=\w)(?:::)?[(<@].*/s, "");
    this.#stems.set(name, stem);
    return stem;
  }

  /** `areAllInside` if the log says that the frames are this module's. Otherwise some are of other modules. */
  #search(frames: readonly Witness[], areAllInside: boolean): Slide | undefined {
    const distinct = new Map(frames.map((frame) => [frame.address, frame]));
    const all = [...distinct.values()];
    // A stack's two ends have the most that is known.
    const witnesses =
      all.length > MAX_WITNESSES ? [...all.slice(0, MAX_WITNESSES / 2), ...all.slice(-MAX_WITNESSES / 2)] : all;
    const weigh = (distance: bigint) => this.#weigh(witnesses, distance, areAllInside);
    // Another stack of the same run has had the answer.
    if (this.#last && weigh(this.#last.distance) >= CALL_BITS) return this.#last;
    const candidates = this.#candidates(areAllInside ? witnesses.slice(0, 1) : witnesses);
    let best = { distance: 0n, bits: -Infinity };
    let runnerUp = -Infinity;
    for (const distance of candidates) {
      const bits = weigh(distance);
      runnerUp = Math.max(runnerUp, Math.min(bits, best.bits));
      if (bits > best.bits) best = { distance, bits };
    }
    const bits = best.bits - Math.log2(candidates.size);
    const isLikely = areAllInside ? best.bits >= 0 : bits >= MARGIN_BITS;
    return isLikely && best.bits - runnerUp >= MARGIN_BITS ? { distance: best.distance, bits } : undefined;
  }

  /** The distances that put some frame in the module's code. */
  #candidates(frames: readonly Witness[]): Set<bigint> {
    const distances = new Set<bigint>();
    const segments = this.code.segments();
    const pages = segments.reduce((sum, { memorySize }) => sum + Math.ceil(memorySize / Number(PAGE_SIZE)) + 1, 0);
    const span = BigInt(pages) * PAGE_SIZE;
    const tried: bigint[] = [];
    for (const { address } of frames) {
      if (tried.some((other) => address - other < span && other - address < span)) continue;
      if (tried.length === MAX_GROUPS) break;
      this.isOverLimit ||= pages > Math.min(MAX_PAGES, this.#weighingsLeft);
      if (this.isOverLimit) break;
      tried.push(address);
      this.#weighingsLeft -= pages;
      for (const { address: start, memorySize } of segments) {
        const highest = (address - start) & -PAGE_SIZE;
        for (let distance = highest; address - distance - start <= memorySize; distance -= PAGE_SIZE)
          distances.add(distance);
      }
    }
    return distances;
  }

  #weigh(frames: readonly Witness[], distance: bigint, areAllInside: boolean): number {
    const { code } = this;
    const landmarks = new Set<string>();
    let bits = 0;
    for (const frame of frames) {
      const place = { address: frame.address - distance };
      if (!code.holds(place)) {
        if (areAllInside) return -Infinity;
        continue;
      }
      const isCall = frame.isInCall
        ? code.isInCall(place)
        : frame.isReturnAddress !== false
          ? code.followsCall(place)
          : undefined;
      if (isCall !== undefined) bits += isCall ? CALL_BITS : MISS_BITS;
      // Most candidates end here, before any symbol is looked up.
      if (bits < 2 * MISS_BITS) return bits;
      if (isCall === false) continue;
      if (this.hasName(frame, place.address)) bits += NAME_BITS;
      else if (!code.program) {
        const name = code.symbolAt(place.address - 1n)?.name;
        if (name !== undefined && LANDMARKS.test(name)) landmarks.add(name);
      }
    }
    return bits + LANDMARK_BITS * landmarks.size;
  }
}
