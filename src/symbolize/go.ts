// Go's own line table as a source of frames.
import { listableGoTable } from "../binary/go.js";
import { bareFrame, type SourceKind } from "./source.js";

/** The table that Go's runtime needs, which stripping leaves in the program. */
export const goSource: SourceKind = ({ program, guard }) => {
  const table = listableGoTable(program);
  if (!table) return undefined;
  return ({ origin, keyOf }) => ({
    frames(key) {
      const frames = guard(() => table.frames(origin + BigInt(key)));
      return frames?.length ? frames.map(({ function: name, file, line }) => bareFrame(name, file, line)) : undefined;
    },
    forEachEdge(visit) {
      for (let index = 0; index < table.functions().length; index++) {
        guard(() => table.forEachEdge(index, (entry, pc) => visit(keyOf(entry) + pc)));
      }
    },
  });
};
