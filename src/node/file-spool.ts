import { ByteWriter } from "../bytes/byte-writer.js";
import { SinkWriter } from "../bytes/sink-writer.js";
import { memorySource, sliceSource } from "../bytes/source.js";
import type { Spool } from "../bytes/spool.js";
import { type FileSink, fileSink } from "./file-sink.js";
import { descriptorSource } from "./file-source.js";
import { type TemporaryFile, temporaryFile } from "./temporary-file.js";

/** How much may wait in memory, over all of one output's streams. */
const MEMORY_BUDGET = 1 << 24;

/** A spool that overflows into a temporary file in `folder`. Its sources can be read until `discard` is called. */
export function fileSpool(folder: string, purpose: string): { spool: Spool; discard(): void } {
  let budget = MEMORY_BUDGET;
  let overflow: { file: TemporaryFile; sink: FileSink; size: number } | undefined;
  const startOverflow = () => {
    const file = temporaryFile(folder, purpose);
    return { file, sink: fileSink(purpose, file.descriptor), size: 0 };
  };
  const spool: Spool = async (stream) => {
    const start = overflow?.size ?? 0;
    const memory = new ByteWriter();
    const writer = new SinkWriter({
      write(offset, bytes) {
        if (!overflow && offset + bytes.length <= budget) return memory.write(offset, bytes);
        if (!overflow) {
          overflow = startOverflow();
          overflow.sink.write(0, memory.toBytes());
        }
        overflow.sink.write(start + offset, bytes);
      },
    });
    await writer.writeStream(stream);
    budget -= writer.position;
    if (!overflow) return memorySource(memory.toBytes(), purpose);
    const { file, sink } = overflow;
    sink.flush();
    overflow.size = start + writer.position;
    return sliceSource(
      descriptorSource(purpose, overflow.size, () => file.descriptor),
      start,
      writer.position,
      "a stream",
    );
  };
  return { spool, discard: () => overflow?.file.discard() };
}
