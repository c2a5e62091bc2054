// Standard input, read synchronously: `process.stdin` takes milliseconds to load.
import { readSync } from "node:fs";
import { ObjsmithError } from "objsmith";
import { flush } from "./output.js";

const READ_SIZE = 1 << 20;
/** The rest of a longer line is dropped, so that input with no line breaks cannot fill memory. */
const MAX_LINE_LENGTH = 1 << 12;
const LINE_FEED = 0x0a;

/**
 * Gives standard input as it arrives, in blocks of whole lines of UTF-8 that each end in a line feed. What has been
 * printed is written out before more is awaited. The input may be UTF-16, and its lines may end in CRLF or CR.
 */
export function* inputBlocks(): Generator<Buffer> {
  let partial = "";
  let afterReturn = false;
  for (let text of inputText()) {
    if (afterReturn && text.startsWith("\n")) text = text.slice(1);
    afterReturn = text.endsWith("\r");
    text = partial + (text.includes("\r") ? text.replace(/\r\n?/g, "\n") : text);
    const end = text.lastIndexOf("\n") + 1;
    partial = text.slice(end, end + MAX_LINE_LENGTH);
    if (end > 0) yield Buffer.from(text.slice(0, end));
  }
  if (partial !== "") yield Buffer.from(`${partial}\n`);
}

/** Gives standard input as it arrives, as bytes. Each piece is overwritten by the next. */
export function* inputBytes(): Generator<Uint8Array> {
  const buffer = Buffer.allocUnsafe(READ_SIZE);
  for (let length = read(buffer, 0); length > 0; length = read(buffer, 0)) yield buffer.subarray(0, length);
}

function* inputText(): Generator<string> {
  const buffer = Buffer.allocUnsafe(READ_SIZE);
  let length = read(buffer, 0);
  // It takes two bytes to tell the encoding. A lone line feed is a whole question, and must not be kept waiting.
  if (length === 1 && buffer[0] !== LINE_FEED) length += read(buffer, 1);
  const decoder = new TextDecoder(length > 1 ? encodingOf(buffer) : "utf-8");
  for (; length > 0; length = read(buffer, 0)) {
    const text = decoder.decode(buffer.subarray(0, length), { stream: true });
    if (text !== "") yield text;
  }
  yield decoder.decode();
}

function encodingOf([first, second]: Uint8Array): string {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return "utf-16le";
  return (first === 0xfe && second === 0xff) || (first === 0 && second !== 0) ? "utf-16be" : "utf-8";
}

function read(buffer: Uint8Array, offset: number): number {
  flush();
  for (;;) {
    try {
      return readSync(0, buffer, offset, buffer.length - offset, null);
    } catch (error) {
      const { code } = error as NodeJS.ErrnoException;
      if (code === "EOF") return 0;
      if (code !== "EAGAIN") throw new ObjsmithError("io", `cannot read: ${code}`, { file: "standard input" });
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1);
    }
  }
}
