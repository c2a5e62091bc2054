// Symbol tables as sources of frames: what is left to go on where there is no debug information.
import type { MemoryWindow } from "../binary/memory.js";
import type { SymbolIndex } from "../binary/symbol-index.js";
import type { BinarySymbol } from "../binary/view.js";
import { NONE } from "../bytes/interval-map.js";
import { bareFrame, type Frame, type FrameSource, type Subject } from "./source.js";

/** The symbols of the program and of its debug file. */
export function symbolSource({ program, guard }: Subject, window: MemoryWindow): FrameSource {
  const known = new Map<number, Frame | undefined>();
  return {
    frames(key) {
      const symbols = window.symbols();
      const row = symbols ? symbols.find(key) : NONE;
      if (!symbols || row === NONE) return undefined;
      const frame = known.get(row) ?? guard(() => frameOf(symbols, row, program.symbolPrefix));
      known.set(row, frame);
      return frame && [frame];
    },
    forEachEdge: (visit) => window.symbols()?.edges.forEach(visit),
  };
}

/** The code that no symbol covers, but that the format can name, such as the stubs that call libraries. */
export function unlistedSource(window: MemoryWindow): FrameSource {
  return {
    frames(key) {
      const unlisted = window.unlistedAt(key);
      const symbol = unlisted?.symbol(unlisted.find(key));
      return symbol && [bareFrame(symbol.name)];
    },
    forEachEdge(visit) {
      for (const { address } of window.regions) window.unlistedAt(window.keyOf(address))?.edges.forEach(visit);
    },
  };
}

function frameOf(symbols: SymbolIndex, row: number, prefix: string): Frame {
  const { name, binding } = symbols.symbol(row) as BinarySymbol;
  // Debug information leaves out the prefix.
  const plain = name.startsWith(prefix) ? name.slice(prefix.length) : name;
  return bareFrame(plain, binding === "local" ? symbols.fileOf(row) : undefined);
}
