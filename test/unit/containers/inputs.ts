import { readdirSync } from "node:fs";
import { fixture, fixturePath } from "../../support/files.js";

/** The bytes of one of this area's fixtures. */
export const load = (name) => fixture(`containers/${name}`);

/** What a reference tool printed for a fixture. */
export const recorded = (name) => new TextDecoder().decode(load(`${name}.txt`));

/** The binaries in a folder of fixtures. */
export const fixturesIn = (folder) =>
  readdirSync(fixturePath(`containers/${folder}`))
    .filter((name) => !name.endsWith(".txt"))
    .map((name) => `${folder}/${name}`);

/** A view for patching a fixture. */
export const viewOf = (bytes) => new DataView(bytes.buffer, bytes.byteOffset, bytes.length);

/** Matches one of our errors. */
export const failure = (code, reason) => ({
  asymmetricMatch: (error) => error.code === code && reason.test(error.message),
});

/** A source of any size that holds zeros, apart from `pieces`: pairs of an offset and bytes. */
export function sparseSource(size, pieces = []) {
  const read = (offset, length) => {
    const bytes = new Uint8Array(length);
    for (const [start, piece] of pieces) {
      const from = Math.max(offset, start);
      const to = Math.min(offset + length, start + piece.length);
      if (from < to) bytes.set(piece.subarray(from - start, to - start), from - offset);
    }
    return bytes;
  };
  return { size, read };
}
