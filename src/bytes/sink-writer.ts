import { asBytes, hasField, toCount, wrongArgument } from "./arguments.js";
import { alignUp } from "./arrays.js";
import { invalidArgument } from "./errors.js";
import type { ByteStream, Sink } from "./sink.js";
import { borrowedChunksOf, type SourceInput, toSource } from "./source.js";

/** Appends to a sink, and holds nothing but the position. */
export class SinkWriter {
  readonly #sink: Sink;
  #position = 0;
  #written = 0;

  constructor(sink: Sink) {
    if (!hasField(sink, "write") || typeof sink.write !== "function") {
      throw wrongArgument("the sink", "an object with write(offset, bytes)", sink);
    }
    // A stream has `write` too, and would take each offset for the data.
    if (hasField(sink, "pipe")) throw invalidArgument("the sink is a stream; give a stream an output's chunks()");
    this.#sink = sink;
  }

  /** The offset at which the next bytes go. */
  get position(): number {
    return this.#position;
  }

  /** Appends bytes, or the whole of a source, a piece at a time. */
  write(content: SourceInput): void {
    const bytes = asBytes(content);
    for (const chunk of bytes ? [bytes] : borrowedChunksOf(toSource(content, "the content"))) {
      if (chunk.length === 0) continue;
      this.#sink.write(this.#position, chunk);
      this.#position += chunk.length;
      this.#written = this.#position;
    }
  }

  /** Appends everything that a stream yields. */
  async writeStream(stream: ByteStream): Promise<void> {
    if (!(Symbol.iterator in Object(stream) || Symbol.asyncIterator in Object(stream))) {
      throw wrongArgument("the stream", "a stream or a list of bytes", stream);
    }
    for await (const chunk of stream) {
      if (!asBytes(chunk)) throw invalidArgument("a stream must yield bytes, not text or objects");
      this.write(chunk);
    }
  }

  /** Appends zeros, which a file may keep as a hole. */
  skip(length: number): void {
    if (!(Number.isSafeInteger(length) && length >= 0)) throw invalidArgument(`cannot skip ${length} bytes`);
    this.#position += length;
  }

  /** Appends zeros up to the next multiple of `alignment`. */
  align(alignment: number): void {
    this.skip(alignUp(this.#position, toCount(alignment, "the alignment")) - this.#position);
  }

  /** Ends the output. Without this, zeros at the very end are not written. */
  finish(): void {
    if (this.#written < this.#position) this.#sink.write(this.#position - 1, new Uint8Array(1));
    this.#sink.flush?.();
  }
}
