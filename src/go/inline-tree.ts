// Each function that has calls inlined into it has a tree of them, and a pc-value table that gives the node for each
// instruction. The function's record ends with two lists that lead to them: pc-value tables, and function data.
import { Cursor } from "../bytes/cursor.js";
import { hex, malformed } from "../bytes/errors.js";
import { lazy } from "../bytes/lazy.js";
import { readAll } from "../bytes/source.js";
import { decodeText } from "../bytes/text.js";
import { readGoVersion } from "./build-info.js";
import { Field, type FunctionIndex } from "./function-index.js";
import { functionDataStart } from "./module-data.js";
import { PcValues } from "./pc-values.js";
import { type GoProgram, memoryFrom, rangeAt, readGoString, type Words, wordsOf } from "./program.js";

/** A call that was inlined. */
export interface InlinedCall {
  /** The function that was called. */
  readonly name: string;
  readonly startLine: number | undefined;
  /** The node of the caller, or a negative number if that is the real function. */
  readonly parent: number;
  /** Where the call is. */
  readonly fileNumber: number;
  readonly line: number;
}

/** The inline trees of a program. */
export interface InlineTrees {
  call(index: number, node: number): InlinedCall;
  /** For each instruction, the node of the innermost inlined call, or a negative number. */
  readonly nodes: PcValues;
}

interface Layout {
  /** Where the lists start, counted like a `Field`. The length of the second one comes just before. */
  readonly lists: number;
  readonly hasWideCount: boolean;
  readonly pcDataSlot: number;
  readonly dataSlot: number;
  readonly nodeSize: number;
  /** Offsets in a node. One with no `parentPc` starts with its parent, file and line instead. */
  readonly name: number;
  readonly parentPc?: number;
  readonly startLine?: number;
}

const ABSENT = 0xffffffff;

/** The layout in Go 1.`release`. Go 1.9 was the first to record inlined calls. */
function layoutOf(release: number): Layout | undefined {
  const modern = { hasWideCount: false, pcDataSlot: 2, dataSlot: 3, nodeSize: 20, name: 12, parentPc: 16 };
  if (release >= 20) return { ...modern, lists: 40, nodeSize: 16, name: 4, parentPc: 8, startLine: 12 };
  if (release >= 16) return { ...modern, lists: 36 };
  if (release >= 13) return { ...modern, lists: 32, dataSlot: 4 };
  if (release === 12) return { ...modern, lists: 32, pcDataSlot: 1, dataSlot: 2 };
  if (release >= 9) return { lists: 32, hasWideCount: true, pcDataSlot: 1, dataSlot: 2, nodeSize: 16, name: 12 };
  return undefined;
}

/** One table version spans Go 1.2 to 1.15, so there the release has to come from elsewhere. */
function releaseOf(program: GoProgram, { header }: FunctionIndex): number {
  if (header.version !== "1.2") return Number(header.version.slice(2));
  const fromSymbol = () => {
    const address = program.symbol?.("runtime.buildVersion");
    return address === undefined ? "" : decodeText(readGoString(program, address, "Go's version"));
  };
  const release = Number(/^go1\.(\d+)/.exec(readGoVersion(program) ?? fromSymbol())?.[1]);
  return release < 16 ? release : 0;
}

/** The program's inline trees, or `undefined` if it has none or there is no telling where or how they are stored. */
export function inlineTrees(
  program: GoProgram,
  functions: FunctionIndex,
  module: Words | undefined,
  tables: { readonly files: PcValues; readonly lines: PcValues },
): InlineTrees | undefined {
  const layout = layoutOf(releaseOf(program, functions));
  if (!layout || (functions.header.isRelative && !module)) return undefined;
  const nodes = new PcValues(functions, (index) =>
    functions.field(index, Field.pcDataCount) > layout.pcDataSlot
      ? functions.field(index, layout.lists + 4 * layout.pcDataSlot)
      : 0,
  );
  const seek =
    functions.header.isRelative && module
      ? treesByOffset(program, functions, module)
      : treesByPointer(program, functions);
  return {
    nodes,
    call(index, node) {
      const cursor = seek(dataList(functions, layout, index), layout.dataSlot);
      cursor.skip(node * layout.nodeSize);
      const start = cursor.skip(layout.nodeSize);
      const field = (offset: number) => cursor.view.getInt32(start + offset, cursor.littleEndian);
      const name = functions.name(field(layout.name));
      const startLine = layout.startLine === undefined ? undefined : field(layout.startLine);
      if (layout.parentPc === undefined) {
        return { name, startLine, parent: field(0), fileNumber: field(4), line: field(8) };
      }
      // The compiler leaves an instruction in the caller whose position is that of the call.
      const pc = field(layout.parentPc);
      if (pc < 0 || pc >= functions.size(index)) throw cursor.malformed("an inlined call lies outside its function");
      const fileNumber = tables.files.at(index, pc);
      return { name, startLine, parent: nodes.at(index, pc), fileNumber, line: tables.lines.at(index, pc) };
    },
  };
}

/** Where a function's list of function data starts, which must have a slot for the tree. */
function dataList(functions: FunctionIndex, layout: Layout, index: number): number {
  const lists = functions.fields(index) + layout.lists;
  const count = layout.hasWideCount ? functions.u32(lists - 4) : (functions.cursor.data[lists - 1] ?? 0);
  if (count <= layout.dataSlot) throw noTree(functions);
  return lists + 4 * functions.field(index, Field.pcDataCount);
}

function noTree({ header }: FunctionIndex) {
  return malformed("a function has inlined calls, but no tree of them", header.place);
}

/** Gives a cursor at the data in one slot of a list. */
type Seek = (list: number, slot: number) => Cursor;

/** From Go 1.18, a slot is an offset into one block of function data. */
function treesByOffset(program: GoProgram, functions: FunctionIndex, module: Words): Seek {
  const block = lazy(() => cursorFrom(program, functionDataStart(module, functions.header)));
  return (list, slot) => {
    const offset = functions.u32(list + 4 * slot);
    if (offset === ABSENT) throw noTree(functions);
    const cursor = block();
    cursor.offset = offset;
    return cursor;
  };
}

/** Before Go 1.18, a slot is an aligned pointer. They all lead into one range, which is read once. */
function treesByPointer(program: GoProgram, functions: FunctionIndex): Seek {
  const { address, fieldSize } = functions.header;
  const words = wordsOf(program, address, functions.cursor.data);
  let loaded: { address: bigint; cursor: Cursor } | undefined;
  return (list, slot) => {
    const tree = words.pointer(Math.ceil(list / fieldSize) + slot);
    if (!loaded || tree < loaded.address || tree - loaded.address >= loaded.cursor.end) {
      const range = rangeAt(program, tree);
      if (!range) throw noTree(functions);
      loaded = { address: range.address, cursor: cursorFrom(program, range.address) };
    }
    loaded.cursor.offset = Number(tree - loaded.address);
    return loaded.cursor;
  };
}

function cursorFrom(program: GoProgram, address: bigint): Cursor {
  const place = { file: program.name, section: "Go's function data" };
  const memory = memoryFrom(program, address);
  if (!memory) throw malformed(`it is at ${hex(address)}, which is not in the file`, place);
  return new Cursor(readAll(memory), program.endian, place);
}
