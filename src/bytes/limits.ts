import { toFields, wrongArgument } from "./arguments.js";
import { type ErrorPlace, ObjsmithError } from "./errors.js";

/** Bounds on the work that a file can ask for. Passing one throws an error with the code `limit`. */
export interface Limits {
  /** The most bytes that one compressed section may expand to, and the most padding that an edit may add. */
  readonly decompressedBytes: number;
  /** The deepest nesting of debug entries, types and inline frames, and the longest chain of references. */
  readonly nestingDepth: number;
  /** The most operations that one DWARF expression may execute. */
  readonly expressionSteps: number;
}

/** The limits that hold unless a caller changes them. Real programs stay well below each. */
export const defaultLimits: Limits = {
  decompressedBytes: 2 ** 31,
  nestingDepth: 1000,
  expressionSteps: 100_000,
};

/** Options that every `open` function takes. */
export interface OpenOptions {
  /** Limits to use in place of the default ones. */
  readonly limits?: Partial<Limits> | undefined;
}

/** Fills in the limits that `options` leaves out. */
export function resolveLimits(options: OpenOptions = {}): Limits {
  const given = toFields(toFields(options).limits ?? {}, "the limits");
  const limits = { ...defaultLimits };
  for (const name of Object.keys(limits) as (keyof Limits)[]) {
    const value = given[name] ?? limits[name];
    // A limit that is no number would compare as never passed.
    if (typeof value !== "number" || !(value >= 0))
      throw wrongArgument(`the limit ${name}`, "a number from 0 up", value);
    limits[name] = value;
  }
  return limits;
}

/** The error for `subject` having passed the named limit. */
export function limitPassed(subject: string, limits: Limits, name: keyof Limits, place?: ErrorPlace): ObjsmithError {
  const reason = `${subject} passes the limit ${name} (${limits[name]}); raise it if you trust the file`;
  return new ObjsmithError("limit", reason, place);
}
