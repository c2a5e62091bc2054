// JSON lines that stream, that are safe to show on a terminal, and that are whole even when a value fails.
import { isObjsmithError } from "./messages.js";
import { print } from "./output.js";
import { hex } from "./table.js";

/** The members of a JSON object. An iterable that is not an array is streamed as one. */
export type JsonFields = Readonly<Record<string, unknown>>;

/** A line shorter than this is held back, so that a failure can replace all of it. */
const HOLD_LENGTH = 1 << 16;
// `JSON.stringify` leaves these alone: DEL, the C1 controls, and the marks that break or reorder lines.
const dangerous = /[\u007f-\u009f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]/g;

/** A value as JSON: a `bigint` becomes a string such as `"0x401000"`, and `undefined` becomes `null`. */
export function toJson(value: unknown): string {
  return JSON.stringify(value, (_, member) => (typeof member === "bigint" ? hex(member) : (member ?? null))).replace(
    dangerous,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}

/**
 * Prints `identity` and the result of `fields` as one line. If that throws, the line is finished with an
 * `error` member, in place of the fields or after the rows already printed, and the error is thrown again.
 */
export function printJsonLine(identity: JsonFields, fields: () => JsonFields): void {
  const opening = toJson(identity).slice(0, -1);
  let held = opening;
  let begun = false;
  let inArray = false;
  try {
    for (const [key, value] of Object.entries(fields())) {
      const name = `,${toJson(key)}:`;
      if (!isStream(value)) {
        held += name + toJson(value);
        continue;
      }
      held += `${name}[`;
      inArray = true;
      let separator = "";
      for (const row of value) {
        held += separator + toJson(row);
        separator = ",";
        if (held.length < HOLD_LENGTH) continue;
        print(held);
        held = "";
        begun = true;
      }
      held += "]";
      inArray = false;
    }
  } catch (error) {
    const { code, message } = isObjsmithError(error) ? error : { code: "internal", message: String(error) };
    print(`${begun ? held + (inArray ? "]" : "") : opening},"error":${toJson({ code, message })}}\n`);
    throw error;
  }
  print(`${held}}\n`);
}

function isStream(value: unknown): value is Iterable<unknown> {
  return typeof value === "object" && value !== null && Symbol.iterator in value;
}
