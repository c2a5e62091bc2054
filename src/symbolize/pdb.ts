// A PDB as a source of frames, for the image that it describes or by itself.
import { guardedLookup } from "../pdb/open.js";
import type { Frame, SourceKind } from "./source.js";

/** Functions, lines and inlined calls, and public symbols for the rest. */
export const pdbSource: SourceKind = ({ program, debugFile, guard }) => {
  const pdb = debugFile?.format === "pdb" ? debugFile : program;
  if (pdb.format !== "pdb") return undefined;
  const lookup = guardedLookup(pdb.file, guard);
  return ({ origin }) => {
    const originRva = Number(origin - program.imageBase());
    return {
      frames(key) {
        const found = lookup.frames(originRva + key);
        if (found.length === 0) return undefined;
        return found.map(
          ({ function: name, file, line, column }): Frame => ({
            function: name,
            file,
            line,
            column,
            discriminator: undefined,
          }),
        );
      },
      forEachEdge: (visit) => lookup.forEachEdge((rva) => visit(rva - originRva)),
    };
  };
};
