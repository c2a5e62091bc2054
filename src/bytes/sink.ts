/** Somewhere that bytes can be written at any offset. What is skipped over reads as zeros. */
export interface Sink {
  /** Takes all of `bytes` before it returns: the caller may reuse the array. */
  write(offset: number, bytes: Uint8Array): void;
  /** Called when a writer has finished, for a sink that holds bytes back. */
  flush?(): void;
}

/** Bytes that arrive in pieces: a Node or web stream, a generator, or an array. */
export type ByteStream = Iterable<Uint8Array> | AsyncIterable<Uint8Array>;
