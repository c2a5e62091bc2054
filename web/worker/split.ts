import type { Source } from "objsmith";
import { type ElfOutput, openElf, splitDebugInfo } from "objsmith/elf";
import type { Requests } from "../protocol.js";
import type { Subject } from "./subject.js";

/** Splits an ELF file as `objsmith split` does. */
export async function split({ binary, name, progress }: Subject): ReturnType<Requests["split"]> {
  const { source } = binary();
  // Nearly every byte is read once, to be compressed or copied, so reading is a fair measure of the work.
  let done = 0;
  const watched: Source = {
    ...source,
    read(offset, length) {
      done += length;
      progress.update("Splitting", done, source.size);
      return source.read(offset, length);
    },
  };
  const debugName = `${name()}.debug`;
  const { program, debug } = await splitDebugInfo(openElf(watched), { debugName });
  return { program: fileOf(program, name()), debug: fileOf(debug, debugName) };
}

/** Hands each piece to the browser as it comes, which can keep it on disk. */
function fileOf(output: ElfOutput, name: string): File {
  const pieces = Array.from(output.chunks(), (chunk) => new Blob([chunk as Uint8Array<ArrayBuffer>]));
  return new File(pieces, name, { type: "application/octet-stream" });
}
