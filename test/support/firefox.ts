// Drives a stock Firefox by WebDriver BiDi. Playwright's own BiDi client needs commands that Firefox ESR lacks.
import { spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { mkdirSync, writeFileSync } from "node:fs";
import { request } from "node:http";
import { join } from "node:path";

/** Starts Firefox, headless, with a new profile in `folder`. With no names resolved, it calls nobody. */
export async function launchFirefox(folder: string, preferences = {}) {
  mkdirSync(folder, { recursive: true });
  const settings = Object.entries({ "network.dns.disabled": true, ...preferences });
  writeFileSync(
    join(folder, "user.js"),
    settings.map((pair) => `user_pref(${pair.map((part) => JSON.stringify(part))});\n`).join(""),
  );
  const flags = ["--headless", "--no-remote", "--remote-debugging-port=0", "--profile", folder];
  const child = spawn("firefox-esr", flags, { stdio: ["ignore", "ignore", "pipe"] });
  const port = await new Promise<string>((resolve, reject) => {
    let printed = "";
    child.on("error", reject).on("exit", () => reject(new Error(`Firefox ended: ${printed}`)));
    child.stderr.on("data", (text) => {
      printed += text;
      const found = /listening on ws:\/\/127\.0\.0\.1:(\d+)\s/.exec(printed);
      if (found) resolve(found[1]);
    });
  });

  /** The errors that pages have thrown or logged. */
  const faults: string[] = [];
  const waiting = new Map();
  const write = await openSocket(port, (message) => {
    if (message.method === "log.entryAdded" && message.params.level === "error") faults.push(message.params.text);
    waiting.get(message.id)?.(message);
  });
  const send = async (method: string, params = {}) => {
    const id = waiting.size;
    const reply = await new Promise((resolve) => {
      waiting.set(id, resolve);
      write({ id, method, params });
    });
    if (reply.type === "error") throw new Error(`${method}: ${reply.message}`);
    return reply.result;
  };
  await send("session.new", { capabilities: {} });
  await send("session.subscribe", { events: ["log.entryAdded"] });
  const { context } = await send("browsingContext.create", { type: "tab" });
  const run = async (expression: string) => {
    const answer = await send("script.evaluate", { expression, target: { context }, awaitPromise: true });
    if (answer.type === "exception") throw new Error(answer.exceptionDetails.text);
    return answer.result;
  };

  return {
    faults,
    /** Sends a command about the one tab. */
    command: (method: string, params = {}) => send(method, { context, ...params }),
    /** A reference to the element that an expression gives, for a command. */
    element: async (expression: string) => ({ sharedId: (await run(expression)).sharedId }),
    /** Runs a function in the page. Its argument and its result pass as JSON. */
    async evaluate(action, argument?) {
      const call = `(${action})(${JSON.stringify(argument)})`;
      return JSON.parse((await run(`Promise.resolve(${call}).then((value) => JSON.stringify(value ?? null))`)).value);
    },
    async close() {
      const ended = once(child, "exit");
      child.kill();
      await ended;
    },
  };
}

const FINAL_TEXT_FRAME = 0x81;
const MASKED = 0x80;
/** In place of a length, these say that it follows in 16 bits, or in 64. */
const [SHORT_LENGTH, LONG_LENGTH] = [126, 127];

/** As much of a WebSocket (RFC 6455) as Firefox uses, since Node 20 has none: JSON, one message to a frame. */
async function openSocket(port: string, onMessage) {
  const headers = {
    Connection: "Upgrade",
    Upgrade: "websocket",
    "Sec-WebSocket-Version": 13,
    "Sec-WebSocket-Key": randomBytes(16).toString("base64"),
  };
  const [, socket] = await once(request({ host: "127.0.0.1", port, path: "/session", headers }).end(), "upgrade");
  let unread = Buffer.alloc(0);
  socket.on("error", () => socket.destroy());
  socket.on("data", (bytes) => {
    unread = Buffer.concat([unread, bytes]);
    for (let frame = frameIn(unread); frame; frame = frameIn(unread)) {
      if (unread[0] === FINAL_TEXT_FRAME) onMessage(JSON.parse(unread.toString("utf8", frame.start, frame.end)));
      unread = unread.subarray(frame.end);
    }
  });
  return (message) => {
    const mask = randomBytes(4);
    const payload = Buffer.from(JSON.stringify(message)).map((byte, index) => byte ^ mask[index % mask.length]);
    socket.write(Buffer.concat([Buffer.of(FINAL_TEXT_FRAME), maskedLength(payload.length), mask, payload]));
  };
}

function maskedLength(length: number): Buffer {
  if (length < SHORT_LENGTH) return Buffer.of(MASKED | length);
  if (length <= 0xffff) return Buffer.of(MASKED | SHORT_LENGTH, length >> 8, length & 0xff);
  const bytes = Buffer.alloc(9, MASKED | LONG_LENGTH);
  bytes.writeBigUInt64BE(BigInt(length), 1);
  return bytes;
}

/** Where the first frame's payload is, once all of it has come. */
function frameIn(bytes: Buffer): { start: number; end: number } | undefined {
  const stated = bytes[1];
  const start = stated === LONG_LENGTH ? 10 : stated === SHORT_LENGTH ? 4 : 2;
  if (bytes.length < start) return undefined;
  const length =
    stated === LONG_LENGTH
      ? Number(bytes.readBigUInt64BE(2))
      : stated === SHORT_LENGTH
        ? bytes.readUInt16BE(2)
        : stated;
  return bytes.length < start + length ? undefined : { start, end: start + length };
}
