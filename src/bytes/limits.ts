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
  return { ...defaultLimits, ...options.limits };
}

/** The error for `subject` having passed the named limit. */
export function limitPassed(subject: string, limits: Limits, name: keyof Limits, place?: ErrorPlace): ObjsmithError {
  const reason = `${subject} passes the limit ${name} (${limits[name]}); raise it if you trust the file`;
  return new ObjsmithError("limit", reason, place);
}
