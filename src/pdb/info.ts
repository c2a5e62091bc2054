// The info stream, which says what the file is, and the table of file names that it leads to.
import { budgetFor } from "../bytes/budget.js";
import type { Cursor } from "../bytes/cursor.js";
import { malformed } from "../bytes/errors.js";
import { guidDigits } from "../bytes/ids.js";
import { stringAt } from "../bytes/string-table.js";
import { decodeText } from "../bytes/text.js";
import { cursorIn, type Stream } from "./streams.js";

/** What the info stream says. */
export interface Info {
  readonly guid: string;
  /** Tools that add to a PDB raise this, so it may be higher than the age that the image asks for. */
  readonly age: number;
  /** The number of the stream `/names`. */
  readonly namesStream: number | undefined;
  /** Whether the linker left the debug information in the objects. */
  readonly isFastLink: boolean;
}

const GUID_SIZE = 16;
const WORD = 4;
/** "MINI", among the features that end the stream. */
const MINIMAL_DEBUG_INFO = 0x494e494d;

/** Reads the info stream. */
export function readInfo(stream: Stream): Info {
  const cursor = cursorIn(stream);
  const _version = cursor.u32();
  const _timestamp = cursor.u32();
  const age = cursor.u32();
  const guid = guidDigits(cursor.bytes(GUID_SIZE));
  const namesStream = findNamedStream(cursor, "/names");
  let isFastLink = false;
  while (cursor.remaining >= WORD) if (cursor.u32() === MINIMAL_DEBUG_INFO) isFastLink = true;
  return { guid, age, namesStream, isFastLink };
}

/** Reads through the hash table of named streams. Only its filled buckets are stored, so no hashing is needed. */
function findNamedStream(cursor: Cursor, wanted: string): number | undefined {
  const names = cursor.bytes(cursor.u32());
  const count = cursor.u32();
  const _capacity = cursor.u32();
  const _filledBuckets = cursor.skip(cursor.u32() * WORD);
  const _deletedBuckets = cursor.skip(cursor.u32() * WORD);
  let found: number | undefined;
  for (let entry = 0; entry < count; entry++) {
    const start = cursor.u32();
    const stream = cursor.u32();
    const name = names.subarray(start, start + wanted.length + 1);
    if (name.at(-1) === 0 && stringAt(name, 0) === wanted) found = stream;
  }
  return found;
}

/** A signature, a version and a size come before the strings. */
const NAMES_HEADER_SIZE = 12;
const USUAL_NAME_SIZE = 256;

/** Returns a function that gives the string at an offset in `/names`. A large PDB has many, so each is read alone. */
export function nameReader(stream: Stream | undefined, file: string | undefined): (offset: number) => string {
  const known = new Map<number, string>();
  const spend = budgetFor(stream?.size ?? 0, { file, section: stream?.title });
  const read = (offset: number) => {
    if (!stream) throw malformed("it has lines, but no table of file names", { file });
    const start = NAMES_HEADER_SIZE + offset;
    spend(0);
    for (let length = USUAL_NAME_SIZE; ; length *= 4) {
      const bytes = stream.read(start, Math.min(length, stream.size - start));
      const end = bytes.indexOf(0);
      if (end < 0 && bytes.length === length) continue;
      spend(end < 0 ? bytes.length : end);
      if (end < 0) throw malformed("a string has no terminator", { file, section: stream.title, offset: start });
      return decodeText(bytes.subarray(0, end));
    }
  };
  return (offset) => {
    const name = known.get(offset) ?? read(offset);
    known.set(offset, name);
    return name;
  };
}
