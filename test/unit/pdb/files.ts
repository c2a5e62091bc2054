import { fixture } from "../../support/files.js";

/** The bytes of one of this area's fixtures. */
export const load = (name) => fixture(`pdb/${name}`);

/** What a reference tool printed. */
export const recorded = (name) => new TextDecoder().decode(load(name));

/** Matches one of our errors. */
export const failure = (code, reason) => ({
  asymmetricMatch: (error) => error.code === code && reason.test(error.message),
});

export const viewOf = (bytes) => new DataView(bytes.buffer, bytes.byteOffset, bytes.length);

const SuperBlock = { blockSize: 32, directorySize: 44, mapBlock: 52 };

/** Takes a small PDB apart. Its directory, and the list of that one's blocks, must each fit in a block. */
export function streamsOf(pdb) {
  const word = (offset) => viewOf(pdb).getUint32(offset, true);
  const blockSize = word(SuperBlock.blockSize);
  const directory = word(word(SuperBlock.mapBlock) * blockSize) * blockSize;
  let list = directory + 4 + 4 * word(directory);
  return Array.from({ length: word(directory) }, (_, index) => {
    const size = word(directory + 4 + 4 * index);
    const blocks = Array.from({ length: Math.ceil(size / blockSize) }, () => {
      list += 4;
      return pdb.subarray(word(list - 4) * blockSize).subarray(0, blockSize);
    });
    return new Uint8Array(Buffer.concat(blocks, size));
  });
}

/**
 * A PDB of these streams, as a source. Its blocks are laid from `firstBlock` on, in falling order, so that none
 * follows the one before. `null` is a deleted stream.
 */
export function pdbOf(streams, { blockSize = 512, firstBlock = 3 } = {}) {
  const blocks = new Map();
  const lastBlock = firstBlock + 1000;
  const place = (bytes) =>
    Array.from({ length: Math.ceil(bytes.length / blockSize) }, (_, index) => {
      const block = lastBlock - blocks.size;
      blocks.set(block, bytes.subarray(index * blockSize, (index + 1) * blockSize));
      return block;
    });
  const words = (values) => new Uint8Array(Uint32Array.from(values).buffer);
  const sizes = streams.map((stream) => stream?.length ?? 0xffffffff);
  const directory = words([streams.length, ...sizes, ...streams.flatMap((stream) => place(stream ?? []))]);
  const map = place(words(place(directory)));
  const magic = Buffer.from("Microsoft C/C++ MSF 7.00\r\n\x1aDS\0\0\0");
  blocks.set(0, Buffer.concat([magic, words([blockSize, 1, lastBlock + 1, directory.length, 0, ...map])]));
  const byteAt = (offset) => blocks.get(Math.floor(offset / blockSize))?.[offset % blockSize] ?? 0;
  return {
    size: (lastBlock + 1) * blockSize,
    read: (offset, length) => Uint8Array.from({ length }, (_, index) => byteAt(offset + index)),
  };
}
