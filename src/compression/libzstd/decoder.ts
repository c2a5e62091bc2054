// libzstd's streaming decoder, in instances of our own.
import { malformed, ObjsmithError } from "../../bytes/errors.js";
import { borrowedChunksOf } from "../../bytes/source.js";
import type { ZstdFrame } from "../zstd-frames.js";
import { instantiate, type Memory, type Module } from "./webassembly.js";

interface Exports {
  readonly memory: Memory;
  malloc(size: number): number;
  ZSTD_createDCtx(): number;
  /** Gives 0 at the end of a frame, and an error as its negated code. */
  ZSTD_decompressStream(context: number, output: number, input: number): number;
}

/** The largest window that libzstd's streaming decoders take by default. */
export const MAX_STREAMED_WINDOW = 2 ** 27;

const PIECE_SIZE = 1 << 17;
/** An instance cannot shrink, so one that a large window has grown past this is not kept. */
const MAX_KEPT_MEMORY = 1 << 25;
const ZSTD_error_checksum_wrong = 22;
const ZSTD_error_memory_allocation = 64;

/** A `ZSTD_inBuffer` or a `ZSTD_outBuffer`, which are alike, and the bytes that it points to. */
class Piece {
  static readonly #SIZE_FIELD = 4;
  static readonly #POSITION_FIELD = 8;
  static readonly #HEADER_SIZE = 16;
  readonly address: number;
  readonly #memory: Memory;

  constructor({ malloc, memory }: Exports) {
    this.#memory = memory;
    this.address = malloc(Piece.#HEADER_SIZE + PIECE_SIZE);
    this.#fields().setUint32(0, this.address + Piece.#HEADER_SIZE, true);
  }

  /** How many bytes the decoder has taken from it, or put in it. */
  get position(): number {
    return this.#fields().getUint32(Piece.#POSITION_FIELD, true);
  }

  reset(size: number): void {
    this.#fields().setUint32(Piece.#SIZE_FIELD, size, true);
    this.#fields().setUint32(Piece.#POSITION_FIELD, 0, true);
  }

  bytes(length: number): Uint8Array {
    return new Uint8Array(this.#memory.buffer, this.address + Piece.#HEADER_SIZE, length);
  }

  #fields(): DataView {
    return new DataView(this.#memory.buffer, this.address);
  }
}

interface Instance {
  readonly exports: Exports;
  readonly context: number;
  readonly input: Piece;
  readonly output: Piece;
}

/** Expands a frame in pieces, each good only until the next is asked for. */
export type FrameDecoder = (frame: ZstdFrame) => Generator<Uint8Array>;

/** A decoder that can work on any number of frames at once. It throws if no instance can be made. */
export function createDecoder(module: Module): FrameDecoder {
  let idle: Instance | undefined = createInstance(module);
  return function* (frame) {
    const instance = idle ?? createInstance(module);
    idle = undefined;
    yield* decode(instance, frame);
    // One that failed or was abandoned is in the middle of a frame, and never gets here.
    if (instance.exports.memory.buffer.byteLength <= MAX_KEPT_MEMORY) idle = instance;
  };
}

function createInstance(module: Module): Instance {
  const exports = instantiate<Exports>(module, { env: { emscripten_notify_memory_growth() {} } });
  return { exports, context: exports.ZSTD_createDCtx(), input: new Piece(exports), output: new Piece(exports) };
}

function* decode({ exports, context, input, output }: Instance, frame: ZstdFrame): Generator<Uint8Array> {
  let result = 1;
  for (const chunk of borrowedChunksOf(frame.source, PIECE_SIZE)) {
    input.reset(chunk.length);
    input.bytes(chunk.length).set(chunk);
    // The decoder leaves a frame's last byte untaken until all of its output has been handed over.
    while (input.position < chunk.length) {
      output.reset(PIECE_SIZE);
      result = exports.ZSTD_decompressStream(context, output.address, input.address);
      if (result < 0) throw failure(-result);
      yield output.bytes(output.position);
    }
  }
  if (result !== 0) throw malformed("a frame is cut short");
}

function failure(code: number): ObjsmithError {
  if (code === ZSTD_error_memory_allocation) return new ObjsmithError("limit", "a zstd window does not fit in memory");
  return malformed(code === ZSTD_error_checksum_wrong ? "its checksum is wrong" : "a block is not valid");
}
