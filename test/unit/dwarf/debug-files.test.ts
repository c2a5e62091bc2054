import { symlinkSync } from "node:fs";
import { dwarfOf, openBinary, symbolizer } from "objsmith";
import { Attribute, UnitType } from "objsmith/dwarf";
import { editElf } from "objsmith/elf";
import { findDebugFiles, openFile, saveFile } from "objsmith/node";
import { describe, expect, onTestFinished, test } from "vitest";
import { scratch } from "../../support/files.js";
import { assemble } from "./assemble.js";
import { addressOf, built, expectRecordedFrames, failure, open, recordedFrames, save, spelled } from "./inputs.js";

const inScratch = scratch();
let folders = 0;

/** Makes a folder of fixtures, given by their paths in it, and returns a function that gives paths in it. */
function tree(files) {
  const folder = String(folders++);
  for (const [path, name] of Object.entries(files)) save(inScratch(folder, path), built(name));
  return (path) => inScratch(folder, path);
}

function search(path, { arch, ...options } = {}) {
  const binary = openFile(path, { arch });
  const found = findDebugFiles(binary, options);
  onTestFinished(() => {
    found.close();
    binary.close();
  });
  const rejections = () => found.searched.filter(({ outcome }) => outcome === "rejected").map(({ reason }) => reason);
  return { binary, found, rejections, lookup: symbolizer(binary, found) };
}

/** Saves a fixture with another path at the start of a section that links to a file. */
async function relink(name, section, path, destination) {
  const binary = open(name);
  const old = binary.section(section).bytes();
  const start = assemble(path);
  const rest = section === ".gnu_debuglink" ? [Array(-start.length & 3).fill(0), old.subarray(-4)] : old.subarray(-20);
  const model = editElf(binary.file);
  model.section(section).setContent(assemble([start, rest]));
  await saveFile(model, destination);
  return destination;
}

const byId = (id) => `debug/.build-id/${id.slice(0, 2)}/${id.slice(2)}.debug`;
const idPath = byId(open("stripped").buildId());

describe("a separate debug file", () => {
  test.each(["bin/stripped.debug", "bin/.debug/stripped.debug", "debug/stripped.debug", idPath])(
    "is found at %s",
    (path) => {
      const at = tree({ "bin/program": "stripped", [path]: "stripped.debug" });
      const { found, lookup } = search(at("bin/program"), { debugDirectories: [at("debug")] });
      expectRecordedFrames(lookup, "gcc-v5");
      expect(found.searched.at(-1)).toEqual({ path: at(path), outcome: "found", reason: undefined });
    },
  );

  test("is found under the program's own path in a debug folder, with symbolic links followed", () => {
    const at = tree({ "bin/program": "stripped" });
    save(at(`debug/${at("bin/stripped.debug")}`), built("stripped.debug"));
    symlinkSync(at("bin/program"), at("alias"));
    expectRecordedFrames(search(at("alias"), { debugDirectories: [at("debug")] }).lookup, "gcc-v5");
  });

  test("is passed over if it is of another build, is no object file, or has another CRC", () => {
    const at = tree({ program: "stripped", [idPath]: "gcc-v4", "debug/stripped.debug": "stripped.debug" });
    save(at("stripped.debug"), "text");
    save(at(".debug/stripped.debug"), Buffer.concat([built("stripped.debug"), Buffer.of(0)]));
    const { lookup, rejections } = search(at("program"), { debugDirectories: [at("debug")] });
    expectRecordedFrames(lookup, "gcc-v5");
    expect(rejections()).toEqual(["it is from another build", expect.any(String), "its CRC is not the link's"]);
  });

  test("is not looked for if the program has DWARF", () => {
    expect(search(tree({ program: "gcc-v5" })("program")).found.searched).toEqual([]);
  });

  test.each(["../stripped.debug", "sub/../../stripped.debug", "..\\stripped.debug", "..", "absolute"])(
    "cannot be reached by the link %s",
    async (link) => {
      const at = tree({ "stripped.debug": "stripped.debug", "bin/sub/other": "blank" });
      const name = link === "absolute" ? at("stripped.debug") : link;
      const { lookup, rejections } = search(await relink("stripped", ".gnu_debuglink", name, at("bin/program")));
      expect([lookup.hasLines, rejections()]).toEqual([false, ["a debug link must be a plain file name"]]);
    },
  );
});

