import { readdirSync } from "node:fs";
import { ByteWriter } from "objsmith";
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

/** A Plan 9 program, as a.out(6) lays one out. No toolchain at hand makes a small one, or one with paths. */
export function plan9Program(magic) {
  const wide = magic === 0x8a97;
  const text = wide ? 0x200028 : 0x1020;
  const symbols = new ByteWriter("big");
  const add = (value, type, name) => {
    symbols.uint(wide ? 8 : 4, value);
    symbols.u8(type.charCodeAt(0) | 0x80);
    symbols.string(name);
  };
  for (const [at, name] of ["/", "sys", "main.c"].entries()) add(at + 1, "f", name);
  add(1, "z", "");
  for (const component of [1, 2, 3, 0]) symbols.u16(component);
  add(text, "T", "main");
  add(wide ? 0x400000 : 0x2000, "d", "count");

  const file = new ByteWriter("big");
  for (const word of [magic, 4, 2, 16, symbols.size, text, 0, 0]) file.u32(word);
  if (wide) file.u64(text);
  file.bytes(Uint8Array.of(1, 2, 3, 4, 5, 6));
  file.bytes(symbols.toBytes());
  return file.toBytes();
}
