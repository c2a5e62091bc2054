import { bytesAt, dwarfOf, openBinary, symbolNamed } from "objsmith";
import {
  BaseTypeEncoding,
  findTypes,
  formatType,
  Language,
  layoutOf,
  similarTypeNames,
  Tag,
  typeOf,
  underlyingType,
} from "objsmith/dwarf";
import { describe, expect, test } from "vitest";
import { builtDwarf, entryNamed } from "../../support/built-dwarf.js";
import { fixture } from "../../support/files.js";

const dwarfIn = (name) => dwarfOf(openBinary(fixture(`types/${name}`)));
const typeIn = (dwarf, name) => findTypes(dwarf, name).next().value;

/** Each row as its offset, its size in bytes, and its name or kind. */
const rowsOf = (type) =>
  layoutOf(type).map(({ bitOffset, bitSize, depth, name, kind }) => {
    return `${bitOffset / 8}+${bitSize === undefined ? "?" : bitSize / 8} ${">".repeat(depth)}${name ?? kind}`;
  });

describe("Rust", () => {
  const dwarf = dwarfIn("values-rustc");
  const tagsOf = (name) =>
    typeIn(dwarf, name)
      .members()
      .flatMap(({ variant }) => variant ?? []);

  test("tags are signed where their type is", () => {
    expect(tagsOf("Reply")).toEqual([-2n, -70000n, 200n]);
    expect(tagsOf("High")).toEqual([1n, 254n]);
    expect(
      typeIn(dwarf, "Sign")
        .enumerators()
        .map(({ value }) => value),
    ).toEqual([-1n, 1n]);
  });

  test("variants show their fields, and the tag is no hole in them", () => {
    expect(rowsOf(typeIn(dwarf, "Reply")).slice(0, 4)).toEqual([
      "0+4 member",
      "0+8 Failed",
      "4+1 >errno",
      "5+3 >padding",
    ]);
  });
});

test("Fortran's descriptors are not holes, though the room after a member of known size is", () => {
  const rows = rowsOf(typeIn(dwarfIn("values-gfortran"), "cell"));
  expect(rows).toEqual(["0+? samples", "64+1 flag", "65+7 hole", "72+8 id", "80+? view"]);
});

describe("anonymous types", () => {
  /** The layout of a struct with `count` unions, each in the struct itself or else in the one before. */
  function layoutWith(count, areNested) {
    const dwarf = builtDwarf((unit) => {
      let parent = unit.add(Tag.DW_TAG_structure_type, { DW_AT_name: "it", DW_AT_byte_size: 0 });
      for (let index = 0; index < count; index++) {
        const DW_AT_type = unit.add(Tag.DW_TAG_union_type, { DW_AT_byte_size: 0 });
        parent.add(Tag.DW_TAG_member, { DW_AT_type, DW_AT_data_member_location: 0 });
        if (areNested) parent = DW_AT_type;
      }
    });
    return layoutOf(typeIn(dwarf, "it"));
  }

  test("may be any number side by side, as in a block of registers", () => {
    expect(layoutWith(1200, false)).toHaveLength(1200);
  });

  test("count against the limit when they nest", () => {
    expect(() => layoutWith(1200, true)).toThrow(/nestingDepth/);
  });
});

describe("a declaration", () => {
  const binary = openBinary(fixture("types/declared.so"));
  const car = typeIn(dwarfOf(binary), "Car");

  test("is resolved behind an array, a typedef and a qualifier, and as a base inside a class", () => {
    const engines = car.members().find(({ name }) => name === "engines");
    const engine = underlyingType(engines.type()).element();
    expect(formatType(engine)).toBe("engine_t");
    expect(engine.target().target()).toMatchObject({ name: "Engine", isDeclaration: true });
    expect(underlyingType(engine)).toMatchObject({ name: "Engine", isDeclaration: false });
    expect(rowsOf(car)).toEqual(["0+16 base", "12+1 doors", "16+32 engines", "48+1 seats", "49+7 padding"]);
    expect(bytesAt(binary, symbolNamed(binary, "size_of_car").address, 1)[0]).toBe(car.size());
  });

  /** The size of a declared `struct s`, when other units define structs of that name and these sizes. */
  function sizeAmong(sizes, scopeOf = (unit) => unit) {
    const dwarf = builtDwarf((unit, builder) => {
      const DW_AT_type = unit.add(Tag.DW_TAG_structure_type, { DW_AT_name: "s", DW_AT_declaration: true });
      unit.add(Tag.DW_TAG_variable, { DW_AT_name: "it", DW_AT_type });
      for (const DW_AT_byte_size of sizes) {
        const other = builder.addUnit({ name: "other.c", language: Language.DW_LANG_C11 });
        scopeOf(other).add(Tag.DW_TAG_structure_type, { DW_AT_name: "s", DW_AT_byte_size });
      }
    });
    return typeOf(entryNamed(dwarf, "it")).size();
  }

  test("stays one if C's definitions disagree, or if the only one is in a function or a namespace", () => {
    expect([sizeAmong([4, 4]), sizeAmong([4, 8]), sizeAmong([])]).toEqual([4, undefined, undefined]);
    for (const tag of [Tag.DW_TAG_subprogram, Tag.DW_TAG_namespace]) {
      expect(sizeAmong([4], (unit) => unit.add(tag, { DW_AT_name: "inner" }))).toBeUndefined();
    }
  });
});

test("a partial unit has the language of the unit that imports it", () => {
  const fill = (unit, builder) => {
    const partial = builder.addUnit({ name: "shared" });
    Object.assign(partial, { tag: Tag.DW_TAG_partial_unit });
    const DW_AT_type = partial.addBaseType({ name: "real", size: 4, encoding: BaseTypeEncoding.DW_ATE_float });
    partial
      .add(Tag.DW_TAG_array_type, { DW_AT_name: "it", DW_AT_type })
      .add(Tag.DW_TAG_subrange_type, { DW_AT_upper_bound: 3 });
    unit.add(Tag.DW_TAG_imported_unit, { DW_AT_import: partial });
  };
  const array = typeOf(entryNamed(builtDwarf(fill, { language: Language.DW_LANG_Fortran90 }), "it"));
  expect(formatType(array.element())).toBe("real");
  expect(array.dimensions()).toEqual([{ lowerBound: 1, count: 3 }]);
});

test.each([
  ["classes-gcc-x86_64-v5.so", "point", ["geo::Point", "other::Point"]],
  ["classes-gcc-x86_64-v5.so", "union wrong::Shape", ["geo::Shape"]],
  ["shapes-gcc-x86_64-v5.o", "pakcet", ["packet"]],
  ["values-rustc", "Result", ["core::result::Result<(), &str>"]],
  ["shapes-gcc-x86_64-v5.o", "nothing_like_it", []],
])("in %s, %s suggests names that can be found", (file, name, similar) => {
  const dwarf = dwarfIn(file);
  expect(similarTypeNames(dwarf, name)).toEqual(similar);
  for (const other of similar) expect(typeIn(dwarf, other)).toBeDefined();
});
