// A Breakpad symbol file as a source of frames, for the module that it describes or by itself.
import { readerOf } from "../breakpad/open.js";
import { bareFrame, type SourceKind } from "./source.js";

/** Functions, lines and inlined calls, and public symbols for the rest. */
export const breakpadSource: SourceKind = ({ program, debugFile, guard }) => {
  const symbols = debugFile?.format === "breakpad" ? debugFile : program;
  if (symbols.format !== "breakpad") return undefined;
  const reader = readerOf(symbols.file);
  return (window) => {
    const origin = Number(window.origin - program.imageBase());
    return {
      frames(key) {
        // The last public symbol has no end of its own.
        const found = window.regionAt(key)?.executable ? guard(() => reader.frames(origin + key)) : undefined;
        return found?.length ? found.map(({ function: name, file, line }) => bareFrame(name, file, line)) : undefined;
      },
      forEachEdge(visit) {
        reader.forEachEdge((offset) => visit(offset - origin), guard);
        for (const { address, size } of window.regions) for (const end of [0, size]) visit(window.keyOf(address) + end);
      },
    };
  };
};
