// Debug information with something of all that the writer can write.
import { BaseTypeEncoding, createDwarf, Language, Tag } from "objsmith/dwarf";

/** Every version, size of address and byte order. */
export const formats = [4, 5].flatMap((version) =>
  [4, 8].flatMap((addressSize) => ["little", "big"].map((endian) => ({ version, addressSize, endian }))),
);

/** Steps that fit a special opcode, and steps that do not. */
export const marks = [
  { offset: 0, line: 10 },
  { offset: 4, line: 11, column: 3, prologueEnd: true },
  { offset: 4, line: 6, isStatement: false },
  { offset: 0x20, line: 2000, file: "include/list.h" },
  { offset: 0x10000, line: 0 },
  { offset: 0x10011, line: 8 },
];

/** Every kind of rule, and every size of advance. */
const frame = {
  returnAddress: 300,
  onEntry: [{ kind: "cfa", register: 1, offset: 0 }],
  changes: [
    [4, { kind: "cfa", register: 1, offset: 32 }, { kind: "saved", register: 3, offset: -12 }],
    [0x50, { kind: "remember" }, { kind: "saved", register: 300, offset: 16 }, { kind: "moved", register: 4, to: 5 }],
    [0x400, { kind: "restored", register: 3 }, { kind: "cfa", register: 2, offset: -8 }],
    [0x404, { kind: "unchanged", register: 4 }, { kind: "undefined", register: 300 }],
    [0x10404, { kind: "cfa", register: 1, offset: 32 }, { kind: "recall" }],
  ].map(([offset, ...rules]) => ({ offset, rules })),
};

/** Two units: one with the functions `walk`, of 0x11000 bytes, and `first`, and one with `other` and `head`. */
export function sampleDwarf(format, addressOf) {
  const dwarf = createDwarf(format);
  const unit = dwarf.addUnit({ name: "list.c", directory: "/src", language: Language.DW_LANG_C11, producer: "test" });
  const int = unit.addBaseType({ name: "int", size: 4, encoding: BaseTypeEncoding.DW_ATE_signed });
  const node = unit.addStructType({ name: "node", size: 16, members: [{ name: "value", type: int, offset: 0 }] });
  node.addMember({ name: "next", type: unit.addPointerType(node), offset: 8 });
  const level = unit.add(Tag.DW_TAG_enumeration_type, { DW_AT_name: "level", DW_AT_byte_size: 8 });
  level.add(Tag.DW_TAG_enumerator, { DW_AT_name: "LOW", DW_AT_const_value: -2 });
  level.add(Tag.DW_TAG_enumerator, { DW_AT_name: "HIGH", DW_AT_const_value: 2n ** 64n - 1n });

  const extent = (name, size) => ({ name, address: addressOf(name), size });
  const range = (start, end, ...pieces) => ({ start, end, pieces });
  const walk = unit.addFunction({ ...extent("walk", 0x11000), returns: int, line: 10, lines: marks, frame });
  walk.addParameter({
    name: "item",
    type: node,
    size: 16,
    pieces: [0, 8].map((offset) => ({ offset, size: 4 })),
    ranges: [range(0, 4, { register: 3 }, { register: 40 }), range(4, 0x11000, undefined, { stack: -8, size: 4 })],
  });
  walk.addScope(4, 0x20).addVariable({ name: "sum", type: int, size: 4, ranges: [range(8, 0x20, { register: 0 })] });
  const lines = [{ offset: 0, line: 3 }];
  const first = unit.addFunction({
    ...extent("first", 8),
    file: "include/list.h",
    line: 3,
    lines,
    frame: { ...frame, changes: [] },
    frameBase: { register: 6, offset: 16 },
  });
  first.addVariable({ name: "fixed", type: int, size: 4, ranges: [range(0, 8, { stack: -4, size: 4 })] });
  first.addVariable({ name: "gone", type: int, size: 4, ranges: [] });

  const second = dwarf.addUnit({ name: "other.c", directory: "/src", language: Language.DW_LANG_C11 });
  const other = second.addFunction({ ...extent("other", 8), lines: [{ offset: 0, line: 7 }] });
  other.addParameter({ name: "count", type: int, size: 4, ranges: [range(0, 4, { register: 1 })] });
  second.addGlobal({ name: "head", type: node, address: addressOf("head") });
  return dwarf;
}
