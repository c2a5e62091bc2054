// zstd on Node: its own from 22.15 on, and before that libzstd as WebAssembly, on several threads.
import type { Worker } from "node:worker_threads";
import { lazy } from "../bytes/lazy.js";
import { CHUNK_SIZE, chunksOf, readAll, type Source } from "../bytes/source.js";
import { inOrder } from "./in-order.js";
import { createDecoder, type FrameDecoder } from "./libzstd/decoder.js";
import { code as decoderCode } from "./libzstd/decoder-code.js";
import {
  encoderOf,
  FRAME_SIZE,
  type FrameInput,
  frameInputsOf,
  type LoadedEncoder,
  loadEncoder,
} from "./libzstd/encoder.js";
import { compileNow, type PackedCode } from "./libzstd/webassembly.js";
import { builtin } from "./node-builtin.js";
import { unzstdPiecesWith, unzstdWith } from "./zstd.js";
import { frameTooLarge } from "./zstd-frames.js";

interface NativeZstd {
  zstdDecompressSync?(input: Uint8Array, options: { chunkSize: number; maxOutputLength: number }): Uint8Array;
  zstdCompress?(input: Uint8Array, done: (error: Error | null, output: Uint8Array) => void): void;
}

/** The size of Node's thread pool, and as many threads as we use of our own. */
const THREADS = 4;
const NATIVE_FRAME_SIZE = 4 * CHUNK_SIZE;
/** Node expands a frame in one piece, which is then copied. A larger one is streamed, so as not to be held twice. */
const MAX_NATIVE_FRAME = 1 << 26;
/** Less than this is compressed in the time that a thread takes to start. */
const WORTH_THREADS = 4 * FRAME_SIZE;
/** One frame to work on, and one at hand for when this thread is too busy to send the next. */
const FRAMES_PER_WORKER = 2;
/** How far the threads may get ahead of the slowest. A frame that waits has not been read, and costs nothing. */
const FRAMES_AHEAD = 16;
/** How long workers wait for the next section. */
const IDLE_MILLISECONDS = 1000;

const native = () => builtin("node:zlib") as NativeZstd;
const unpack = ({ text }: PackedCode) => builtin("node:zlib").inflateSync(Buffer.from(text, "base64"));

const embeddedDecoder = /* @__PURE__ */ lazy(() => {
  try {
    return createDecoder(compileNow(unpack(decoderCode)));
  } catch {
    // There is no WebAssembly under --jitless, and no room for its guard pages under `ulimit -v`.
    return undefined;
  }
});

/** Expands a zstd stream that should hold `size` bytes. The result is shorter if it holds less. */
export function unzstd(input: Uint8Array, size: number): Uint8Array {
  const { zstdDecompressSync } = native();
  if (!zstdDecompressSync) return unzstdWith(embeddedDecoder(), input, size);
  const decoder: FrameDecoder = function* (frame) {
    const most = Math.min(frame.contentSize ?? frame.mostBytes, size);
    const streaming = most > MAX_NATIVE_FRAME && embeddedDecoder();
    if (streaming) return yield* streaming(frame);
    try {
      yield zstdDecompressSync(readAll(frame.source), { chunkSize: most + 64, maxOutputLength: most + 1 });
    } catch (error) {
      throw (error as NodeJS.ErrnoException).code === "ERR_BUFFER_TOO_LARGE" ? frameTooLarge() : error;
    }
  };
  return unzstdWith(decoder, input, size);
}

/** Expands a zstd stream that should hold `size` bytes, piece by piece. */
export async function* unzstdStream(source: Source, size: number): AsyncGenerator<Uint8Array> {
  yield* unzstdPiecesWith(embeddedDecoder(), source, size);
}

let encoders: Promise<Encoders> | undefined;

/** Compresses a source into zstd frames. */
export async function* zstdStream(source: Source): AsyncGenerator<Uint8Array> {
  const { zstdCompress } = native();
  if (zstdCompress) {
    const compress = (bytes: Uint8Array) =>
      new Promise<Uint8Array>((resolve, reject) => {
        zstdCompress(bytes, (error, output) => (error ? reject(error) : resolve(output)));
      });
    return yield* inOrder(chunksOf(source, NATIVE_FRAME_SIZE), compress, THREADS);
  }
  encoders ??= loadEncoder(unpack).then((loaded) => new Encoders(loaded));
  const pool = await encoders;
  if (source.size >= WORTH_THREADS) pool.startWorkers();
  yield* inOrder(frameInputsOf(source), (input) => pool.encode(input), FRAMES_AHEAD);
}

