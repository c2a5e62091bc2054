// What every host must be able to do with the package: each codec, the demangler, and an edit. It uses nothing of Node's.
import { demangle, ObjsmithError, openBinary, prepareDebugFiles, symbolizer } from "objsmith";
import { compressDebugSections, editElf, openElf, renderElf, splitDebugInfo } from "objsmith/elf";

const digest = (bytes) => bytes.reduce((sum, byte) => (sum * 31 + byte) % 1000003, bytes.length);
const infoOf = (input) => {
  const section = openElf(input).section(".debug_info");
  return [section.compression()?.format ?? "none", digest(section.bytes())];
};

/** `files` are a C program with DWARF, the same with only xz-packed symbols, and debug files from objcopy. */
export async function smoke([program, packed, ...compressed], address) {
  const written = [];
  for (const format of ["zlib", "zstd"]) {
    const model = editElf(openElf(compressed[0]));
    compressDebugSections(model, format);
    written.push(infoOf(await renderElf(model)));
  }
  const { debug } = await splitDebugInfo(openElf(program), { debugName: "hello.debug" });
  const [frame] = symbolizer(openBinary(debug)).frames(BigInt(address));
  const [unpacked] = symbolizer(packed, await prepareDebugFiles(packed)).frames(BigInt(address));
  const failure = await renderElf("no model").catch((error) => error);
  return {
    read: compressed.map(infoOf),
    written,
    frame: `${frame.function} ${frame.file}:${frame.line}`,
    unpacked: unpacked.function,
    demangled: demangle("_ZN4shop5priceEi"),
    failure: failure instanceof ObjsmithError && failure.code,
  };
}
