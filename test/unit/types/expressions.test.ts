// The expected values are worked out from DWARF 5, sections 2.5 and 2.6.
import { ObjsmithError } from "objsmith";
import {
  BaseTypeEncoding,
  decodeExpression,
  evaluateExpression,
  formatExpression,
  Operation,
  Tag,
} from "objsmith/dwarf";
import { describe, expect, test } from "vitest";
import { builtDwarf, entryNamed } from "../../support/built-dwarf.js";
import { seededRandom } from "../../support/random.js";

const dwarf = builtDwarf((unit) => {
  unit.addBaseType({ name: "i8", size: 1, encoding: BaseTypeEncoding.DW_ATE_signed_char });
  unit.addBaseType({ name: "u64", size: 8, encoding: BaseTypeEncoding.DW_ATE_unsigned });
  unit.addBaseType({ name: "f32", size: 4, encoding: BaseTypeEncoding.DW_ATE_float });
  unit.addBaseType({ name: "f64", size: 8, encoding: BaseTypeEncoding.DW_ATE_float });
  unit.add(Tag.DW_TAG_dwarf_procedure, {
    DW_AT_name: "double",
    DW_AT_location: Uint8Array.of(Operation.DW_OP_dup, Operation.DW_OP_plus),
  });
});
const [unit] = dwarf.units();

/** Words are operations without their prefix, bytes, or with `@` the offsets of entries. */
function assemble(text) {
  const byteOf = (word) =>
    word.startsWith("@") ? entryNamed(dwarf, word.slice(1)).offset : (Operation[`DW_OP_${word}`] ?? Number(word));
  return Uint8Array.from(text.split(" ").filter(Boolean), byteOf);
}

const target = {
  register: (register) => ({ 1: 0x1000n, 17: 0x3ff8000000000000n, 40: 7n })[register],
  memory: (address, size) =>
    address === 0x1000n ? Uint8Array.of(0xfe, 2, 3, 4, 5, 6, 7, 8).slice(0, size) : undefined,
  threadLocal: (offset) => 0x7000n + offset,
  parameter: (entry) => BigInt(entry.tag),
  frameBase: 0x2000n,
  callFrameAddress: 0x3000n,
  objectAddress: 0x4000n,
  loadBias: 0x500000n,
  onEntry: { register: (register) => (register === 5 ? 55n : undefined) },
};
const evaluate = (text, context = unit) => evaluateExpression(assemble(text), context, target);

test.each([
  ["lit31", 31n],
  ["const1s 0xff", -1n],
  ["const2u 0x34 0x12", 0x1234n],
  ["const4s 0xfe 0xff 0xff 0xff", -2n],
  ["consts 0x7d abs", 3n],
  ["lit5 neg not", 4n],
  ["lit2 lit7 minus", -5n],
  ["consts 0x79 lit2 div", -3n],
  ["consts 0x79 lit10 mod", 9n],
  ["lit12 lit10 and lit1 or lit3 xor lit3 mul", 30n],
  ["lit1 const1u 64 shl", 0n],
  ["consts 0x78 lit1 shra", -4n],
  ["consts 0x78 const1u 60 shr", 15n],
  ["consts 0x7f lit0 lt", 1n],
  ["lit1 lit1 le lit1 lit1 gt plus lit2 lit1 ge plus lit1 lit2 ne plus lit1 lit2 eq plus", 3n],
  ["lit1 lit2 lit3 rot", 2n],
  ["lit1 lit2 lit3 rot drop drop", 3n],
  ["lit1 lit2 swap over minus", -1n],
  ["lit1 lit2 lit3 pick 2", 1n],
  ["lit0 lit4 swap plus_uconst 3 swap lit1 minus dup bra 0xf6 0xff drop", 12n],
  ["lit1 skip 1 0 lit2", 1n],
  ["breg1 0x78", 0xff8n],
  ["bregx 40 1", 8n],
  ["fbreg 0x70", 0x1ff0n],
  ["call_frame_cfa push_object_address plus", 0x7000n],
  ["breg1 0 deref", 0x08070605040302fen],
  ["lit0 breg1 0 xderef_size 2", 0x2fen],
  ["addr 8 0 0 0 0 0 0 0", 0x500008n],
  ["addr 8 0 0 0 0 0 0 0 GNU_push_tls_address", 0x7008n],
  ["entry_value 1 reg5 plus_uconst 1", 56n],
  ["GNU_entry_value 2 breg5 2", 57n],
  ["GNU_parameter_ref @i8 0 0 0", BigInt(Tag.DW_TAG_base_type)],
  ["lit4 call2 @double 0 call4 @double 0 0 0 call_ref @double 0 0 0", 32n],
  ["breg1 0 deref_type 1 @i8 convert 0", -2n],
  ["consts 0x7f convert @u64 lit2 convert @u64 div", 2n ** 63n - 1n],
  ["regval_type 17 @f64 lit3 convert @f64 mul convert @i8", 4n],
  ["regval_type 17 @f64 neg convert @f32", 0xbfc00000n],
  ["const_type @f64 8 0 0 0 0 0 0 0 0x40 regval_type 17 @f64 gt", 1n],
  ["regval_type 17 @f64 reinterpret @u64 const1u 52 shr", 0x3ffn],
])("%s gives %s", (text, value) => {
  expect(evaluate(`${text} stack_value`)).toMatchObject([{ kind: "value", value: BigInt.asUintN(64, value) }]);
});

