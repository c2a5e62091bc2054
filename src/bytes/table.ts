/** Rows that stay in their stored form, each decoded when it is asked for. Spread it to get an array. */
export interface Table<Row> extends Iterable<Row> {
  readonly length: number;
  /** The row at `index`, counting from 0, or `undefined` if there is none. */
  get(index: number): Row | undefined;
}

/** A table whose rows come from `decode`, which is only called with indices below `length`. */
export function lazyTable<Row>(length: number, decode: (index: number) => Row): Table<Row> {
  return {
    length,
    get: (index) => (Number.isInteger(index) && index >= 0 && index < length ? decode(index) : undefined),
    *[Symbol.iterator]() {
      for (let index = 0; index < length; index++) yield decode(index);
    },
  };
}
