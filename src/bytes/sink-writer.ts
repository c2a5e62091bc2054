import { alignUp } from "./arrays.js";
import { invalidArgument } from "./errors.js";
import type { ByteStream, Sink } from "./sink.js";
import { borrowedChunksOf, type Source } from "./source.js";

/** Appends to a sink, and holds nothing but the position. */
export class SinkWriter {
  readonly #sink: Sink;
  #position = 0;
  #written = 0;

  constructor(sink: Sink) {
    this.#sink = sink;
  }

  /** The offset at which the next bytes go. */
  get position(): number {
    return this.#position;
  }

  /** Appends bytes, or the whole of a source, a piece at a time. */
  write(content: Uint8Array | Source): void {
    for (const chunk of content instanceof Uint8Array ? [content] : borrowedChunksOf(content)) {
      if (chunk.length === 0) continue;
      this.#sink.write(this.#position, chunk);
      this.#position += chunk.length;
      this.#written = this.#position;
    }
  }

  /** Appends everything that a stream yields. */
  async writeStream(stream: ByteStream): Promise<void> {
    for await (const chunk of stream) {
      if (!(chunk instanceof Uint8Array)) throw invalidArgument("a stream must yield bytes, not text or objects");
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
    this.skip(alignUp(this.#position, alignment) - this.#position);
  }

  /** Ends the output. Without this, zeros at the very end are not written. */
  finish(): void {
    if (this.#written < this.#position) this.#sink.write(this.#position - 1, new Uint8Array(1));
    this.#sink.flush?.();
  }
}