test("the generic type is as wide as an address, and memory has the program's byte order", () => {
  const context = { version: 4, addressSize: 4, offsetSize: 4, endian: "big" };
  expect(evaluate("breg1 0 deref lit4 shl", context)).toEqual([{ kind: "memory", address: 0xe0203040n }]);
  expect(() => evaluate("lit0 convert 9", context)).toThrow("evaluate it with that unit");
});

test("each piece has its own fate", () => {
  const text =
    "reg3 piece 8 piece 4 breg2 0 deref piece 2 fbreg 1 bit_piece 3 5 implicit_value 1 9 piece 1 entry_value 1 reg4 stack_value piece 1";
  expect(evaluate(text)).toEqual([
    { kind: "register", register: 3, bitSize: 64, bitOffset: 0 },
    { kind: "absent", bitSize: 32, bitOffset: 0 },
    { kind: "unavailable", needs: "register 2", bitSize: 16, bitOffset: 0 },
    { kind: "memory", address: 0x2001n, bitSize: 3, bitOffset: 5 },
    { kind: "bytes", bytes: Uint8Array.of(9), bitSize: 8, bitOffset: 0 },
    { kind: "unavailable", needs: "register 4 on entry to the function", bitSize: 8, bitOffset: 0 },
  ]);
  expect(evaluate("")).toEqual([{ kind: "absent" }]);
  expect(evaluate("regx 40 GNU_uninit")).toEqual([{ kind: "register", register: 40 }]);
  const [pointer] = evaluate("implicit_pointer @f32 0 0 0 4");
  expect([pointer.kind, pointer.entry.offset, pointer.offset]).toEqual([
    "implicit-pointer",
    entryNamed(dwarf, "f32").offset,
    4n,
  ]);
});

test("operations are decoded and printed with their operands", () => {
  const bytes = assemble("bregx 40 0x78 entry_value 1 reg5 implicit_value 2 1 0xab bit_piece 3 16");
  expect(decodeExpression(bytes, unit).slice(0, 2)).toEqual([
    { offset: 0, opcode: 0x92, operands: [40n, -8n], register: 40, block: undefined },
    { offset: 3, opcode: 0xa3, operands: [], register: undefined, block: Uint8Array.of(0x55) },
  ]);
  expect(formatExpression(bytes, unit, (register) => (register === 5 ? "rdi" : undefined))).toBe(
    "DW_OP_bregx 0x28-8, DW_OP_entry_value(DW_OP_reg5 rdi), DW_OP_implicit_value 01 ab, DW_OP_bit_piece 0x3 0x10",
  );
});

describe("bad expressions", () => {
  test.each([
    ["skip 0xfd 0xff", "limit", "expressionSteps"],
    ["lit1 plus", "malformed", "more from the stack"],
    ["lit1 lit0 div", "malformed", "divides by zero"],
    ["skip 9 0", "malformed", "a branch leads out"],
    ["const4u 1", "malformed", "4 bytes are needed"],
    ["reg1 lit0", "malformed", "goes on after"],
    ["reg1 piece 1 reg2", "malformed", "last piece has no size"],
    ["regval_type 17 @f64 lit1 plus", "malformed", "different types"],
    ["0xd0", "unsupported", "0xd0"],
    ["WASM_location 0 1", "unsupported", "DW_OP_WASM_location"],
  ])("%s", (text, code, message) => {
    expect(() => evaluate(text)).toThrow(expect.objectContaining({ code, message: expect.stringContaining(message) }));
  });

  test("entry values nested without end stop at the limit", () => {
    let bytes = [Operation.DW_OP_reg5];
    const length = ({ length }) => [(length & 0x7f) | 0x80, length >> 7];
    while (bytes.length < 16_000) bytes = [Operation.DW_OP_entry_value, ...length(bytes), ...bytes];
    const timeless = {};
    timeless.onEntry = timeless;
    expect(() => evaluateExpression(Uint8Array.from(bytes), unit, timeless)).toThrow("nestingDepth");
    expect(() => formatExpression(Uint8Array.from(bytes), unit)).toThrow("nestingDepth");
  });

  test("any bytes give an answer or one of our errors", () => {
    const random = seededRandom(1);
    const words = [
      ...Object.values(Operation).filter((opcode) => opcode < 0x34 || opcode > 0x8e),
      ...assemble("@i8 @u64 @f32 @f64 0 1 2 17 0xff"),
    ];
    let answers = 0;
    for (let round = 0; round < 5000; round++) {
      const bytes = Uint8Array.of(
        ...assemble("regval_type 17 @f64 consts 0x7f lit3"),
        ...Array.from({ length: random(7) }, () => words[random(words.length)]),
      );
      try {
        answers += evaluateExpression(bytes, unit, target).length;
        formatExpression(bytes, unit);
      } catch (error) {
        if (!(error instanceof ObjsmithError)) throw error;
      }
    }
    expect(answers).toBeGreaterThan(500);
  });
});
