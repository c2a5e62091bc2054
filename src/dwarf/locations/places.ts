import { invalidArgument } from "../../bytes/errors.js";
import type { Place } from "./machine.js";
import { isCount } from "./pieces.js";

/** Stands where the number of a place would, for no place. */
export const NOWHERE = -1;

/** Numbers a function's distinct places from 0. */
export class PlaceTable {
  readonly places: Place[] = [];
  /** The size of the largest piece that each place can hold. A register is taken to hold any. */
  readonly capacities: number[] = [];
  readonly #registers: number[] = [];
  /** The slots that start at each offset. There is nearly always just one. */
  readonly #slots = new Map<number, number[]>();

  /** The number of a place. Refuses what is not one. */
  numberOf(place: Place): number {
    const register = (place as { register?: unknown } | undefined)?.register;
    if (typeof register === "number") return this.#registers[register] ?? this.#addRegister(register);
    if (typeof place !== "object" || place === null || "register" in place) throw notAPlace(place);
    const known = this.#slots.get(place.stack);
    if (known) {
      for (let at = 0; at < known.length; at++) {
        if (this.capacities[known[at] as number] === place.size) return known[at] as number;
      }
    }
    return this.#addSlot(place.stack, place.size);
  }

  /** For each place, the other slots that share a byte with it, if any do. */
  overlaps(): (number[] | undefined)[] {
    const overlaps = this.places.map((): number[] => []);
    let open: { number: number; end: number }[] = [];
    for (const start of Float64Array.from(this.#slots.keys()).sort()) {
      open = open.filter(({ end }) => end > start);
      for (const number of this.#slots.get(start) ?? []) {
        for (const other of open) {
          overlaps[number]?.push(other.number);
          overlaps[other.number]?.push(number);
        }
        open.push({ number, end: start + (this.capacities[number] as number) });
      }
    }
    return overlaps.map((others) => (others.length > 0 ? others : undefined));
  }

  #addRegister(register: number): number {
    if (!isCount(register)) throw notAPlace({ register });
    this.#registers[register] = this.places.length;
    return this.#add({ register }, Number.POSITIVE_INFINITY);
  }

  #addSlot(stack: number, size: number): number {
    if (!Number.isSafeInteger(stack) || !isCount(size) || size === 0) throw notAPlace({ stack, size });
    this.#slots.set(stack, [...(this.#slots.get(stack) ?? []), this.places.length]);
    return this.#add({ stack, size }, size);
  }

  #add(place: Place, capacity: number): number {
    this.capacities.push(capacity);
    return this.places.push(place) - 1;
  }
}

function notAPlace(place: unknown) {
  const text = JSON.stringify(place, (_, value) => (typeof value === "bigint" ? `${value}n` : value));
  return invalidArgument(`${text} is not a place: give { register } or { stack, size }, in whole numbers`);
}
