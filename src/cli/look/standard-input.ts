// A file's parts are read in any order, and a pipe gives its bytes once. So `-` is first read to its end.
import { closeSync, openSync, readSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { memorySource, ObjsmithError, type Source } from "objsmith";
import { fileSource } from "objsmith/node";
import { inputBytes } from "../terminal/input.js";

const NAME = "standard input";
/** More than this goes to a temporary file. */
const MOST_IN_MEMORY = 1 << 25;

/** Opens a path, or standard input for `-`. */
export function openInput(path: string): Source & { close(): void } {
  if (path !== "-") return fileSource(path);
  const held: Uint8Array[] = [];
  let size = 0;
  let spare: number | undefined;
  for (const piece of inputBytes()) {
    size += piece.length;
    held.push(Buffer.from(piece));
    if (size > MOST_IN_MEMORY) spare = spill(held.splice(0), spare);
  }
  if (spare === undefined) return { ...memorySource(Buffer.concat(held), NAME), close() {} };
  const descriptor = spare;
  return {
    name: NAME,
    size,
    read(offset, length) {
      const bytes = new Uint8Array(length);
      for (let done = 0; done < length; ) {
        const count = readSync(descriptor, bytes, done, Math.min(length - done, MOST_IN_MEMORY), offset + done);
        if (count === 0) throw new ObjsmithError("malformed", "a read passes the end", { file: NAME, offset });
        done += count;
      }
      return bytes;
    },
    close: () => closeSync(descriptor),
  };
}

/** Adds to a temporary file, which is made if need be. It has no name, so no way of ending can leave it behind. */
function spill(pieces: readonly Uint8Array[], opened: number | undefined): number {
  try {
    const descriptor = opened ?? namelessFile();
    for (const piece of pieces) writeFileSync(descriptor, piece);
    return descriptor;
  } catch (cause) {
    const reason = `cannot keep it in a temporary file: ${(cause as Error).message}`;
    throw new ObjsmithError("io", reason, { file: NAME }, { cause });
  }
}

function namelessFile(): number {
  const path = join(tmpdir(), `objsmith-${process.pid}-${Math.random().toString(36).slice(2)}`);
  const descriptor = openSync(path, "wx+", 0o600);
  rmSync(path);
  return descriptor;
}
