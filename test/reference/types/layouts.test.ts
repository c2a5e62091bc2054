// What we read of the system's own types goes back to the compiler as assertions.
import { readFileSync, writeFileSync } from "node:fs";
import { dwarfOf, openBinary } from "objsmith";
import { findTypes, formatType, Tag, typeOf } from "objsmith/dwarf";
import { openFile } from "objsmith/node";
import { expect, test } from "vitest";
import { scratch } from "../../support/files.js";
import { objsmith, run } from "../../support/process.js";

const path = scratch();
const headers = `aio.h dirent.h elf.h fts.h glob.h link.h netdb.h pthread.h regex.h resolv.h signal.h stdio.h termios.h utmp.h
  arpa/nameser.h net/if.h netinet/ip.h netinet/tcp.h sys/epoll.h sys/procfs.h sys/stat.h sys/timex.h linux/perf_event.h`;
const includes = `#define _GNU_SOURCE\n${headers.replace(/\S+\s*/g, (header) => `#include <${header.trim()}>\n`)}`;

/** Checks that run in `main`. A bit field has no `offsetof`, so it is filled with ones and looked for. */
function checksOf(spelling, struct) {
  const checks = [`sizeof(${spelling}) == ${struct.size()}`];
  for (const { name, offset, bits, type } of struct.members().filter((member) => member.name)) {
    if (bits) checks.push(`BITS(${spelling}, ${name}, ${bits.offset}, ${bits.size})`);
    else checks.push(`__builtin_offsetof(${spelling}, ${name}) == ${offset}`);
    const text = formatType(type());
    if (bits || /\{|__int128|__va_list_tag/.test(text)) continue;
    checks.push(`__builtin_types_compatible_p(__typeof__(((${spelling} *)0)->${name}), ${text})`);
  }
  return checks;
}

/** The structs and unions that units define at their top level, by how C spells them. */
function structsIn(units) {
  const structs = new Map();
  for (const entry of units.flatMap((unit) => [...unit.root().children()])) {
    if (![Tag.DW_TAG_structure_type, Tag.DW_TAG_union_type, Tag.DW_TAG_typedef].includes(entry.tag)) continue;
    const type = typeOf(entry);
    const struct = type.kind === "typedef" && type.target().name === undefined ? type.target() : type;
    if (type.name && type.name !== "__va_list_tag" && struct.members && !struct.isDeclaration) {
      structs.set(formatType(type), struct);
    }
  }
  return structs;
}

/** The structs that a compiler finds in these headers. */
function structsOfHeaders(compiler, flags, source) {
  writeFileSync(path("types.c"), `${source}int anchor;\n`);
  run(compiler, [...flags, "-fno-eliminate-unused-debug-types", "-c", path("types.c"), "-o", path("types.o")]);
  return structsIn(dwarfOf(openBinary(readFileSync(path("types.o")))).units());
}

/** Runs the checks of these structs, and gives them back. */
function expectLayouts(compiler, flags, source, structs) {
  const checks = structs.flatMap(([spelling, struct]) => checksOf(spelling, struct));
  // The headers turn some names of members into paths.
  const names = new Set(checks.flatMap((check) => /offsetof\(.*, (\w+)\)/.exec(check)?.[1] ?? []));
  const program = `${source}${[...names].map((name) => `#undef ${name}\n`).join("")}
    #define BITS(type, member, first, size) ({ static const type probe = {.member = -1}; ones(&probe, sizeof probe, first, size); })
    static int ones(const void *bytes, int length, int first, int size) {
      for (int bit = 0; bit < length * 8; bit++)
        if ((((const char *)bytes)[bit / 8] >> bit % 8 & 1) != (bit >= first && bit < first + size)) return 0;
      return 1;
    }
    int main(void) {\n${checks.map((check) => `if (!(${check})) puts(${JSON.stringify(check)});\n`).join("")}}`;
  writeFileSync(path("check.c"), program);
  run(compiler, [...flags, "-w", path("check.c"), "-o", path("check")]);
  expect(run(path("check"))).toBe("");
  return checks;
}

test.each([
  ["gcc", 2],
  ["gcc", 5],
  ["clang-19", 4],
])("the C library's structs have the layouts and member types that %s gives them, in DWARF %i", (compiler, version) => {
  const structs = structsOfHeaders(compiler, [`-gdwarf-${version}`], includes);
  const checks = expectLayouts(compiler, [], includes, [...structs]);
  expect(checks.length).toBeGreaterThan(2000);
  expect(checks.filter((check) => check.startsWith("BITS")).length).toBeGreaterThan(50);
});

test("the structs in python3.11d have the layouts and member types that its headers give them", () => {
  const flags = ["-g", "-I/usr/include/python3.11d", "-DPy_BUILD_CORE"];
  const source = "#include <Python.h>\n#include <internal/pycore_runtime.h>\n#include <internal/pycore_frame.h>\n";
  const known = structsOfHeaders("gcc", flags, source);
  using binary = openFile("/usr/bin/python3.11d");
  // The C library's private structs may have changed since Python was built.
  const isPublic = (spelling) => known.has(spelling) && !spelling.includes("__");
  const structs = [...structsIn(dwarfOf(binary).units())].filter(([spelling]) => isPublic(spelling));
  expect(expectLayouts("gcc", flags, source, structs).length).toBeGreaterThan(2000);
});

test("Go's structs have the layouts that reflection finds", () => {
  writeFileSync(
    path("main.go"),
    `package main
     import ("fmt"; "os"; "reflect"; "runtime"; "sync"; "time")
     func main() {
       for _, value := range []any{&runtime.MemStats{}, &time.Time{}, &sync.RWMutex{}, &os.PathError{}, &reflect.Method{}} {
         t := reflect.TypeOf(value).Elem()
         fmt.Print(t, " ", t.Size())
         for i := 0; i < t.NumField(); i++ { fmt.Print(" ", t.Field(i).Name, "@", t.Field(i).Offset) }
         fmt.Println()
       }
     }`,
  );
  run("/usr/bin/go", ["build", "-o", path("layouts"), path("main.go")]);
  using binary = openFile(path("layouts"));
  const printed = run(path("layouts")).trimEnd().split("\n");
  const read = printed.map((line) => {
    const [name] = line.split(" ");
    const struct = [...findTypes(dwarfOf(binary), name.replace("fs.", "io/fs."))].find(({ kind }) => kind === "struct");
    return [name, struct.size(), ...struct.members().map((member) => `${member.name}@${member.offset}`)].join(" ");
  });
  expect(read).toEqual(printed);
  expect(read).toHaveLength(5);
  const { types } = JSON.parse(objsmith(["dwarf", "type", "--json", "time.Time", path("layouts")]));
  expect(types.map(({ declaration }) => declaration)).toEqual(["struct time.Time"]);
});

test("a Rust struct's fields lie where the running program finds them, and an enum has its variants", () => {
  writeFileSync(
    path("main.rs"),
    `struct Mixed { a: u8, b: u64, c: u16, d: &'static str }
     enum Shape { Dot, Line(u32) }
     fn main() {
       let m = Mixed { a: 1, b: 2, c: 3, d: "" };
       let _shapes = [Shape::Dot, Shape::Line(1)];
       let base = &m as *const _ as usize;
       println!("{:?}", [&m.a as *const _ as usize - base, &m.b as *const _ as usize - base, &m.c as *const _ as usize - base, &m.d as *const _ as usize - base]);
     }`,
  );
  run("/usr/bin/rustc", ["-g", "-Awarnings", "-Cprefer-dynamic", "-Crpath", path("main.rs"), "-o", path("main")]);
  using binary = openFile(path("main"));
  const [mixed] = findTypes(dwarfOf(binary), "main::Mixed");
  expect(mixed.members().map(({ offset }) => offset)).toEqual(JSON.parse(run(path("main"))));
  expect(formatType(mixed.members()[3].type())).toBe("&str");
  const { types } = JSON.parse(objsmith(["dwarf", "type", "--json", "main::Shape", path("main")]));
  expect(types[0].layout.map(({ kind, depth, offset, name, variant }) => [kind, depth, offset, name, variant])).toEqual(
    [
      ["member", 0, 0, null, null],
      ["member", 0, 0, "Dot", "0"],
      ["padding", 1, 4, null, null],
      ["member", 0, 0, "Line", "1"],
      ["member", 1, 4, "__0", null],
    ],
  );
});
