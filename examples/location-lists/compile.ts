// The back end of a compiler, for one function: it writes checksum.o, in which a debugger can follow each variable
// between registers and the stack. Run it, with 4 as its argument for DWARF 4, then:
//
//   cc -g main.c checksum.o -o checksum && gdb -ex "break weigh" -ex run -ex "backtrace full" checksum
import { writeFileSync } from "node:fs";
import { addDwarf } from "objsmith";
import {
  BaseTypeEncoding,
  createDwarf,
  type Effect,
  type FrameRule,
  Language,
  type Place,
  resolveLocations,
  trackLocations,
} from "objsmith/dwarf";
import { createObject } from "objsmith/elf";

const source = `long checksum(struct span span, long seed) {
  long total = seed + 1;
  while (span.length > 0) {
    long byte = *span.text;
    if (byte & 1)
      byte = weigh(byte);
    total += byte;
    span.text++;
    span.length--;
  }
  return total;
}
`;

// 1. The variables. The two halves of `span` move on their own.
const halves = [0, 8].map((offset) => ({ offset, size: 8 }));
const variables = [
  { name: "span", size: 16, line: 1, pieces: halves },
  { name: "seed", size: 8, line: 1 },
  { name: "total", size: 8, line: 2 },
  { name: "byte", size: 8, line: 4 },
];
type Piece = { variable: number; piece?: number };
const [TEXT, LENGTH] = [{ variable: 0 }, { variable: 0, piece: 1 }];
const [SEED, TOTAL, BYTE] = [{ variable: 1 }, { variable: 2 }, { variable: 3 }];

// 2. The places. Registers go by their DWARF numbers, and slots count from the CFA, which is rsp before the call.
const register = (number: number) => ({ register: number });
const [rax, rdx, rcx, rbx] = [register(0), register(1), register(2), register(3)];
const [rsi, rdi, rsp, rip] = [register(4), register(5), register(7), register(16)];
const callerSaved = [rax, rdx, rcx, rsi, rdi, ...[8, 9, 10, 11].map(register)];
const textSlot = { stack: -32, size: 8 };
const totalSlot = { stack: -24, size: 8 };

// 3. The code, with what each instruction does to the places and to the frame.
const clobber = (place: Place): Effect => ({ kind: "clobber", place });
const copy = (from: Place, to: Place): Effect => ({ kind: "copy", from, to });
const bind = (piece: Piece, place: Place): Effect => ({ kind: "bind", ...piece, place });
const compute = (piece: Piece, place: Place) => [clobber(place), bind(piece, place)];
const depth = (offset: number): FrameRule => ({ kind: "cfa", ...rsp, offset });

const code: number[] = [];
function emit(line: number, hex: string, effects: Effect[] = [], rules: FrameRule[] = []) {
  const start = code.length;
  code.push(...Buffer.from(hex, "hex"));
  return { line, start, end: code.length, effects, rules, call: hex.startsWith("e8") };
}
const block = (successors: number[], instructions: ReturnType<typeof emit>[]) => ({ successors, instructions });

