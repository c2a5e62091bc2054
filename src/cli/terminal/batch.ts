// Many files in one command. Each must be on the disk before it takes its name, and for a small file that wait is
// longer than the work, so the next files are begun meanwhile.
import { setImmediate as nextTurn } from "node:timers/promises";
import { statusOf } from "../edit/same-file.js";

const MOST_AT_ONCE = 16;
/** A larger file is worked on alone, which bounds memory and leaves the progress line to one file. */
const SMALL_FILE = 1 << 20;

/** Runs `work` on each path, in order. It must report its own failures. Two names of one file never overlap. */
export async function forEachFile(paths: readonly string[], work: (path: string) => Promise<unknown>): Promise<void> {
  const running: Promise<unknown>[] = [];
  const seen = new Set<bigint>();
  for (const path of paths) {
    const status = statusOf(path);
    const isAlone = !status || status.size > SMALL_FILE || seen.has(status.ino);
    if (status) seen.add(status.ino);
    if (isAlone) {
      await Promise.all(running.splice(0));
      await work(path);
    } else {
      running.push(work(path));
      if (running.length >= MOST_AT_ONCE) await running.shift();
    }
    // This lets the file run up to its wait, so that messages keep their order, and lets a signal through.
    await nextTurn();
  }
  await Promise.all(running);
}
