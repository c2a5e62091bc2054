import { readFileSync } from "node:fs";
import { dwarfOf, openBinary } from "objsmith";
import { Attribute, BaseTypeEncoding, findTypes, formatType, Language, Tag, typeOf } from "objsmith/dwarf";
import { describe, expect, test } from "vitest";
import { builtDwarf, entryNamed } from "../../support/built-dwarf.js";
import { fixture, fixturePath } from "../../support/files.js";

const shapes = [
  "gcc-x86_64-v2",
  "gcc-x86_64-v4",
  "gcc-x86_64-v5",
  "gcc-x86-v5",
  "clang-x86_64-v3",
  "clang-ppc-v3",
  "clang-ppc-v5",
].map((name) => `shapes-${name}.o`);
const classes = ["gcc-x86_64-v4-units", "gcc-x86_64-v5", "clang-x86_64-v5-units"].map((name) => `classes-${name}.so`);

function open(name) {
  const binary = openBinary(fixture(`types/${name}`));
  const dwarf = dwarfOf(binary);
  const sections = binary.sections();
  const dataOf = ({ sectionIndex, address, size }) => {
    const section = sections.find(({ index }) => index === sectionIndex);
    return Buffer.from(
      section
        .bytes()
        .subarray(Number(address - section.address))
        .subarray(0, size),
    );
  };
  const symbols = [...binary.symbols()];
  const numberOf = (symbol) => dataOf(symbol)[binary.endian === "big" ? "readUInt32BE" : "readUInt32LE"]();
  return { dwarf, symbols, dataOf, numberOf, type: (wanted) => findTypes(dwarf, wanted).next().value };
}

test.each([...shapes, ...classes])("sizes, offsets and bit fields are the compiler's own in %s", (name) => {
  const { dwarf, symbols, dataOf, numberOf, type } = open(name);
  const facts = symbols.filter((symbol) => /^(size|offset|bits)__/.test(symbol.name));
  expect(facts).toHaveLength(shapes.includes(name) ? 18 : 6);
  for (const symbol of facts) {
    const [fact, struct, memberName] = symbol.name.split("__");
    const member = type(struct)
      .members()
      .find((one) => one.name === memberName);
    if (fact === "size") expect(type(struct).size(), symbol.name).toBe(numberOf(symbol));
    else if (fact === "offset") expect(member.offset, symbol.name).toBe(numberOf(symbol));
    else {
      const bytes = [...dataOf(symbol)].map((byte) => [...byte.toString(2).padStart(8, "0")]);
      const bits = bytes.flatMap((byte) => (dwarf.endian === "big" ? byte : byte.reverse())).join("");
      expect(member.bits, symbol.name).toEqual({ offset: bits.indexOf("1"), size: bits.replaceAll("0", "").length });
    }
  }
});

