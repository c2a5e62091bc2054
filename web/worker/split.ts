import type { Output, Source } from "objsmith";
import { openElf, splitDebugInfo } from "objsmith/elf";
import { splitWasm } from "objsmith/wasm";
import type { Requests } from "../protocol.js";
import type { Subject } from "./subject.js";

/** Splits an ELF file or a WebAssembly module as `objsmith split` does. */
export async function split({ binary, name, progress }: Subject): ReturnType<Requests["split"]> {
  const { source, format } = binary();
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
  const isElf = format === "elf";
  const splitting = isElf ? splitDebugInfo(openElf(watched), { debugName }) : splitWasm(watched, { debugName });
  const { program, debug } = await splitting;
  return { program: fileOf(program, name()), debug: fileOf(debug, debugName), needsMode: isElf };
}

/** Hands each piece to the browser as it comes, which can keep it on disk. */
function fileOf(output: Output, name: string): File {
  const pieces = Array.from(output.chunks(), (chunk) => new Blob([chunk as Uint8Array<ArrayBuffer>]));
  return new File(pieces, name, { type: "application/octet-stream" });
}
