// Apple's `__unwind_info`: one word for each function, which says how its frame lies once the prologue has run, and
// until the epilogue does. What a word cannot say is in `__eh_frame`.
import { lastAtOrBelow, viewOf } from "../bytes/arrays.js";
import { Cursor } from "../bytes/cursor.js";
import { malformed, unsupported } from "../bytes/errors.js";
import { lazy } from "../bytes/lazy.js";
import { readRange } from "../bytes/source.js";
import {
  CFA,
  type Formula,
  inRegister,
  plus,
  savedAt,
  type UnwindRules,
  type UnwindSource,
} from "../machines/unwind-rules.js";
import { CpuType } from "./constants.js";
import type { MachOFile } from "./file.js";

const REGULAR_PAGE = 2;
const COMPRESSED_PAGE = 3;

const X86_64_Mode = { frame: 1, smallStack: 2, largeStack: 3 } as const;
const Arm64Mode = { frameless: 2, frame: 4 } as const;

// DWARF's numbers.
const RBP = 6;
const RSP = 7;
/** rbx, r12 to r15 and rbp, which a word numbers from 1. */
const X86_64_SAVED = [3, 12, 13, 14, 15, RBP];
const X19 = 19;
const X29 = 29;
const X30 = 30;
const SP = 31;

/** Where each entry starts, with one more for the end, and each one's word. */
interface Entries {
  readonly starts: number[];
  readonly words: number[];
}

/** The compact unwind table of an x86-64 or arm64 image, if it has one. */
export function compactUnwindSource(file: MachOFile): UnwindSource | undefined {
  const section = file.section("__unwind_info");
  const { cpuType } = file.header;
  if (!section?.fileSize || (cpuType !== CpuType.CPU_TYPE_X86_64 && cpuType !== CpuType.CPU_TYPE_ARM64))
    return undefined;
  const entries = lazy(() =>
    readEntries(new Cursor(section.bytes(), "little", { file: file.source.name, section: section.name })),
  );
  const rulesIn = (index: number) => {
    const word = entries().words[index];
    if (word === undefined) return undefined;
    const start = entries().starts[index] as number;
    // Offsets count from the file's header, and code lies in the file as it does in memory.
    const codeAt = (offset: number) =>
      viewOf(readRange(file.source, start + offset, 4, "a prologue")).getUint32(0, true);
    const rules = cpuType === CpuType.CPU_TYPE_ARM64 ? arm64Rules(word) : x86_64Rules(word, codeAt);
    return rules && { ...rules, isOnlyForBody: true };
  };
  return {
    rulesAt: (offset) => rulesIn(lastAtOrBelow(entries().starts, offset)),
    *ranges() {
      const { starts } = entries();
      for (const [index, start] of starts.entries()) {
        const rules = rulesIn(index);
        if (rules) yield { start, end: starts[index + 1] as number, rows: [{ start, rules }] };
      }
    },
  };
}

function readEntries(cursor: Cursor): Entries {
  const at = (offset: number) => {
    cursor.offset = offset;
    return cursor;
  };
  if (cursor.u32() !== 1) throw unsupported("its version is not 1", cursor.place);
  const [common, commonCount] = [cursor.u32(), cursor.u32()];
  cursor.skip(8);
  const [index, pageCount] = [cursor.u32(), cursor.u32()];
  const starts: number[] = [];
  const words: number[] = [];
  const add = (start: number) => {
    if (start < (starts.at(-1) ?? 0) || starts.length > cursor.end)
      throw malformed("its entries are out of order", cursor.place);
    starts.push(start);
  };
  for (let number = 0; number < pageCount; number++) {
    const [first, page] = [at(index + 12 * number).u32(), cursor.u32()];
    // The last page only marks the end of the code.
    if (number === pageCount - 1) {
      add(first);
      break;
    }
    const [kind, entriesOffset, count] = [at(page).u32(), cursor.u16(), cursor.u16()];
    if (kind !== REGULAR_PAGE && kind !== COMPRESSED_PAGE)
      throw cursor.malformed(`a page is of the unknown kind ${kind}`);
    const own = kind === COMPRESSED_PAGE ? page + cursor.u16() : 0;
    for (let entry = 0; entry < count; entry++) {
      if (kind === REGULAR_PAGE) {
        add(at(page + entriesOffset + 8 * entry).u32());
        words.push(cursor.u32());
      } else {
        const packed = at(page + entriesOffset + 4 * entry).u32();
        const choice = packed >>> 24;
        add(first + (packed & 0xffffff));
        words.push(at(choice < commonCount ? common + 4 * choice : own + 4 * (choice - commonCount)).u32());
      }
    }
  }
  return { starts, words };
}

function field(word: number, lowest: number, bits: number): number {
  return (word >>> lowest) & ((1 << bits) - 1);
}

function x86_64Rules(word: number, codeAt: (offset: number) => number): UnwindRules | undefined {
  const registers = new Map<number, Formula>();
  const returnAddress = savedAt(CFA, -8);
  const mode = field(word, 24, 4);
  if (mode === X86_64_Mode.frame) {
    registers.set(RBP, savedAt(CFA, -16));
    for (let slot = 0; slot < 5; slot++) {
      const register = X86_64_SAVED[field(word, 3 * slot, 3) - 1];
      if (register !== undefined) registers.set(register, savedAt(CFA, -16 - 8 * (field(word, 16, 8) - slot)));
    }
    return { cfa: plus(inRegister(RBP), 16), returnAddress, registers };
  }
  if (mode !== X86_64_Mode.smallStack && mode !== X86_64_Mode.largeStack) return undefined;
  // A large size is read from the instruction that subtracts it.
  const stated = field(word, 16, 8);
  const size = mode === X86_64_Mode.smallStack ? 8 * stated : codeAt(stated) + 8 * field(word, 13, 3);
  const pushed = unpermute(field(word, 0, 10), Math.min(field(word, 10, 3), X86_64_SAVED.length));
  for (const [slot, register] of pushed.entries())
    registers.set(register, savedAt(CFA, -8 - 8 * (pushed.length - slot)));
  return { cfa: plus(inRegister(RSP), size), returnAddress, registers };
}

/** The order of the pushed registers is a number whose digits each pick one of those that are left. */
function unpermute(code: number, count: number): number[] {
  const digits: number[] = [];
  for (let slot = count - 1, rest = code; slot >= 0; slot--) {
    const choices = X86_64_SAVED.length - slot;
    digits.unshift(rest % choices);
    rest = Math.floor(rest / choices);
  }
  const left = [...X86_64_SAVED];
  return digits.flatMap((digit) => left.splice(digit, 1));
}

function arm64Rules(word: number): UnwindRules | undefined {
  const mode = field(word, 24, 4);
  if (mode !== Arm64Mode.frame && mode !== Arm64Mode.frameless) return undefined;
  const registers = new Map<number, Formula>();
  let offset = mode === Arm64Mode.frame ? -16 : 0;
  for (let pair = 0; pair < 5; pair++) {
    if (!field(word, pair, 1)) continue;
    for (const register of [X19 + 2 * pair, X19 + 2 * pair + 1]) {
      offset -= 8;
      registers.set(register, savedAt(CFA, offset));
    }
  }
  if (mode === Arm64Mode.frameless) {
    return { cfa: plus(inRegister(SP), 16 * field(word, 12, 12)), returnAddress: inRegister(X30), registers };
  }
  registers.set(X29, savedAt(CFA, -16));
  return { cfa: plus(inRegister(X29), 16), returnAddress: savedAt(CFA, -8), registers };
}
