// What every part of the worker uses.
import { ObjsmithError } from "objsmith";

// Names are escaped as the command line escapes them, so that none can hide or reorder the text around it.
export { printable as shown } from "objsmith";

/** Reads a part that a view can do without, and passes any failure to `onProblem`. */
export function unlessDamaged<Part>(read: () => Part, onProblem?: (message: string) => void): Part | undefined {
  try {
    return read();
  } catch (error) {
    if (!(error instanceof ObjsmithError)) throw error;
    onProblem?.(error.message);
    return undefined;
  }
}

/** Wraps `compute` so that it runs on first use and its result is kept. A failure is not kept. */
export function once<Value>(compute: () => Value): () => Value {
  let kept: [Value] | undefined;
  return () => {
    kept ??= [compute()];
    return kept[0];
  };
}

/** Like `Map.groupBy`, which older browsers lack. */
export function groupBy<Item, Key>(items: readonly Item[], keyOf: (item: Item) => Key): Map<Key, Item[]> {
  const groups = new Map<Key, Item[]>();
  for (const item of items) {
    const key = keyOf(item);
    const group = groups.get(key);
    if (group) group.push(item);
    else groups.set(key, [item]);
  }
  return groups;
}

/** The sum of the sizes. */
export function totalSize(parts: readonly { size: number }[]): number {
  return parts.reduce((total, { size }) => total + size, 0);
}

/** What loaded memory may be used for, as `r-x`. */
export function permissions(memory: { readable?: boolean; writable: boolean; executable: boolean }): string {
  const { readable = true, writable, executable } = memory;
  return `${readable ? "r" : "-"}${writable ? "w" : "-"}${executable ? "x" : "-"}`;
}
