import { ByteWriter } from "./byte-writer.js";
import type { ByteStream } from "./sink.js";
import { SinkWriter } from "./sink-writer.js";
import { memorySource, type Source } from "./source.js";

/** Stores a stream somewhere, so that its size is known and it can be read at any offset. */
export type Spool = (stream: ByteStream) => Promise<Source>;

/** The spool that keeps streams in memory. */
export async function memorySpool(stream: ByteStream): Promise<Source> {
  const memory = new ByteWriter();
  await new SinkWriter(memory).writeStream(stream);
  return memorySource(memory.toBytes());
}
