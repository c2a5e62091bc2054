/** An entry of the dynamic table. One that names a string has `text`, and no `value` until the string has a place. */
export interface DynamicEntry {
  readonly tag: number;
  readonly value: bigint | undefined;
  readonly text: string | undefined;
}

/** What the loader is to be told. The layout compares it with the file, and finds room for what has changed. */
export interface LoaderEdits {
  /** The dynamic table, without its terminator. */
  entries: DynamicEntry[];
  /** For each version requirement of the file, the library that it is now made of, or `undefined` if it is gone. */
  requiredLibraries: (string | undefined)[];
  interpreter: string | undefined;
}
