// Where every public function checks what it was given. Callers in plain JavaScript have no types to stop them, and a
// string that is taken for a list would be written into a file letter by letter. Check once, on the way in.
import { invalidArgument, type ObjsmithError } from "./errors.js";

/** Bytes in memory, in any of the forms that JavaScript has for them. */
export type BytesInput = Uint8Array | ArrayBufferLike | ArrayBufferView;

/** An address. A number will do where it is exact. */
export type AddressInput = bigint | number;

/** Checks a value and gives it in its plain form. `what` names it in the error, as in "the soname". */
export type Check<Value> = (value: unknown, what: string) => Value;

/** The error for an argument that is not what was `expected`. */
export function wrongArgument(what: string, expected: string, value: unknown, hint?: string): ObjsmithError {
  return invalidArgument(`${what} must be ${expected}, not ${describe(value)}${hint ? `; ${hint}` : ""}`);
}

/** Whether a value is an object with this property, which is how our handles are told apart. */
export function hasField<Name extends string>(value: unknown, name: Name): value is Record<Name, unknown> {
  return typeof value === "object" && value !== null && name in value;
}

/** The bytes of a buffer or a view, not copied, or `undefined` for anything else. */
export function asBytes(value: unknown): Uint8Array | undefined {
  // Not `instanceof`: under Jest and across frames, buffers come from another realm. Node's Buffer also gives `slice`
  // another meaning, and makes hot loops polymorphic.
  if (ArrayBuffer.isView(value)) return new Uint8Array(value.buffer, value.byteOffset, value.byteLength);
  return /^(Shared)?ArrayBuffer$/.test(tagOf(value)) ? new Uint8Array(value as ArrayBufferLike) : undefined;
}

/** Takes a `BytesInput`. */
export function toBytes(value: unknown, what: string): Uint8Array {
  const bytes = asBytes(value);
  if (!bytes) throw wrongArgument(what, "bytes", value);
  return bytes;
}

/** Takes an `AddressInput`. Its range is left to the caller, since some answer "nothing there" and some refuse. */
export function toAddress(value: unknown, what = "the address"): bigint {
  if (typeof value === "bigint") return value;
  if (Number.isSafeInteger(value)) return BigInt(value as number);
  throw wrongArgument(what, "a bigint or an exact whole number", value);
}

/** Takes any whole number, and leaves it a number or a bigint. */
export function toInteger<Value extends number | bigint>(value: Value, what: string): Value {
  if (typeof value === "bigint" || Number.isInteger(value)) return value;
  throw wrongArgument(what, "a whole number", value);
}

/** Takes a byte order. */
export function toEndian(value: unknown): "little" | "big" {
  return toChoice(value, "the byte order", ["little", "big"]);
}

/** Takes an offset, size, count or index: a whole number that is not negative, as a number or a bigint. */
export function toCount(value: unknown, what: string): number {
  const count = typeof value === "bigint" ? Number(value) : value;
  if (typeof count === "number" && Number.isSafeInteger(count) && count >= 0) return count;
  throw wrongArgument(what, "a whole number from 0 up", value);
}

/** Takes a string. */
export function toText(value: unknown, what: string): string {
  if (typeof value === "string") return value;
  throw wrongArgument(what, "a string", value);
}

/** Takes an array or another iterable, and checks each item. A lone string is a list of one. */
export function toList<Item>(value: unknown, what: string, check: Check<Item>): Item[] {
  if (typeof value === "string") return [check(value, what)];
  if (typeof value !== "object" || value === null || !(Symbol.iterator in value)) {
    throw wrongArgument(what, "a list", value);
  }
  return Array.from(value as Iterable<unknown>, (item) => check(item, `each of ${what}`));
}

/** Takes one of a few values. */
export function toChoice<const Choice>(value: unknown, what: string, choices: readonly Choice[]): Choice {
  if (choices.includes(value as Choice)) return value as Choice;
  throw wrongArgument(what, `one of ${choices.map((choice) => JSON.stringify(choice)).join(", ")}`, value);
}

/** Takes a function. */
export function toFunction<Callback>(value: Callback, what: string): Callback {
  if (typeof value === "function") return value;
  throw wrongArgument(what, "a function", value);
}

/** Takes a function, or `undefined` where its type allows that. */
export function toCallback<Callback>(value: Callback, what: string): Callback {
  return value === undefined ? value : toFunction(value, what);
}

/** Takes an object of named fields, such as options. */
export function toFields<Fields extends object>(value: Fields, what = "the options"): Fields {
  if (typeof value === "object" && value !== null && !Array.isArray(value)) return value;
  throw wrongArgument(what, "an object", value);
}

function describe(value: unknown): string {
  if (typeof value === "string") return JSON.stringify(value.length > 60 ? `${value.slice(0, 60)}...` : value);
  if (typeof value === "function") return "a function";
  if (typeof value !== "object" || value === null) return String(value);
  const tag = tagOf(value);
  if (tag === "Promise") return "a promise that was not awaited";
  return `${/^[AEIO]/.test(tag) ? "an" : "a"} ${/^(Object|Array)$/.test(tag) ? tag.toLowerCase() : tag}`;
}

function tagOf(value: unknown): string {
  return Object.prototype.toString.call(value).slice("[object ".length, -1);
}
