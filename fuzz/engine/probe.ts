import { ObjsmithError } from "objsmith";
import { pick, type Random } from "../../test/support/random.js";

/** An array or a `Table`. */
type Rows<Row> = readonly Row[] | { readonly length: number; get(index: number): Row | undefined };

/** Calls into the library for one case. It carries on past our own errors, so that damage hides nothing behind it. */
export class Probe {
  readonly random: Random;
  /** How many calls have ended in one of our errors. */
  refusals = 0;
  readonly #seen = new Set<object>();

  constructor(random: Random) {
    this.random = random;
  }

  pick<Item>(items: ArrayLike<Item>): Item {
    return pick(this.random, items);
  }

  /** The result of `call`, or `undefined` if it throws one of our errors. */
  attempt<Result>(call: () => Result): Result | undefined {
    try {
      return call();
    } catch (error) {
      return this.excuse(error);
    }
  }

  /** Counts one of our errors, and throws any other again. */
  excuse(error: unknown): undefined {
    if (!(error instanceof ObjsmithError)) throw error;
    if (/\bNaN\b|\[object /.test(error.reason)) throw new Error(`a garbled message: ${error.reason}`, { cause: error });
    this.refusals++;
  }

  /** Visits `count` of the rows, or all if there are no more. */
  sample<Row>(read: () => Rows<Row> | undefined, count: number, visit: (row: Row) => unknown): void {
    const rows = this.attempt(read) ?? [];
    for (let done = 0; done < Math.min(rows.length, count); done++) {
      const index = rows.length <= count ? done : this.random(rows.length);
      this.attempt(() => visit(("get" in rows ? rows.get(index) : rows[index]) as Row));
    }
  }

  /** Reads every field and calls every method that takes no argument, and does the same to what they give. */
  explore(value: unknown): void {
    if (Number.isNaN(value)) throw new Error("an answer holds NaN");
    if (typeof value !== "object" || !value || ArrayBuffer.isView(value) || this.#seen.has(value)) return;
    this.#seen.add(value);
    if ("length" in value && Symbol.iterator in value) {
      this.sample(
        () => value as Rows<unknown>,
        12,
        (row) => this.explore(row),
      );
      return;
    }
    const fields = value as Record<string, unknown>;
    for (const name in fields) {
      try {
        const field = fields[name];
        this.explore(typeof field === "function" && field.length === 0 ? field.call(value) : field);
      } catch (error) {
        this.excuse(error);
      }
    }
  }

  /** Explores the result of each call in turn. */
  each(...calls: (() => unknown)[]): void {
    for (const call of calls) this.explore(this.attempt(call));
  }
}
