import { rmSync } from "node:fs";
import { dwarfOf } from "objsmith";
import { Attribute, formatExpression, locationsOf } from "objsmith/dwarf";
import { findDebugFiles, openFile } from "objsmith/node";
import { expect, test } from "vitest";
import { fixturePath, scratch } from "../../support/files.js";
import { compareLocations } from "../../support/location-dump.js";
import { run } from "../../support/process.js";
import { seededRandom } from "../../support/random.js";

const path = scratch();
const PYTHON = "/usr/bin/python3.11d";
const LIBC = "/lib/x86_64-linux-gnu/libc.so.6";

function libcDebugFile() {
  using libc = openFile(LIBC);
  const id = libc.buildId();
  return `/usr/lib/debug/.build-id/${id.slice(0, 2)}/${id.slice(2)}.debug`;
}

test.each([
  ["libc's debug file", libcDebugFile, 200],
  ["python3.11d", () => PYTHON, 8],
])("the locations in a sample of the units of %s agree with llvm-dwarfdump", (_, locate, length) => {
  using binary = openFile(locate());
  const all = dwarfOf(binary).units();
  const random = seededRandom(5);
  const nameOf = (unit) => unit.root().string(Attribute.DW_AT_name);
  const names = new Set(Array.from({ length }, () => nameOf(all[random(all.length)])));
  const dump = run("llvm-dwarfdump-19", [...[...names].map((name) => `--name=${name}`), "--show-children", locate()]);
  const { count, differences } = compareLocations(
    dump,
    all.filter((unit) => names.has(nameOf(unit))),
  );
  expect(differences).toEqual([]);
  expect(count).toBeGreaterThan(2000);
});

function build(name, compiler, ...flags) {
  const source = [fixturePath("types/moving.c"), "-DNAME(name)=name", "-g", "-O2", "-fPIC", "-fvisibility=hidden"];
  run(compiler, [...source, ...flags, "-c", "-o", path(`${name}.o`)]);
  run("gcc", ["-shared", "-nostdlib", path(`${name}.o`), "-o", path(name)]);
  return path(name);
}

/** Every location of a file's first unit. Types, whose offsets differ in a split unit, are left out. */
function locationsIn(file) {
  using binary = openFile(file);
  const found = findDebugFiles(binary);
  const [skeleton] = dwarfOf(binary, found).units();
  const unit = skeleton.split() ?? skeleton;
  const rows = [];
  for (const cursor = unit.cursor(); cursor.next(); ) {
    const entry = cursor.entry();
    const name = entry.holderOf(Attribute.DW_AT_name)?.string(Attribute.DW_AT_name);
    for (const { range, views, expression } of locationsOf(entry)) {
      rows.push({
        name,
        range,
        views,
        text: formatExpression(expression, unit).replace(/_type( 0x\w+)+|, \w+_convert 0x\w+/g, ""),
      });
    }
  }
  found.close();
  return { isSplit: unit.isSplit, rows };
}

test.each([
  ["gcc", 4],
  ["gcc", 5],
  ["clang-19", 4],
  ["clang-19", 5],
])("%s's split DWARF %i, loose and packaged, has the locations of the same code unsplit", (compiler, version) => {
  const plain = build(`plain-${compiler}-${version}`, compiler, `-gdwarf-${version}`);
  using binary = openFile(plain);
  expect(compareLocations(run("llvm-dwarfdump-19", [plain]), dwarfOf(binary).units()).differences).toEqual([]);
  const { rows } = locationsIn(plain);
  expect(rows.length).toBeGreaterThan(10);
  const split = build(`split-${compiler}-${version}`, compiler, `-gdwarf-${version}`, "-gsplit-dwarf");
  expect(locationsIn(split)).toEqual({ isSplit: true, rows });
  run("llvm-dwp-19", [`${split}.dwo`, "-o", `${split}.dwp`]);
  rmSync(`${split}.dwo`);
  expect(locationsIn(split)).toEqual({ isSplit: true, rows });
});

test("GCC's views agree with readelf, whether they are stored apart or inline", () => {
  const file = build("views", "gcc", "-gdwarf-5");
  const printed = [
    ...run("readelf", ["--debug-dump=loc", file]).matchAll(/v(\w+) v(\w+) views at \w+ for:\n\s+(\w+) (\w+)/g),
  ];
  const expected = printed
    .map((match) => match.slice(1).map((digits) => Number.parseInt(digits, 16)))
    .filter(([firstView, lastView, start, end]) => start < end || firstView < lastView);
  const { rows } = locationsIn(file);
  const read = rows
    .filter(({ views }) => views)
    .map(({ views, range }) => [views.start, views.end, Number(range.start), Number(range.end)]);
  expect(read).toEqual(expected);
  expect(expected.some(([view]) => view > 0)).toBe(true);
  const inline = locationsIn(build("inline", "gcc", "-gdwarf-5", "-gvariable-location-views=incompat5"));
  const spans = ({ views = { start: 0, end: 0 }, range }) => [views, range];
  expect(inline.rows.map(spans)).toEqual(rows.map(spans));
});
