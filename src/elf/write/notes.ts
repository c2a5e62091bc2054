import { ByteWriter } from "../../bytes/byte-writer.js";
import { encodeText } from "../../bytes/text.js";
import type { ElfNoteContent } from "../read/notes.js";
import { type ElfEncoding, recordsFor } from "../records.js";

/** Notes are padded to 4 bytes in both classes, whatever the specification says. Only GNU properties use 8. */
export type NoteAlignment = 4 | 8;

/** Encodes a run of notes. An empty owner is stored as no name at all. */
export function encodeNotes(encoding: ElfEncoding, notes: Iterable<ElfNoteContent>, align: NoteAlignment): Uint8Array {
  const writer = new ByteWriter(encoding.endian);
  for (const { owner, type, data } of notes) {
    const name = encodeText(owner === "" ? "" : `${owner}\0`);
    writer.record(recordsFor(encoding).note, { ownerSize: name.length, dataSize: data.length, type });
    for (const field of [name, data]) {
      writer.bytes(field);
      writer.align(align);
    }
  }
  return writer.toBytes();
}
