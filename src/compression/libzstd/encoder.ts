// libzstd's encoder, in instances of our own.
import { ObjsmithError, unsupported } from "../../bytes/errors.js";
import type { Source } from "../../bytes/source.js";
import { compile, instantiate, type Memory, type Module, type PackedCode } from "./webassembly.js";

/** How much goes into one frame. Frames are compressed apart, and larger ones would save only 2%. */
export const FRAME_SIZE = 1 << 20;

/** Compresses up to `FRAME_SIZE` bytes into one frame. */
export type FrameEncoder = (input: FrameInput) => Uint8Array;

/** The input of one frame, not yet read, so that it can go straight into the encoder's memory. */
export interface FrameInput {
  readonly length: number;
  fill(target: Uint8Array): void;
}

/** Cuts a source into the inputs of its frames. */
export function* frameInputsOf(source: Source): Generator<FrameInput> {
  for (let offset = 0; offset < source.size; offset += FRAME_SIZE) {
    yield {
      length: Math.min(FRAME_SIZE, source.size - offset),
      fill: (target) =>
        source.readInto ? source.readInto(offset, target) : target.set(source.read(offset, target.length)),
    };
  }
}

/** What the package's build shortened the names of its exports to. */
interface Exports {
  readonly f: Memory;
  /** The static constructors. */
  g(): void;
  /** `ZSTD_compressBound` */
  i(size: number): number;
  /** `ZSTD_compress`, which gives an error as its negated code. */
  m(output: number, capacity: number, input: number, size: number, level: number): number;
  /** `malloc` */
  s(size: number): number;
}

/**
 * Wraps an instance. It uses nothing from outside itself, since its text is also what a worker thread runs. The
 * memory that an instance starts with is enough for a frame, so its imports, which grow it or give up, are not called.
 */
export function encoderOf(instanceWith: (imports: object) => Exports, frameSize: number): FrameEncoder {
  const DEFAULT_LEVEL = 3;
  const unused = Array.from("abcde", (name) => [name, () => 0]);
  const exports = instanceWith({ a: Object.fromEntries(unused) });
  const { f: memory, g: construct, i: boundOf, m: compress, s: malloc } = exports;
  construct();
  const capacity = boundOf(frameSize);
  const input = malloc(frameSize);
  const output = malloc(capacity);
  return ({ length, fill }) => {
    fill(new Uint8Array(memory.buffer, input, length));
    const size = compress(output, capacity, input, length, DEFAULT_LEVEL);
    if (size < 0) throw new RangeError(`libzstd failed with error ${-size}`);
    return new Uint8Array(memory.buffer, output, size).slice();
  };
}

/** The encoder's code, for more instances, and one instance. */
export interface LoadedEncoder {
  readonly module: Module;
  readonly encode: FrameEncoder;
}

/** Loads the encoder, whose code a bundler can keep apart. */
export async function loadEncoder(unpack: (code: PackedCode) => Uint8Array): Promise<LoadedEncoder> {
  const { code } = await import("./encoder-code.js");
  try {
    const module = await compile(unpack(code));
    return { module, encode: encoderOf((imports) => instantiate(module, imports), FRAME_SIZE) };
  } catch (cause) {
    const reason = `zstd cannot be written here, since WebAssembly does not run (${cause}); use zlib`;
    throw cause instanceof RangeError ? new ObjsmithError("limit", reason, {}, { cause }) : unsupported(reason);
  }
}
