import type { Progress } from "../protocol.js";

const INTERVAL = 80;

/** Tells the page how far work has come, no more often than it can show. */
export class ProgressReporter {
  readonly #send: (progress: Progress) => void;
  #due = 0;

  constructor(send: (progress: Progress) => void) {
    this.#send = send;
  }

  /** Starts a step whose length is not known. */
  begin(label: string): void {
    this.#send({ label, share: undefined });
  }

  update(label: string, done: number, total: number): void {
    if (performance.now() < this.#due) return;
    this.#due = performance.now() + INTERVAL;
    this.#send({ label, share: Math.min(done / total, 1) });
  }

  /** Like `Array.from`, with progress. */
  map<Item, Result>(
    label: string,
    items: Iterable<Item> & { length: number },
    convert: (item: Item) => Result,
  ): Result[] {
    const results: Result[] = [];
    for (const item of items) {
      if (results.push(convert(item)) % 256 === 0) this.update(label, results.length, items.length);
    }
    return results;
  }
}
