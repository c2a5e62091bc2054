// Lets an index answer in place of its sources. It is only ever derived, so at the first fault in it they take over.
import type { MemoryWindow } from "../../binary/memory.js";
import { ObjsmithError } from "../../bytes/errors.js";
import { type SourceInput, toSource } from "../../bytes/source.js";
import type { FrameSource, Subject } from "../source.js";
import { holderOf, originOf } from "../sources.js";
import { IndexFile } from "./read.js";

/** A debug file's index. On Node, `findDebugFiles` looks for it. */
export interface IndexOptions {
  /** What `writeIndex` made. One that is not this debug file's, or is damaged, is passed over with a warning. */
  readonly index?: SourceInput | undefined;
  /** Reads all of a large debug file to see that the index is its own. Otherwise its build id and size decide. */
  readonly verifyIndex?: boolean | undefined;
}

/** Gives a window's source from the index's table of a kind, backed by the source itself. */
export type StandIn = (
  kind: number,
  window: MemoryWindow,
  original: () => FrameSource | undefined,
) => FrameSource | undefined;

/** Opens the index, or gives `undefined` if there is none that can be used. */
export function openStandIn(subject: Subject, { index, verifyIndex }: IndexOptions): StandIn | undefined {
  if (index === undefined) return undefined;
  const source = toSource(index, "the index");
  let file: IndexFile | undefined;
  const abandon = (error: unknown) => {
    if (!(error instanceof ObjsmithError)) throw error;
    file = undefined;
    const reason = `the index was passed over: ${error.reason}; make it again, or remove it`;
    subject.onDamage?.(new ObjsmithError(error.code, reason, { file: source.name }, { cause: error }));
  };
  try {
    file = new IndexFile(source, holderOf(subject), !verifyIndex);
  } catch (error) {
    abandon(error);
    return undefined;
  }
  return (kind, window, original) => {
    const indexed = file?.source(kind, originOf(subject, window));
    if (!indexed) return original();
    return {
      frames(key) {
        try {
          if (file) return indexed.frames(key);
        } catch (error) {
          abandon(error);
        }
        return original()?.frames(key);
      },
      forEachEdge(visit) {
        try {
          if (file) return indexed.forEachEdge(visit);
        } catch (error) {
          abandon(error);
        }
        return original()?.forEachEdge(visit);
      },
    };
  };
}