// biome-ignore format: one line for each instruction
const blocks = [
  block([1], [
    emit(1, "53", [], [depth(16), { kind: "saved", ...rbx, offset: -16 }]),     // push rbx
    emit(1, "4883ec10", [], [depth(32)]),                                       // sub rsp, 16
    emit(1, "4889f3", [copy(rsi, rbx)]),                                        // mov rbx, rsi
    emit(2, "488d4a01", compute(TOTAL, rcx)),                                   // lea rcx, [rdx+1]
  ]),
  block([2, 5], [
    emit(3, "4885db"),                                                          // test rbx, rbx
    emit(3, "7e2d"),                                                            // jle block 5
  ]),
  block([3, 4], [
    emit(4, "480fbe07", compute(BYTE, rax)),                                    // movsx rax, byte [rdi]
    emit(5, "a801"),                                                            // test al, 1
    emit(5, "741a"),                                                            // jz block 4
  ]),
  block([4], [
    emit(6, "48893c24", [copy(rdi, textSlot)]),                                 // mov [rsp], rdi
    emit(6, "48894c2408", [copy(rcx, totalSlot)]),                              // mov [rsp+8], rcx
    emit(6, "4889c7", [copy(rax, rdi)]),                                        // mov rdi, rax
    emit(6, "e800000000", [...callerSaved.map(clobber), bind(BYTE, rax)]),      // call weigh
    emit(7, "488b3c24", [copy(textSlot, rdi)]),                                 // mov rdi, [rsp]
    emit(7, "488b4c2408", [copy(totalSlot, rcx)]),                              // mov rcx, [rsp+8]
  ]),
  block([1], [
    emit(7, "4801c1", compute(TOTAL, rcx)),                                     // add rcx, rax
    emit(8, "48ffc7", compute(TEXT, rdi)),                                      // inc rdi
    emit(9, "48ffcb", compute(LENGTH, rbx)),                                    // dec rbx
    emit(10, "ebce"),                                                           // jmp block 1
  ]),
  block([], [
    emit(11, "4889c8", [copy(rcx, rax)]),                                       // mov rax, rcx
    emit(12, "4883c410", [], [depth(16)]),                                      // add rsp, 16
    emit(12, "5b", [clobber(rbx)], [depth(8), { kind: "unchanged", ...rbx }]),  // pop rbx
    emit(12, "c3"),                                                             // ret
  ]),
];
const instructions = blocks.flatMap((block) => block.instructions);

// 4. Tracking needs only the blocks. Resolving needs the offsets, so a real compiler does it after assembly.
const plan = trackLocations({ variables, blocks, onEntry: [bind(TEXT, rdi), bind(LENGTH, rsi), bind(SEED, rdx)] });
const lists = resolveLocations(plan, (block, index) => {
  const emitted = blocks[block]?.instructions ?? [];
  return emitted[index]?.start ?? emitted.at(-1)?.end ?? 0;
});

// 5. The object.
const object = createObject("x86_64");
const section = object.addSection({ name: ".text", kind: "code", content: Uint8Array.from(code) });
const symbol = object.defineSymbol({ name: "checksum", section, size: code.length });
const weigh = object.importSymbol("weigh");
for (const { start, call } of instructions) {
  if (call) object.addRelocation({ section, offset: start + 1, type: "R_X86_64_PLT32", target: weigh, addend: -4 });
}

// 6. Its debug information.
const dwarf = createDwarf({ version: process.argv[2] === "4" ? 4 : 5, addressSize: 8, endian: "little" });
const unit = dwarf.addUnit({ name: "checksum.c", directory: process.cwd(), language: Language.DW_LANG_C99 });
const long = unit.addBaseType({ name: "long", size: 8, encoding: BaseTypeEncoding.DW_ATE_signed });
const char = unit.addBaseType({ name: "char", size: 1, encoding: BaseTypeEncoding.DW_ATE_signed_char });
const span = unit.addStructType({ name: "span", size: 16 });
span.addMember({ name: "text", type: unit.addPointerType(char), offset: 0 });
span.addMember({ name: "length", type: long, offset: 8 });

const fn = unit.addFunction({
  name: "checksum",
  address: { symbol },
  size: code.length,
  returns: long,
  line: 1,
  lines: instructions
    .filter(({ line }, index) => line !== instructions[index - 1]?.line)
    .map(({ start, line }) => ({ offset: start, line })),
  frame: {
    returnAddress: rip.register,
    onEntry: [depth(8), { kind: "saved", ...rip, offset: -8 }],
    changes: instructions.map(({ end, rules }) => ({ offset: end, rules })),
  },
});
for (const [index, variable] of variables.entries()) {
  const local = { ...variable, type: variable.pieces ? span : long, ranges: lists[index] ?? [] };
  if (variable.line === 1) fn.addParameter(local);
  else fn.addVariable(local);
}

addDwarf(object, dwarf);
writeFileSync("checksum.o", object.toBytes());
writeFileSync("checksum.c", source);