interface Job {
  readonly input: FrameInput;
  resolve(frame: Uint8Array): void;
  reject(error: unknown): void;
}

interface WorkerState {
  isReady: boolean;
  /** The jobs that it has yet to answer, in order. */
  readonly sent: Job[];
}

/**
 * Shares frames out between this thread and some workers. A frame comes out the same wherever it is compressed, so a
 * worker that cannot start, or fails, costs only time.
 */
class Encoders {
  readonly #own: LoadedEncoder;
  readonly #waiting: Job[] = [];
  readonly #workers = new Map<Worker, WorkerState>();
  #isScheduled = false;
  #idleTimer: NodeJS.Timeout | undefined;

  constructor(own: LoadedEncoder) {
    this.#own = own;
  }

  encode(input: FrameInput): Promise<Uint8Array> {
    return new Promise((resolve, reject) => {
      this.#waiting.push({ input, resolve, reject });
      this.#dispatch();
    });
  }

  startWorkers(): void {
    const wanted = Math.min(builtin("node:os").availableParallelism(), THREADS) - 1;
    try {
      while (this.#workers.size < wanted) this.#startWorker();
    } catch {
      // Node's permission model can forbid workers.
    }
    this.#idleTimer ??= setTimeout(() => this.#stopIdleWorkers(), IDLE_MILLISECONDS).unref();
  }

  #startWorker(): void {
    // As text, because a bundle has no file that a worker could load.
    const script = `
      const { parentPort, workerData } = require("node:worker_threads");
      const encode = (${encoderOf})((imports) => new WebAssembly.Instance(workerData, imports).exports, ${FRAME_SIZE});
      parentPort.on("message", (bytes) => {
        const frame = encode({ length: bytes.length, fill: (target) => target.set(bytes) });
        parentPort.postMessage(frame, [frame.buffer]);
      });
      parentPort.postMessage(undefined);`;
    const options = { eval: true, workerData: this.#own.module, execArgv: [], env: {}, stdout: true, stderr: true };
    const worker = new (builtin("node:worker_threads").Worker)(script, options);
    const state: WorkerState = { isReady: false, sent: [] };
    const { sent } = state;
    this.#workers.set(worker, state);
    worker.on("message", (frame: Uint8Array | undefined) => {
      if (frame) sent.shift()?.resolve(frame);
      else state.isReady = true;
      if (sent.length === 0) worker.unref();
      this.#dispatch();
    });
    worker.on("error", () => {});
    worker.on("exit", () => {
      this.#workers.delete(worker);
      this.#waiting.unshift(...sent.splice(0));
      this.#dispatch();
    });
    worker.unref();
  }

  #stopIdleWorkers(): void {
    for (const [worker, { sent }] of this.#workers) {
      if (sent.length > 0) continue;
      this.#workers.delete(worker);
      void worker.terminate();
    }
    if (this.#workers.size > 0) this.#idleTimer?.refresh();
    else this.#idleTimer = undefined;
  }

  #dispatch(): void {
    this.#idleTimer?.refresh();
    for (const [worker, { isReady, sent }] of this.#workers) {
      // The last frame is left to this thread, which would otherwise only wait.
      while (isReady && sent.length < FRAMES_PER_WORKER && this.#waiting.length > sent.length + 1) {
        const job = this.#waiting.shift() as Job;
        try {
          const bytes = new Uint8Array(job.input.length);
          job.input.fill(bytes);
          worker.postMessage(bytes, [bytes.buffer]);
          worker.ref();
          sent.push(job);
        } catch (error) {
          job.reject(error);
        }
      }
    }
    if (this.#isScheduled || this.#waiting.length === 0) return;
    this.#isScheduled = true;
    // One frame in each turn of the event loop, between which the workers' answers and signals are heard.
    setImmediate(() => {
      this.#isScheduled = false;
      const job = this.#waiting.shift();
      try {
        job?.resolve(this.#own.encode(job.input));
      } catch (error) {
        job?.reject(error);
      }
      this.#dispatch();
    });
  }
}
