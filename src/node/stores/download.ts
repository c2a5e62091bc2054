// One file over HTTP, within limits on time and size. It knows nothing of what the file should be.
import type { IncomingMessage } from "node:http";
import { ObjsmithError } from "../../bytes/errors.js";
import type { Sink } from "../../bytes/sink.js";
import { SinkWriter } from "../../bytes/sink-writer.js";
import { builtin } from "../../compression/node-builtin.js";

/** The bounds on a download. */
export interface DownloadLimits {
  /** In milliseconds: for the reply to begin, and then for each further 16 KiB of it. */
  readonly timeout: number;
  /** The most that the file may come to, once expanded. */
  readonly maxBytes: number;
}

/** A server that cannot be reached or has stopped answering, and is not worth asking again. */
export class ServerDown extends ObjsmithError {}

const MAX_REDIRECTS = 5;
const REDIRECTS = [301, 302, 303, 307, 308];
const LEAST_PROGRESS = 1 << 14;

/** Fetches a URL, and gives the last reply's status. Only if that is 200 has the body gone to the sink that `open` gives. */
export async function download(
  url: URL,
  open: () => Sink,
  { timeout, maxBytes }: DownloadLimits,
  onProgress: (done: number, total: number) => void,
): Promise<number> {
  const place = { file: shown(url) };
  const abort = new AbortController();
  const timer = setTimeout(() => abort.abort(), timeout);
  let isAnswered = false;
  try {
    const reply = await follow(url, abort.signal);
    isAnswered = true;
    if (reply.statusCode !== 200) return reply.statusCode ?? 0;
    const tooLarge = () => new ObjsmithError("limit", `the file is larger than ${maxBytes} bytes`, place);
    const stated = Number(reply.headers["content-length"] ?? 0);
    if (stated > maxBytes) throw tooLarge();
    const writer = new SinkWriter(open());
    let received = 0;
    let lastCounted = 0;
    timer.refresh();
    async function* counted(): AsyncGenerator<Uint8Array> {
      for await (const chunk of reply as AsyncIterable<Uint8Array>) {
        received += chunk.length;
        if (received > maxBytes) throw tooLarge();
        if (received - lastCounted >= LEAST_PROGRESS) {
          lastCounted = received;
          timer.refresh();
        }
        onProgress(received, stated);
        yield chunk;
      }
    }
    for await (const chunk of decoded(counted(), reply.headers["content-encoding"])) {
      if (writer.position + chunk.length > maxBytes) throw tooLarge();
      writer.write(chunk);
    }
    writer.finish();
    const size = reply.headers["x-debuginfod-size"];
    if (size !== undefined && Number(size) !== writer.position)
      throw new ObjsmithError("io", "the reply was cut short", place);
    return 200;
  } catch (error) {
    if (error instanceof ObjsmithError) throw error;
    if (abort.signal.aborted) {
      const reason = `${isAnswered ? "the reply stalled for" : "no answer in"} ${timeout / 1000} s`;
      throw new ServerDown("io", isAnswered ? reason : reason + proxyNote(url), place);
    }
    const { code, message } = error as NodeJS.ErrnoException;
    if (!isAnswered)
      throw new ServerDown("io", `cannot connect: ${code ?? message}${proxyNote(url)}`, place, { cause: error });
    throw new ObjsmithError("io", `the reply was cut short or damaged: ${message}`, place, { cause: error });
  } finally {
    clearTimeout(timer);
    // This closes a connection whose reply was not read to its end.
    abort.abort();
  }
}

/** A URL without its password or query, either of which may be a secret. */
export function shown({ origin, pathname }: URL): string {
  return origin + pathname;
}

/** Behind a proxy, this is the likely cause of a server that cannot be reached. */
function proxyNote({ protocol, hostname }: URL): string {
  const name = protocol.replace(":", "_proxy");
  const isLocal = /^(localhost|127\.[\d.]+|\[::1\])$/.test(hostname);
  return !isLocal && (process.env[name] || process.env[name.toUpperCase()]) ? " (objsmith uses no proxy)" : "";
}

async function follow(first: URL, signal: AbortSignal): Promise<IncomingMessage> {
  const failure = (reason: string) => new ObjsmithError("io", reason, { file: shown(first) });
  for (let url = first, redirects = 0; ; redirects++) {
    const reply = await request(url, signal);
    const { location } = reply.headers;
    if (!REDIRECTS.includes(reply.statusCode ?? 0) || location === undefined) return reply;
    reply.destroy();
    if (redirects === MAX_REDIRECTS) throw failure("it redirects too often");
    const next = URL.canParse(location, url.href) ? new URL(location, url) : undefined;
    if (!next || (next.protocol !== "https:" && next.protocol !== url.protocol)) {
      throw failure("it redirects to something other than HTTP, or from HTTPS to HTTP");
    }
    url = next;
  }
}

async function request(url: URL, signal: AbortSignal): Promise<IncomingMessage> {
  const { get } = url.protocol === "https:" ? await import("node:https") : await import("node:http");
  const headers = { "accept-encoding": "gzip, br, deflate", "user-agent": "objsmith" };
  return new Promise((resolve, reject) => {
    // Without an agent no connection is kept, which would keep the process alive.
    get(url, { headers, signal, agent: false }, (reply) => resolve(reply.on("error", reject))).on("error", reject);
  });
}

/** Undoes the stated encoding. A bucket may hold gzipped files and state nothing, so gzip is also told by its magic. */
async function* decoded(body: AsyncGenerator<Uint8Array>, encoding: string | undefined): AsyncGenerator<Uint8Array> {
  const first = await body.next();
  if (first.done) return;
  async function* whole(): AsyncGenerator<Uint8Array> {
    yield first.value;
    yield* body;
  }
  const isGzip = first.value[0] === 0x1f && first.value[1] === 0x8b;
  if (!isGzip && (encoding === undefined || encoding === "identity")) return yield* whole();
  const zlib = builtin("node:zlib");
  const decoder = encoding === "br" ? zlib.createBrotliDecompress() : zlib.createUnzip();
  // A failure on either side reaches us through the decoder.
  yield* builtin("node:stream").pipeline(whole(), decoder, () => {});
}
