import { type BigIntStats, statSync } from "node:fs";
import { resolve } from "node:path";

/** Whether two paths name one file, through links too. */
export function isSameFile(left: string, right: string): boolean {
  if (resolve(left) === resolve(right)) return true;
  const [first, second] = [left, right].map(statusOf);
  return first !== undefined && first.ino === second?.ino && first.dev === second.dev;
}

/** What the system says of a path, if anything. Whatever is wrong with the path is reported when it is opened. */
export function statusOf(path: string): BigIntStats | undefined {
  try {
    return statSync(path, { bigint: true });
  } catch {
    return undefined;
  }
}