describe("a supplementary file", () => {
  test.each(["dwz-gnu", "dwz-sup"])("gives %s its names", (name) => {
    const at = tree({ program: name, [`${name}.common`]: `${name}.common` });
    const { binary, found, lookup } = search(at("program"));
    expectRecordedFrames(lookup, "gcc-v5");
    const shared = dwarfOf(binary, found).supplementary().units();
    expect(new Set(shared.map((unit) => unit.type()))).toEqual(new Set([UnitType.DW_UT_partial]));
  });

  test.each(["dwz-gnu", "dwz-sup"])("of another build leaves %s with lines, symbols and a warning", (name) => {
    const at = tree({ program: name, [`${name}.common`]: "gcc-v4" });
    const { binary, lookup, rejections } = search(at("program"));
    expect(spelled(lookup.frames(addressOf(binary, "main")))).toBe("main /src/main.c:10:8");
    expect(lookup.warnings).toEqual([failure("unsupported", `${name}.common, which is not at hand`)]);
    expect(rejections()).toEqual(["it is from another build"]);
  });

  test("is found by its build id, or in a tree that was unpacked elsewhere", async () => {
    for (const path of [byId(open("dwz-gnu.common").buildId()), "debug/.dwz/common"]) {
      const at = tree({ [path]: "dwz-gnu.common" });
      const program = await relink("dwz-gnu", ".gnu_debugaltlink", "/usr/lib/debug/.dwz/common", at("program"));
      expectRecordedFrames(search(program, { debugDirectories: [at("debug")] }).lookup, "gcc-v5");
    }
  });

  test("is found wherever its stated path leads, if it has the right id", async () => {
    const at = tree({ common: "dwz-gnu.common", other: "gcc-v5", "bin/other": "blank" });
    const right = search(await relink("dwz-gnu", ".gnu_debugaltlink", "../common", at("bin/right")));
    expectRecordedFrames(right.lookup, "gcc-v5");
    const { binary, found, rejections } = search(
      await relink("dwz-gnu", ".gnu_debugaltlink", "../other", at("bin/wrong")),
    );
    const dwarf = dwarfOf(binary, found);
    expect(dwarf.units().at(-1).root().attribute(Attribute.DW_AT_producer).kind).toBe("unresolved");
    expect(new Set(rejections())).toEqual(new Set(["it is from another build"]));
  });
});

describe("split DWARF", () => {
  const objects = (build, from = build) => ({
    program: `${build}-split`,
    [`${build}-main.dwo`]: `${from}-main.dwo`,
    [`${build}-total.dwo`]: `${build}-total.dwo`,
  });

  test.each(["gcc-v4", "gcc-v5", "clang-v4", "clang-v5"])("of %s is read from .dwo files", (build) => {
    const { binary, found, lookup } = search(tree(objects(build))("program"));
    expectRecordedFrames(lookup, `${build}-split`);
    const [skeleton] = dwarfOf(binary, found).units();
    expect([skeleton.type(), skeleton.split().type()]).toEqual([UnitType.DW_UT_skeleton, UnitType.DW_UT_split_compile]);
  });

  test.each(["gcc-v4", "clang-v4", "clang-v5"])("of %s is read from a package", (build) => {
    const at = tree({ program: `${build}-split`, "program.dwp": `${build}-split.dwp` });
    expectRecordedFrames(search(at("program")).lookup, `${build}-split`);
  });

  test("from another build costs that unit's inlined calls, with a warning", () => {
    const { binary, lookup } = search(tree(objects("gcc-v5", "clang-v5"))("program"));
    const inlined = [...recordedFrames("gcc-v5-split")].find(({ frames }) => /^square .* main /.test(frames));
    expect(spelled(lookup.frames(inlined.address))).toBe(`main ${inlined.frames.split(" ")[1]}`);
    expect(lookup.frames(addressOf(binary, "twin_one"))).toHaveLength(2);
    expect(lookup.warnings).toEqual([failure("malformed", /gcc-v5-main\.dwo.*another build/)]);
  });

  test("can be read without its program, but for addresses", () => {
    const [unit] = dwarfOf(openBinary(built("clang-v5-total.dwo"))).units();
    const code = [...unit.root().children()].find((entry) => entry.has(Attribute.DW_AT_low_pc));
    expect(code.attribute(Attribute.DW_AT_low_pc).kind).toBe("unresolved");
    expect(() => code.address(Attribute.DW_AT_low_pc)).toThrow(failure("unsupported", /in its program/));
  });
});

test.each([
  ["tool", "tool.dSYM"],
  ["Tool.app/Contents/MacOS/tool", "Tool.app.dSYM"],
  ["tool", "debug/tool.dSYM"],
])("the dSYM of %s is found at %s", (program, bundle) => {
  const at = tree({ [program]: "macho-fat", [`${bundle}/Contents/Resources/DWARF/tool`]: "macho-fat.dwarf" });
  for (const arch of ["arm64", "x86_64"]) {
    expectRecordedFrames(search(at(program), { arch, debugDirectories: [at("debug")] }).lookup, `macho-${arch}`);
  }
});
