// How the worker reads: each part on first use, and so that a damaged one fails alone.
import { ObjsmithError } from "objsmith";

/** Wraps `compute` so that it runs on first use and its result is kept. A failure is not kept. */
export function once<Value>(compute: () => Value): () => Value {
  let kept: [Value] | undefined;
  return () => {
    kept ??= [compute()];
    return kept[0];
  };
}

/** Reads a part that a view can do without, and passes any failure to `onProblem`. */
export function unlessDamaged<Part>(read: () => Part, onProblem?: (error: ObjsmithError) => void): Part | undefined {
  const part = partOrError(read);
  if (!(part instanceof ObjsmithError)) return part;
  onProblem?.(part);
  return undefined;
}

/** Reads a part whose failure is shown in its place. */
export function partOrError<Part>(read: () => Part): Part | ObjsmithError {
  try {
    return read();
  } catch (error) {
    if (error instanceof ObjsmithError) return error;
    throw error;
  }
}

/** Opens what may well be of another kind. Only if it is of this kind, and damaged, is that an error. */
export function unlessOtherKind<Opened>(open: () => Opened): Opened | undefined {
  return unlessDamaged(open, (error) => {
    if (error.code !== "wrong-format") throw error;
  });
}
