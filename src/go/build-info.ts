// Finds the block that Go's linker has written since 1.13: a 32-byte header, the Go version and the module text.
import { matchesAt } from "../bytes/arrays.js";
import { Cursor } from "../bytes/cursor.js";
import { readRange, type Source } from "../bytes/source.js";
import { decodeText } from "../bytes/text.js";
import { type GoModuleInfo, parseModuleText } from "./module-text.js";
import {
  exactly,
  type GoProgram,
  memoryFrom,
  rangeNamed,
  readGoString,
  readWords,
  search,
  toGoProgram,
} from "./program.js";

/** How a Go program was built. */
export interface GoBuildInfo extends GoModuleInfo {
  /** The toolchain's version, such as `go1.22.3`. It can have a suffix, or be a development version. */
  readonly goVersion: string;
  /** The lines that the other fields were parsed from, as `go version -m` shows them. */
  readonly text: string;
}

const HEADER_SIZE = 32;
const HEADER_ALIGNMENT = 16n;
const FLAG_INLINE = 2;
const MARKER_SIZE = 16;
const NEWLINE = 10;

/** Go puts the block first in its data. Only C data that an external linker puts before it can push it this far. */
const QUICK_REACH = 1 << 16;

/** The build info of a program. `undefined` if it is not Go, is older than 1.13, or has had it removed. */
export function readGoBuildInfo(program: GoProgram): GoBuildInfo | undefined {
  toGoProgram(program);
  const block = findBlock(program);
  if (!block) return undefined;
  const framed = block.moduleText();
  const hasText = framed.length > 2 * MARKER_SIZE && framed.at(-MARKER_SIZE - 1) === NEWLINE;
  const text = hasText ? decodeText(framed.subarray(MARKER_SIZE, -MARKER_SIZE)) : "";
  return { goVersion: block.goVersion, ...parseModuleText(text, { file: program.name }), text };
}

/** The Go version in a program's build info. Where it has to search, it tries only the start of each range. */
export function readGoVersion(program: GoProgram): string | undefined {
  return findBlock(program, QUICK_REACH)?.goVersion;
}

interface Block {
  readonly goVersion: string;
  moduleText(): Uint8Array;
}

function findBlock(program: GoProgram, reach?: number): Block | undefined {
  const magic = Uint8Array.from("\xff Go buildinf:", (character) => character.charCodeAt(0));
  const section = rangeNamed(program, ".go.buildinfo", "__go_buildinfo");
  if (section) {
    const memory = section.raw();
    const isIntact = memory.size >= HEADER_SIZE && matchesAt(memory.read(0, magic.length), 0, magic);
    return isIntact ? readBlock(program, section.address, memory) : undefined;
  }
  if (program.keepsSectionNames) return undefined;
  for (const range of program.ranges.filter(({ writable }) => writable)) {
    for (const address of search(range, exactly(magic), reach)) {
      // It is the address that is aligned. In a Plan 9 file, the offset is not.
      const memory = address % HEADER_ALIGNMENT === 0n ? memoryFrom(program, address) : undefined;
      const block = memory && memory.size >= HEADER_SIZE ? readBlock(program, address, memory) : undefined;
      if (block) return block;
    }
  }
  return undefined;
}

function readBlock(program: GoProgram, address: bigint, memory: Source): Block | undefined {
  const [pointerSize, flags = 0] = memory.read(14, 2);
  if (pointerSize !== program.bits / 8) return undefined;
  const string = flags & FLAG_INLINE ? inlineStrings(program, memory) : pointedStrings(program, address);
  const goVersion = decodeText(string(0));
  return goVersion === "" ? undefined : { goVersion, moduleText: () => string(1) };
}

/** From Go 1.18 the strings follow the header, each after its length. */
function inlineStrings(program: GoProgram, memory: Source): (index: number) => Uint8Array {
  const what = "Go's build info";
  const extentAt = (offset: number) => {
    const prefix = readRange(memory, offset, Math.max(Math.min(10, memory.size - offset), 1), what);
    const cursor = new Cursor(prefix, program.endian, { file: program.name, section: what, offset });
    const length = cursor.uleb();
    return { start: offset + cursor.offset, length };
  };
  return (index) => {
    const first = extentAt(HEADER_SIZE);
    const { start, length } = index === 0 ? first : extentAt(first.start + first.length);
    return readRange(memory, start, length, what);
  };
}

/** Before Go 1.18 the second half of the header points to two string variables. */
function pointedStrings(program: GoProgram, address: bigint): (index: number) => Uint8Array {
  const pointers = readWords(program, address + 16n, 2, "Go's build info");
  return (index) => readGoString(program, pointers.pointer(index), "a string of Go's build info");
}
