// What every runtime must be able to do with the installed package. It uses nothing of Node's.
import { openBinary, symbolizer } from "objsmith";
import { compressDebugSections, editElf, openElf, renderElf, splitDebugInfo } from "objsmith/elf";

const digest = (bytes) => bytes.reduce((sum, byte) => (sum * 31 + byte) % 1000003, bytes.length);
const infoOf = (input) => {
  const section = openElf(input).section(".debug_info");
  return [section.compression()?.format ?? "none", digest(section.bytes())];
};

/** `compressed` are debug files from objcopy, and `program` is a C program with DWARF. */
export async function smoke(compressed, program, address) {
  const written = [];
  for (const format of ["zlib", "zstd"]) {
    const model = editElf(openElf(compressed[0]));
    compressDebugSections(model, format);
    written.push(infoOf(await renderElf(model)));
  }
  const { debug } = await splitDebugInfo(openElf(program), { debugName: "hello.debug" });
  const [frame] = symbolizer(openBinary(debug)).frames(BigInt(address));
  return { read: compressed.map(infoOf), written, frame: `${frame.function} ${frame.file}:${frame.line}` };
}
