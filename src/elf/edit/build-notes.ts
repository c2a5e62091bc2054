// The notes in which annobin and GNU as record how each range of code was built. A linker only strings them together,
// so a large program says the same thousands of times.
import { integerFromBytes } from "../../bytes/arrays.js";
import { ByteWriter } from "../../bytes/byte-writer.js";
import { Cursor } from "../../bytes/cursor.js";
import { ifIntact } from "../../bytes/errors.js";
import { hexDigits } from "../../bytes/text.js";
import { SectionType } from "../constants.js";
import { type ElfEncoding, recordsFor } from "../records.js";
import { stateOf } from "../write/model/model.js";
import type { ElfModel } from "../write/model/types.js";

/** What a note says of a range. The attribute and its value are both in the note's name, which may hold any bytes. */
interface BuildNote {
  readonly type: number;
  readonly name: Uint8Array;
  readonly start: bigint;
  end: bigint;
}

/** A note of a whole unit's code, and one of a function that differs from its unit. */
const NT_GNU_BUILD_ATTRIBUTE_OPEN = 0x100;
const NT_GNU_BUILD_ATTRIBUTE_FUNC = 0x101;
/** How the name of a note that gives the format's version starts, and that of version 3, the first to have ranges. */
const VERSION = "47412401";
const VERSION_3 = `${VERSION}33`;
/** Ranges that only the padding between functions parts are one. */
const CODE_ALIGNMENT = 16n;
const NOTE_ALIGNMENT = 4;

/**
 * Shrinks `.gnu.build.attributes` as `objcopy --merge-notes` does, by joining the ranges of notes that say the same.
 * An object's notes have no addresses yet, and stay as they are.
 */
export function mergeBuildNotes(model: ElfModel): void {
  const { sections, header, warnings } = stateOf(model);
  const relocated = new Set(sections.map(({ info }) => info));
  for (const section of sections) {
    const { name, type, allocated } = section;
    if (type !== SectionType.SHT_NOTE || !name.startsWith(".gnu.build.attributes")) continue;
    if (allocated || relocated.has(section)) continue;
    const bytes = section.bytes();
    const notes = ifIntact(() => decode(bytes, header));
    const merged = notes && encode(merge(notes), header);
    if (!merged) warnings.push(`${name} is not in version 3 of its format, so its notes are not merged`);
    else if (merged.length < bytes.length) section.setContent(merged);
  }
}

function decode(bytes: Uint8Array, { endian }: ElfEncoding): BuildNote[] | undefined {
  const cursor = new Cursor(bytes, endian, {});
  const padded = (size: number) => {
    const field = cursor.bytes(size);
    cursor.skip(Math.min(-size & (NOTE_ALIGNMENT - 1), cursor.remaining));
    return field;
  };
  const notes: BuildNote[] = [];
  const latest = new Map<number, BuildNote>();
  while (cursor.remaining > 0) {
    const [nameSize, dataSize, type] = [cursor.u32(), cursor.u32(), cursor.u32()];
    const [name, data] = [padded(nameSize), padded(dataSize)];
    if (type !== NT_GNU_BUILD_ATTRIBUTE_OPEN && type !== NT_GNU_BUILD_ATTRIBUTE_FUNC) return undefined;
    if (isVersion(name) && !hexDigits(name).startsWith(VERSION_3)) return undefined;
    const half = (from: number) => integerFromBytes(data.subarray(from, from + dataSize / 2), endian === "little");
    const hasRange = dataSize === 8 || dataSize === 16;
    // A note with no range has that of the last one of its type.
    const range = hasRange ? { start: half(0), end: half(dataSize / 2) } : dataSize === 0 && latest.get(type);
    if (!range) return undefined;
    const note = { type, name, start: range.start, end: range.end };
    notes.push(note);
    latest.set(type, note);
  }
  return notes;
}

function isVersion(name: Uint8Array): boolean {
  return hexDigits(name.subarray(0, VERSION.length / 2)) === VERSION;
}

function merge(notes: readonly BuildNote[]): BuildNote[] {
  const merged: BuildNote[] = [];
  const latest = new Map<string, BuildNote>();
  // The notes of code that the linker dropped are left with no range.
  for (const note of notes.filter(({ start, end }) => start !== end).sort(inOrder)) {
    const key = `${note.type} ${hexDigits(note.name)}`;
    const last = latest.get(key);
    if (last && note.start <= last.end + (-last.end & (CODE_ALIGNMENT - 1n))) {
      if (note.end > last.end) last.end = note.end;
    } else {
      merged.push(note);
      latest.set(key, note);
    }
  }
  return merged.sort(inOrder);
}

/** Notes of one range come together, so that only the first has to state it. Readers want that to be the version. */
function inOrder(left: BuildNote, right: BuildNote): number {
  return (
    left.type - right.type ||
    Number(left.start - right.start) ||
    Number(right.end - left.end) ||
    Number(isVersion(right.name)) - Number(isVersion(left.name))
  );
}

function encode(notes: readonly BuildNote[], encoding: ElfEncoding): Uint8Array {
  const writer = new ByteWriter(encoding.endian);
  const addressSize = encoding.bits / 8;
  for (const [index, { type, name, start, end }] of notes.entries()) {
    const previous = notes[index - 1];
    const range = previous?.type === type && previous.start === start && previous.end === end ? [] : [start, end];
    writer.record(recordsFor(encoding).note, { ownerSize: name.length, dataSize: range.length * addressSize, type });
    writer.bytes(name);
    writer.align(NOTE_ALIGNMENT);
    for (const address of range) writer.uint(addressSize, address);
  }
  return writer.toBytes();
}
