// Small files that ask for a great deal: for the tests of the limits, and for their benchmark.
import { constants, deflateRawSync } from "node:zlib";
import { ByteWriter } from "objsmith";
import { createDwarf, Language, type UnitBuilder } from "objsmith/dwarf";
import { SectionFlag, SegmentType } from "objsmith/elf";
import { rawElf } from "./raw-elf.js";

const MEBIBYTE = 2 ** 20;

/** A valid zlib stream of this many mebibytes of zeros. */
export function zlibZeros(mebibytes: number): Uint8Array {
  const piece = deflateRawSync(new Uint8Array(MEBIBYTE), { finishFlush: constants.Z_FULL_FLUSH });
  const stream = new ByteWriter("big");
  stream.u16(0x789c);
  for (let done = 0; done < mebibytes; done++) stream.bytes(piece);
  stream.u16(0x0300); // An empty last block.
  stream.u32(((mebibytes * MEBIBYTE) % 65521) * 0x10000 + 1);
  return stream.toBytes();
}

/** A zstd block: its type, the size in its header, and its contents. */
export type Block = readonly [type: "raw" | "run" | "compressed", size: number, contents: readonly number[]];

/** A zstd frame that does not state its size, with a window of `2 ** windowLog` bytes. */
export function zstdFrameOf(blocks: readonly Block[], windowLog = 17): Uint8Array {
  const frame = new ByteWriter();
  frame.u32(0xfd2fb528);
  frame.u16((windowLog - 10) << 11);
  for (const [index, [type, size, contents]] of blocks.entries()) {
    const header = size * 8 + ["raw", "run", "compressed"].indexOf(type) * 2 + Number(index === blocks.length - 1);
    frame.bytes(Uint8Array.of(header, header >> 8, header >> 16, ...contents));
  }
  return frame.toBytes();
}

/** A valid zstd frame of this many mebibytes of zeros. */
export function zstdZeros(mebibytes: number): Uint8Array {
  return zstdFrameOf(Array<Block>(mebibytes * 8).fill(["run", MEBIBYTE / 8, [0]]));
}

/** A block of eight bytes that asks for 32,000 matches of 64 KiB each. Every table has one symbol, and no bits follow. */
export const endlessMatches: Block = ["compressed", 8, [0, 128 + 125, 0, 0x54, 0, 0, 52, 1]];

/** A library with 256 bytes of code at 0x1000, and the unit that `fill` builds. */
export function libraryWithDwarf(fill: (unit: UnitBuilder) => void): Uint8Array {
  const builder = createDwarf({ version: 5, addressSize: 8, endian: "little" });
  fill(builder.addUnit({ name: "built.c", language: Language.DW_LANG_C11 }));
  const sections = builder.finish().map(({ name, bytes }) => ({ name, content: bytes }));
  const code = { address: 0x1000n, content: new Uint8Array(256) };
  const text = { name: ".text", flags: SectionFlag.SHF_ALLOC | SectionFlag.SHF_EXECINSTR, ...code };
  return rawElf([text, ...sections], [{ type: SegmentType.PT_LOAD, ...code }]);
}
