import { type ErrorPlace, malformed } from "./errors.js";
import { fits, type Source } from "./source.js";

/** Linkers share the ends of strings, and segments overlap, but nothing real comes near this. */
const MAX_SHARING = 16;

/**
 * Returns a function that counts each distinct part that is read from `size` bytes, and throws from the moment that
 * they add up to too much. Any number of records can point into one long string or table, and a small file could so
 * ask for the square of its size in time and memory. Count 0 to ask before reading.
 */
export function budgetFor(size: number, place: ErrorPlace | undefined): (amount: number) => void {
  let left = MAX_SHARING * size;
  return (amount) => {
    left -= amount;
    if (left < 0) throw malformed("its parts overlap too much", place);
  };
}

/** Returns a function that runs `read` and counts the string that it gives. */
export function stringBudgetFor(size: number, place: ErrorPlace | undefined): (read: () => string) => string {
  const spend = budgetFor(size, place);
  return (read) => {
    spend(0);
    const text = read();
    spend(text.length);
    return text;
  };
}

/** Counts all of a file's sections or segments at once. One that lies outside the file fails by itself. */
export function checkSharing(source: Source, parts: readonly { offset: number; fileSize: number }[]): void {
  const spend = budgetFor(source.size, { file: source.name });
  for (const { offset, fileSize } of parts) if (fits(source.size, offset, fileSize)) spend(fileSize);
}
