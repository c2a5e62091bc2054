import { readFileSync } from "node:fs";
import { bytesAt, dwarfOf, openBinary } from "objsmith";
import {
  BaseTypeEncoding,
  formatLocation,
  formatValue,
  frameBaseAt,
  globalsOf,
  nameOf,
  Operation,
  scopesAt,
  Tag,
  typeOf,
  valueAt,
} from "objsmith/dwarf";
import { describe, expect, test } from "vitest";
import { builtDwarf, entryNamed } from "../../support/built-dwarf.js";
import { fixture, fixturePath } from "../../support/files.js";

/** What the comments of a source file say that each of its variables should show. */
function expectedIn(source, declaration) {
  const lines = readFileSync(fixturePath(`types/${source}`), "utf8").split("\n");
  const pairs = lines.map((line) => [declaration.exec(line)?.[1], /\S +(?:\/\/|!) (.*)$/.exec(line)?.[1]]);
  return Object.fromEntries(pairs.filter(([name, text]) => name && text));
}

const inC = /(\w+)(?:\[\d+\])* = /;

test.each([
  ["values-gcc-x86_64", "values.c", inC, 23],
  ["values-clang-arm64be", "values.c", inC, 23],
  ["values-rustc", "values.rs", /static (\w+)/, 13],
  ["values-gfortran", "values.f90", /:: (\w+)/, 6],
])("the globals of %s have the values in their source", (name, source, declaration, count) => {
  const binary = openBinary(fixture(`types/${name}`));
  const options = { arch: binary.arch, memory: (address, size) => bytesAt(binary, address, size) };
  const expected = expectedIn(source, declaration);
  const globals = [...globalsOf(dwarfOf(binary))].filter((global) => global.name in expected);
  const texts = globals.map(({ name, type, address }) => {
    return [name, formatValue(type, bytesAt(binary, address, type.size()), options).replace(/^0x\w+/, "ADDRESS")];
  });
  expect(Object.fromEntries(texts)).toEqual(expected);
  expect(texts).toHaveLength(count);
});

test.each(["gcc", "clang"])("what %s makes a constant is shown by its type", (compiler) => {
  const [{ variables }] = scopesAt(dwarfOf(openBinary(fixture(`types/constants-${compiler}.o`))), 0x1a);
  const texts = variables.map((variable) => [nameOf(variable), valueAt(variable, 0x1a)]);
  expect(Object.fromEntries(texts)).toEqual(expectedIn("constants.c", inC));
  expect(texts).toHaveLength(8);
});

/** The variable `it`, whose type `make` builds. */
function variableOf(make, attributes = {}, endian = "little") {
  const fill = (unit) => {
    const base = (name, size, encoding) => unit.addBaseType({ name, size, encoding: BaseTypeEncoding[encoding] });
    unit.add(Tag.DW_TAG_variable, { DW_AT_name: "it", DW_AT_type: make(base, unit), ...attributes });
  };
  return entryNamed(builtDwarf(fill, { format: { endian } }), "it");
}

test("a bit field of an enum that states no type is signed if an enumerator is", () => {
  const variable = variableOf((_, unit) => {
    const DW_AT_type = unit.add(Tag.DW_TAG_enumeration_type, { DW_AT_byte_size: 1 });
    DW_AT_type.add(Tag.DW_TAG_enumerator, { DW_AT_name: "MINUS", DW_AT_const_value: -1 });
    const struct = unit.add(Tag.DW_TAG_structure_type, { DW_AT_byte_size: 1 });
    struct.add(Tag.DW_TAG_member, { DW_AT_name: "sign", DW_AT_type, DW_AT_bit_size: 2, DW_AT_data_bit_offset: 0 });
    return struct;
  });
  expect(formatValue(typeOf(variable), Uint8Array.of(3))).toBe("{sign = MINUS}");
});

describe("floats", () => {
  const floatType = (name, size) => typeOf(variableOf((base) => base(name, size, "DW_ATE_float")));

  test("a double has the digits that JavaScript gives it", () => {
    const type = floatType("double", 8);
    const edges = [5e-324, 2.2250738585072014e-308, Number.MAX_VALUE, 1e21, 1e20, 1e-6, 1e-7, 1e23, 2 ** 53, 100, 0.5];
    const spread = Array.from({ length: 300 }, (_, index) => Math.sin(index + 1) * 1.37 ** (index * 14 - 2100));
    for (const number of [...edges, ...spread]) expect(formatValue(type, Float64Array.of(number))).toBe(String(number));
    const special = [-0, -Infinity, Number.NaN].map((number) => formatValue(type, Float64Array.of(number)));
    expect(special).toEqual(["-0", "-inf", "nan"]);
  });

  test("the name tells the two formats of 16 bits apart", () => {
    expect(formatValue(floatType("_Float16", 2), Uint8Array.of(0x00, 0x3e))).toBe("1.5");
    expect(formatValue(floatType("__bf16", 2), Uint8Array.of(0x00, 0x3e))).toBe("0.125");
  });

  test.each(["Android (11349228) clang version 17.0.2", "GNU C17 12.2.0 -mlong-double-128 -g"])(
    "a long double from %s has 128 bits on x86-64",
    (producer) => {
      const dwarf = builtDwarf((_, builder) => {
        const encoding = BaseTypeEncoding.DW_ATE_float;
        builder.addUnit({ name: "a.c", producer }).addBaseType({ name: "long double", size: 16, encoding });
      });
      const bytes = Buffer.from("0000000000000000000000000080ff3f", "hex");
      expect(formatValue(typeOf(entryNamed(dwarf, "long double")), bytes, { arch: "x86_64" })).toBe("1.5");
    },
  );

  test("a long double of a format that is not known is shown as bytes", () => {
    const bytes = Buffer.from("00000000000000c0ff3f000000000000", "hex");
    expect(formatValue(floatType("long double", 16), bytes, { arch: "x86_64" })).toBe("1.5");
    for (const arch of [undefined, "ppc64"])
      expect(formatValue(floatType("long double", 16), bytes, { arch })).toMatch(/^<00 /);
  });
});

