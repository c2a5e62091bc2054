// Windows' Node, under Wine, which also refuses to rename over a file that is open.
import {
  closeSync,
  copyFileSync,
  existsSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  realpathSync,
  writeFileSync,
} from "node:fs";
import { afterAll, beforeAll, expect, test } from "vitest";
import { scratch } from "../../support/files.js";
import { attempt, root, run } from "../../support/process.js";
import { expectSmoke, install, mainAddress, sample, smokeFiles, tool } from "./installed.js";

const at = scratch();
// A prefix takes half a minute to make, so it is kept.
const prefix = `${realpathSync(`${root}.cache`)}/wine`;
const env = { WINEPREFIX: prefix, WINEDEBUG: "-all", WINEDLLOVERRIDES: "mscoree=;mshtml=" };

/** Runs a Windows program. Its output goes to a file, since Node cannot write to a Unix pipe from there. */
function wine(args, input = "ignore") {
  const log = openSync(at("log"), "w");
  const { status } = attempt("wine", args, { cwd: at(), env, stdio: [input, log, log] });
  closeSync(log);
  const output = readFileSync(at("log"), "utf8");
  expect(status, output).toBe(0);
  return output;
}
const node = (args, input) => wine([tool("node-windows/bin/node.exe"), ...args], input);
const objsmith = (args, input) => node(["node_modules/objsmith/dist/cli/objsmith.cjs", ...args], input);

/** Makes a folder with copies of the sample in it. */
function programsIn(folder, ...names) {
  mkdirSync(at(folder), { recursive: true });
  for (const name of names) copyFileSync(sample, at(folder, name));
}
const hasDwarf = (path) => run("readelf", ["-SW", at(path)]).includes(".debug_info");
const runpathOf = (path) => run("patchelf", ["--print-rpath", at(path)]).trim();
/** Windows has no execute bit to keep, so the loader is asked to run it. */
const expectToRun = (path) => expect(run("/lib64/ld-linux-x86-64.so.2", [at(path)])).toBe(run(sample));

beforeAll(() => {
  install(at);
  if (existsSync(prefix)) return;
  wine(["wineboot", "--init"]);
  wine(["winecfg", "-v", "win10"]);
});
afterAll(() => attempt("wineserver", ["--wait"], { env, timeout: 60_000 }));

test("the library passes the smoke test", () => {
  expectSmoke(JSON.parse(node(["main.mjs", mainAddress(), ...smokeFiles(at).map((path) => `Z:${path}`)])));
});

test("a model is saved over the file that it came from, which can still be read, and a file is split in place", () => {
  programsIn("library", "edited", "split");
  const code = `
    import { symbolNamed } from "objsmith";
    import { editElf, setRpath } from "objsmith/elf";
    import { openFile, saveFile, splitFile } from "objsmith/node";
    const program = openFile("library/edited");
    const model = editElf(program);
    setRpath(model, "$ORIGIN");
    await saveFile(model, "library/edited");
    console.log(symbolNamed(program, "main").name);
    program.close();
    await splitFile("library\\\\split");`;
  writeFileSync(at("in-place.mjs"), code);
  expect(node(["in-place.mjs"])).toBe("main\n");
  expect(readdirSync(at("library")).sort()).toEqual(["edited", "split", "split.debug"]);
  expect([runpathOf("library/edited"), hasDwarf("library/split")]).toEqual(["$ORIGIN", false]);
  for (const name of ["edited", "split"]) expectToRun(`library/${name}`);
});

test("wildcards are expanded in files' names, and not in a flag's value", () => {
  programsIn("x (86)", "a.node", "B.NODE", "other.so");
  writeFileSync(at(".comment-file"), "");
  objsmith(["strip", "-R", ".comm*", "x (86)\\*.node"]);
  expect(["a.node", "B.NODE", "other.so"].map((name) => hasDwarf(`x (86)/${name}`))).toEqual([false, false, true]);
  expect(run("readelf", ["-SW", at("x (86)/a.node")])).not.toContain(".comment");
  const lines = objsmith(["info", "--json", `Z:${at().replaceAll("/", "\\")}\\x*\\?.node`])
    .trim()
    .split("\n");
  expect(lines.map((line) => JSON.parse(line).path.replace(/.*\\/, ""))).toEqual(["B.NODE", "a.node"]);
});

test("split takes a folder", () => {
  programsIn("prebuilds/linux-x64", "addon.node");
  objsmith(["split", "prebuilds"]);
  expect(readdirSync(at("prebuilds/linux-x64")).sort()).toEqual(["addon.node", "addon.node.debug"]);
  expectToRun("prebuilds/linux-x64/addon.node");
});

test("quotes that cmd.exe passes on are not written into the file", () => {
  programsIn("quoted", "program");
  objsmith(["patchelf", "--set-rpath", "'$ORIGIN/lib'", "quoted/program"]);
  expect(runpathOf("quoted/program")).toBe("$ORIGIN/lib");
});

test("-o NUL makes no file, and - is standard input", () => {
  programsIn("devices", "program");
  objsmith(["strip", "devices/program", "-o", "NUL"]);
  expect(readdirSync(at()).filter((name) => /nul|objsmith/i.test(name))).toEqual([]);
  const input = openSync(sample, "r");
  expect(objsmith(["info", "-"], input)).toContain("ELF executable");
  closeSync(input);
});
