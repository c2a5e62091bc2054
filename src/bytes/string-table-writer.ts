import { ByteWriter } from "./byte-writer.js";

/** Builds a table of NUL-terminated strings, storing each distinct string once. */
export class StringTableWriter {
  readonly #writer = new ByteWriter();
  readonly #offsets = new Map<string, number>();

  /** Returns the string's offset in the table. */
  add(text: string): number {
    let offset = this.#offsets.get(text);
    if (offset === undefined) {
      offset = this.#writer.offset;
      this.#writer.string(text);
      this.#offsets.set(text, offset);
    }
    return offset;
  }

  toBytes(): Uint8Array {
    return this.#writer.toBytes();
  }
}
