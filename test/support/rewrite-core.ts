import { ByteWriter } from "objsmith";
import { type CoreArch, type CoreFile, type CoreFormat, writeCore } from "objsmith/elf";

/** Writes a core again from nothing but what was read of it. */
export async function rewriteCore(core: CoreFile, arch: CoreArch, format?: CoreFormat): Promise<Uint8Array> {
  const sink = new ByteWriter();
  await writeCore(sink, {
    arch,
    format,
    process: core.process(),
    threads: core.threads(),
    mappings: core.mappings(),
    mappedFiles: core.mappedFiles(),
    otherNotes: core.otherNotes(),
  });
  return sink.toBytes();
}
