import { statSync } from "node:fs";
import { resolve } from "node:path";

/** Whether two paths name one file, through links too. */
export function isSameFile(left: string, right: string): boolean {
  if (resolve(left) === resolve(right)) return true;
  const [first, second] = [left, right].map(identity);
  return first !== undefined && first === second;
}

function identity(path: string): string | undefined {
  try {
    const { dev, ino } = statSync(path, { bigint: true });
    return `${dev}:${ino}`;
  } catch {
    // Whatever is wrong with the path is reported when it is opened.
    return undefined;
  }
}