test.each([...shapes, ...classes])(
  "variables print as the source declares them, with their true sizes, in %s",
  (name) => {
    const { dwarf, symbols } = open(name);
    const source = readFileSync(fixturePath(`types/${shapes.includes(name) ? "shapes.c" : "classes.cpp"}`), "utf8");
    const declarations = source.split("should print it.\n")[1].trim().split("\n");
    expect(declarations.length).toBeGreaterThan(8);
    for (const line of declarations) {
      const declaration = line.replace(/( = .*)?;$/, "");
      const variable = declaration
        .replace(/\(const char.*|\(int.*|\(void\)/, "")
        .match(/[a-z]+/g)
        .at(-1);
      const symbol = symbols.find((one) => one.name === variable);
      const entry = [...dwarf.units()]
        .flatMap((unit) => [...unit.root().children()])
        .find((child) => child.tag === Tag.DW_TAG_variable && child.string(Attribute.DW_AT_name) === variable);
      expect(formatType(typeOf(entry), variable)).toBe(declaration);
      expect(typeOf(entry).size(), variable).toBe(symbol.size);
    }
  },
);

describe("C", () => {
  const { dwarf, type } = open("shapes-gcc-x86_64-v5.o");

  test("a struct that points to its own typedef leads back to itself", () => {
    const node = type("struct node");
    expect(node.members()[0].type().target().target().entry.offset).toBe(node.entry.offset);
    expect(typeOf(dwarf.entryAt(node.entry.offset))).toMatchObject({ kind: "struct", name: "node" });
    expect(type("node_t").size()).toBe(24);
  });

  test("members may be anonymous, atomic, empty or flexible", () => {
    const rows = type("packet")
      .members()
      .map((member) => [formatType(member.type(), member.name), member.type().size()]);
    expect(rows.slice(2)).toEqual([
      ["union {...}", 8],
      ["short int grid[2][3]", 12],
      ["char none[0]", 0],
      ["_Atomic int users", 4],
      ["char rest[]", undefined],
    ]);
  });

  test("enumerators keep their signs", () => {
    expect(type("enum level").enumerators()).toEqual([
      { name: "LOW", value: -2n },
      { name: "HIGH", value: 200n },
    ]);
  });

  test("a search finds no declaration, and no type of another kind", () => {
    expect([type("opaque"), type("union node"), type("struct node_t")]).toEqual([undefined, undefined, undefined]);
    expect(type("long long int")).toMatchObject({ kind: "base", encoding: BaseTypeEncoding.DW_ATE_signed });
  });
});

describe.each(classes)("C++ in %s", (name) => {
  const { dwarf, symbols, numberOf, type } = open(name);

  test("base classes have their offsets, and a virtual one has none", () => {
    const bases = (derived) =>
      type(derived)
        .bases()
        .map((base) => [formatType(base.type()), base.offset]);
    const point = numberOf(symbols.find((symbol) => symbol.name === "point_in_shape"));
    expect(bases("Shape")).toEqual([
      ["geo::Named", 0],
      ["geo::Point", point],
    ]);
    expect(bases("Shared")).toEqual([["geo::Point", undefined]]);
  });

  test("a static member takes no room", () => {
    expect(
      type("class geo::Shape")
        .members()
        .map((member) => [member.name, member.type().size()]),
    ).toEqual([
      ["style", 16],
      ["axis", 8],
      ["method", 16],
      ["nothing", 8],
      ["fill", 1],
    ]);
  });

  test("a name may have any number of its namespaces", () => {
    const found = (wanted) => [...findTypes(dwarf, wanted)].map((one) => formatType(one)).sort();
    expect(found("Point")).toEqual(["geo::Point", "other::Point"]);
    expect(found("Shape::Style")).toEqual(["geo::Shape::Style"]);
    expect(found("::geo::Point")).toEqual(["geo::Point"]);
    expect([...found("::Point"), ...found("eo::Point")]).toEqual([]);
    expect(type("Fill").enumerators().at(-1)).toEqual({ name: "solid", value: 255n });
  });
});

describe("made-up entries", () => {
  test.each([Tag.DW_TAG_typedef, Tag.DW_TAG_const_type, Tag.DW_TAG_array_type])("a circle of tag %i ends", (tag) => {
    const dwarf = builtDwarf((unit) => {
      const circle = unit.add(tag);
      circle.set({ DW_AT_type: circle });
      unit.add(Tag.DW_TAG_variable, { DW_AT_name: "v", DW_AT_type: circle });
    });
    expect(() => typeOf(entryNamed(dwarf, "v")).size()).toThrow("nestingDepth");
  });

  test("a declaration that would double in length sixty times ends", () => {
    const dwarf = builtDwarf((unit) => {
      let type = unit.addPointerType();
      for (let level = 0; level < 60; level++) {
        const fn = unit.add(Tag.DW_TAG_subroutine_type, { DW_AT_type: type });
        fn.add(Tag.DW_TAG_formal_parameter, { DW_AT_type: type });
        type = unit.addPointerType(fn);
      }
      unit.add(Tag.DW_TAG_variable, { DW_AT_name: "v", DW_AT_type: type });
    });
    expect(() => formatType(typeOf(entryNamed(dwarf, "v")))).toThrow("nestingDepth");
  });

  test("a tag that we do not know is a type all the same", () => {
    const dwarf = builtDwarf((unit) => {
      unit.add(Tag.DW_TAG_variable, { DW_AT_name: "v", DW_AT_type: unit.add(0x7777, { DW_AT_byte_size: 3 }) });
    });
    const type = typeOf(entryNamed(dwarf, "v"));
    expect([type.kind, type.size(), formatType(type, "v")]).toEqual(["other", 3, "<0x7777> v"]);
  });

  test("Fortran's arrays start at 1", () => {
    const fill = (unit) => {
      const real = unit.addBaseType({ name: "real", size: 4, encoding: BaseTypeEncoding.DW_ATE_float });
      const array = unit.add(Tag.DW_TAG_array_type, { DW_AT_name: "a", DW_AT_type: real });
      array.add(Tag.DW_TAG_subrange_type, { DW_AT_upper_bound: 10 });
      array.add(Tag.DW_TAG_subrange_type, { DW_AT_lower_bound: -1, DW_AT_upper_bound: 1 });
    };
    const array = typeOf(entryNamed(builtDwarf(fill, { language: Language.DW_LANG_Fortran90 }), "a"));
    expect(array.dimensions()).toEqual([
      { lowerBound: 1, count: 10 },
      { lowerBound: -1, count: 3 },
    ]);
    expect(array.size()).toBe(120);
  });
});