describe("a value in pieces", () => {
  const { DW_OP_reg3, DW_OP_piece, DW_OP_const1s, DW_OP_stack_value, DW_OP_fbreg, DW_OP_bit_piece } = Operation;
  const triple = (base, unit) => {
    const type = base("unsigned short", 2, "DW_ATE_unsigned");
    return unit.addStructType({
      size: 6,
      members: ["a", "b", "c"].map((name, at) => ({ name, type, offset: 2 * at })),
    });
  };
  const DW_AT_location = Uint8Array.from(
    [[DW_OP_reg3], [DW_OP_const1s, 0xfe, DW_OP_stack_value], [DW_OP_fbreg, 8]].flatMap((place) => [
      ...place,
      DW_OP_piece,
      2,
    ]),
  );
  const target = {
    register: (number) => (number === 3 ? 0x1234_0007n : undefined),
    memory: (address, size) => (address === 0x108n && size === 2 ? Uint8Array.of(1, 2) : undefined),
    frameBase: 0x100n,
  };

  test("comes from registers, constants and memory, in either byte order", () => {
    expect(valueAt(variableOf(triple, { DW_AT_location }), 0, target)).toBe("{a = 7, b = 65534, c = 513}");
    expect(valueAt(variableOf(triple, { DW_AT_location }, "big"), 0, target)).toBe("{a = 7, b = 65534, c = 258}");
  });

  test("shows the parts that are known, and is undefined if none is", () => {
    const variable = variableOf(triple, { DW_AT_location });
    expect(valueAt(variable, 0)).toBe("{a = ?, b = 65534, c = ?}");
    expect(formatLocation(DW_AT_location, variable.unit)).toBe(
      "2 bytes: reg3, 2 bytes: = 0xfffe, 2 bytes: DW_OP_fbreg +8",
    );
    expect(valueAt(variableOf(triple, { DW_AT_location: Uint8Array.of(DW_OP_fbreg, 0) }), 0, target)).toBeUndefined();
    expect(valueAt(variableOf(triple), 0, target)).toBeUndefined();
  });

  test("may be cut at any bit", () => {
    const halves = Uint8Array.of(DW_OP_reg3, DW_OP_bit_piece, 4, 16, DW_OP_reg3, DW_OP_bit_piece, 4, 0);
    const byte = (base) => base("unsigned char", 1, "DW_ATE_unsigned_char");
    expect(valueAt(variableOf(byte, { DW_AT_location: halves }), 0, target)).toBe(String(0x74));
  });

  test("counts from a frame base that may be a register", () => {
    const fn = variableOf(triple, { DW_AT_frame_base: Uint8Array.of(DW_OP_reg3) });
    expect([frameBaseAt(fn, 0, target), frameBaseAt(fn, 0, {})]).toEqual([0x1234_0007n, undefined]);
  });
});

describe("bounds", () => {
  const text = typeOf(variableOf((base, unit) => unit.addPointerType(base("char", 1, "DW_ATE_signed_char"))));
  const stringIn = (size) => {
    const memory = (address) => (address < size ? Uint8Array.of(0x61) : undefined);
    return formatValue(text, BigUint64Array.of(1n), { memory });
  };

  test("a string stops where memory does, or after 200 bytes", () => {
    expect([stringIn(0), stringIn(3), stringIn(1e9)]).toEqual(["0x1", '0x1 "aa"...', `0x1 "${"a".repeat(200)}"...`]);
  });

  test("a struct that holds itself ten times over gives a short text", () => {
    const endless = (_, unit) => {
      const type = unit.addStructType({ size: 1 });
      for (let count = 0; count < 10; count++) type.addMember({ name: "m", type, offset: 0 });
      return type;
    };
    expect(formatValue(typeOf(variableOf(endless)), Uint8Array.of(0), { depth: 1e6 }).length).toBeLessThan(10_000);
  });
});

test("a variant is chosen by a list of tags, as in Ada", () => {
  const record = (base, unit) => {
    const type = base("small", 1, "DW_ATE_signed");
    const struct = unit.addStructType({ size: 2 });
    const part = struct.add(Tag.DW_TAG_variant_part, {
      DW_AT_discr: struct.addMember({ name: "kind", type, offset: 0 }),
    });
    // The label 9, and the range from -2 to 3.
    for (const [DW_AT_name, DW_AT_discr_list] of [["listed", Uint8Array.of(0, 9, 1, 0x7e, 3)], ["other"]]) {
      const variant = part.add(Tag.DW_TAG_variant, { DW_AT_discr_list });
      variant.add(Tag.DW_TAG_member, { DW_AT_name, DW_AT_type: type, DW_AT_data_member_location: 1 });
    }
    return struct;
  };
  const type = typeOf(variableOf(record));
  expect([-1, 4].map((kind) => formatValue(type, Int8Array.of(kind, 5)))).toEqual([
    "{kind = -1, listed = 5}",
    "{kind = 4, other = 5}",
  ]);
  expect(type.members().map(({ variant }) => variant)).toEqual([undefined, 9n, "default"]);
});
