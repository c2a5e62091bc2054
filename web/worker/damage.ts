import { ObjsmithError } from "objsmith";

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
