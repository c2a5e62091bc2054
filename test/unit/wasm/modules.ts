import { fixture } from "../../support/files.js";

/** The bytes of one of this area's fixtures. */
export const load = (name) => fixture(`wasm/${name}`);

/** Matches one of our errors. */
export const failure = (code, reason) => ({
  asymmetricMatch: (error) => error.code === code && reason.test(error.message),
});

export const PREAMBLE = [0, 0x61, 0x73, 0x6d, 1, 0, 0, 0];

/** Text or bytes after their length, which must be below 128. */
export const counted = (value) => [Buffer.from(value).length, ...Buffer.from(value)];

/** A section whose size is padded to five bytes, as Go and Emscripten write it. */
export function paddedSection(id, payload) {
  const size = [0, 7, 14, 21].map((shift) => ((payload.length >> shift) & 0x7f) | 0x80);
  return [id, ...size, 0, ...payload];
}

export const customSection = (name, contents) => paddedSection(0, [...counted(name), ...contents]);

/** A module with bytes put before its first section and after its last. */
export const withSections = (module, before, after = []) =>
  Uint8Array.from([...PREAMBLE, ...before, ...module.subarray(PREAMBLE.length), ...after]);

/** Runs a build of trap.c until it traps, and gives the frames that the engine prints, innermost first. */
export function trapOf(module) {
  const { exports } = new WebAssembly.Instance(new WebAssembly.Module(module), { host: { note() {} } });
  try {
    exports.run(0);
  } catch (error) {
    const frames = error.stack.matchAll(/wasm-function\[(\d+)\]:(0x[\da-f]+)/g);
    return Array.from(frames, ([, index, offset]) => ({ index: Number(index), offset: Number(offset) }));
  }
  throw new Error("the module did not trap");
}
