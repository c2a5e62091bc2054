// Runs the examples of the README and the docs, in new folders with the files that they name, and compares what
// they print with what the page shows.
import { cpSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { fixture, scratch } from "../support/files.js";
import { attempt, root, run } from "../support/process.js";

const at = scratch();
const textOf = (path) => readFileSync(path, "utf8");
const pages = [
  "README.md",
  ...readdirSync(`${root}docs`).flatMap((name) => (name.endsWith(".md") ? `docs/${name}` : [])),
];
/** The files of examples/sample and the fixtures, by the names that the examples use. */
const samples = { server: "hello", shop: "shop", "shop.core": "shop.core", "shop.c": "shop.c" };
const fixtures = {
  "hello-go": "go/go1.19-lld-pie-linux-amd64",
  "image/usr/bin/api": "go/go1.19-lld-pie-linux-amd64",
  "app.wasm": "wasm/clang.wasm",
  "trap.log": "wasm/traces/v8-stripped.txt",
  "crash.dmp": "minidumps/chromium.dmp",
  "build/addon.node": "minidumps/addon.node",
  "addon.node": "pdb/x86_64.dll",
  "addon.pdb": "pdb/x86_64.pdb",
  "prebuilds/linux-x64/addon.node": "editing/lld-x86_64.so",
  "prebuilds/linux-s390x/addon.node": "editing/lld-s390x.so",
  "prebuilds/win32-x64/addon.node": "pdb/x86_64.dll",
  "firmware.elf": "firmware/high.elf",
  "shapes.o": "types/shapes-gcc-x86_64-v5.o",
};

const fenced = /^```(.*?)\n(.*?)^```$/gms;
const blocksOf = (page, language) =>
  Array.from(textOf(root + page).matchAll(fenced)).flatMap(([, kind, code]) => (kind === language ? code : []));
const proseOf = (page) => textOf(root + page).replace(fenced, "");
const idOf = (name) => name.replace(/\W+/g, "-");
const scripts = pages.flatMap((page) =>
  blocksOf(page, "js").map((code, index) => ({ id: idOf(`${page} ${index + 1}`), code })),
);
/** A page's commands are run in order in one folder, as a reader would run them. */
const transcripts = pages
  .map((page) => ({ id: idOf(page), code: blocksOf(page, "console").join("") }))
  .filter(({ code }) => code !== "");

beforeAll(() => {
  mkdirSync(at("node_modules/.bin"), { recursive: true });
  symlinkSync(root, at("node_modules/objsmith"));
  for (const [name, path] of Object.entries(JSON.parse(textOf(`${root}package.json`)).bin)) {
    symlinkSync(root + path, at("node_modules/.bin", name));
  }
});

function folderFor(id) {
  for (const [name, path] of Object.entries(fixtures)) {
    mkdirSync(dirname(at(id, name)), { recursive: true });
    writeFileSync(at(id, name), fixture(path), { mode: 0o755 });
  }
  cpSync(`${root}examples/sample`, at(id, "examples/sample"), { recursive: true });
  for (const [name, sample] of Object.entries(samples)) cpSync(at(id, "examples/sample", sample), at(id, name));
  symlinkSync(`${root}dist`, at(id, "dist"));
  return at(id);
}

/** Matches all of an output that is shown as these lines, where a line of `...` stands for any number of lines. */
function patternOf(lines) {
  const quoted = (line) => line.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");
  return new RegExp(`^${lines.map((line) => (line === "..." ? "(?:.*\n)*" : `${quoted(line)}\n`)).join("")}$`);
}

test.each(pages)("%s has no block that the tests would overlook", (page) => {
  // `sh` is for commands that need a network, a container or a shell's state, and `text` is for outlines.
  for (const [, kind, code] of textOf(root + page).matchAll(fenced)) {
    expect(["console", "js", "sh", "text"]).toContain(kind);
    if (kind !== "console") expect(code).not.toMatch(/^\$ /m);
    expect(code.replaceAll(kind === "js" ? "// → " : "\n", "")).not.toContain("→");
  }
  expect(proseOf(page)).not.toMatch(/```|~~~/);
});

// A command that is shown with no output must print none.
test.each(transcripts)("the commands in $id print what it shows", ({ id, code }) => {
  const options = { cwd: folderFor(id), env: { PATH: `${at("node_modules/.bin")}:${process.env.PATH}` } };
  const [beforePrompt, ...steps] = code.split(/^\$ /m);
  expect(beforePrompt).toBe("");
  for (const step of steps) {
    const [command, ...shown] = step.trimEnd().split("\n");
    const { status, stdout, stderr } = attempt("bash", ["-eo", "pipefail", "-c", command], options);
    expect({ command, status, stderr }).toMatchObject({ status: 0, stderr: expect.not.stringMatching(/objsmith:/) });
    expect(stdout + stderr, command).toMatch(patternOf(shown));
  }
});

// A comment that starts with an arrow shows a line of the output.
test.each(scripts)("the script $id prints what it shows", ({ id, code }) => {
  const { status, stdout, stderr } = attempt(process.execPath, ["--input-type=module", "-e", code], {
    cwd: folderFor(id),
  });
  expect({ status, stderr }).toEqual({ status: 0, stderr: "" });
  const shown = Array.from(code.matchAll(/\/\/ → (.*)$/gm), ([, line]) => line);
  expect(stdout).toMatch(patternOf(["...", ...shown.flatMap((line) => [line, "..."])]));
});

test("every example in JavaScript agrees with the built package's types", () => {
  for (const { id, code } of scripts) writeFileSync(at(`${id}.mjs`), code);
  writeFileSync(at("mistake.mjs"), 'import { openFile } from "objsmith/node";\nopenFile("server").sectons();');
  const files = [...scripts.map(({ id }) => `${id}.mjs`), "mistake.mjs"];
  // The examples are plain JavaScript, about files that are known to have what they look for.
  const settings = "--noEmit --checkJs --strictNullChecks false --noImplicitAny false --skipLibCheck --module nodenext";
  const flags = [...settings.split(" "), "--types", "node", "--typeRoots", `${root}node_modules/@types`];
  const { stdout } = attempt(`${root}node_modules/.bin/tsc`, [...flags, ...files], { cwd: at() });
  expect(stdout.match(/^\S.*/gm)).toEqual([expect.stringMatching(/^mistake\.mjs.*'sectons' does not exist/)]);
});

test("the command reference names every command", () => {
  const help = run(at("node_modules/.bin/objsmith"), ["--help"]);
  const commands = Array.from(help.matchAll(/^ {2}([a-z][\w-]*) {2}/gm), ([, name]) => name);
  const [table] = textOf(`${root}docs/commands.md`).split("\n## ");
  expect(commands).toContain("split");
  expect(commands.filter((name) => !new RegExp(`\`${name}[\` ]`).test(table))).toEqual([]);
});

describe("names in the text", () => {
  const textUnder = (folder) =>
    readdirSync(root + folder, { recursive: true })
      .filter((name) => name.endsWith(".ts"))
      .map((name) => textOf(join(root, folder, name)))
      .join("\n");
  const quotedIn = (page) => proseOf(page).match(/`[^`]+`/g) ?? [];

  test("are functions, options and keys that exist", () => {
    // The declarations have the library's names, the commands have their JSON keys, and the examples have variables.
    const texts = [textUnder("dist"), textUnder("src/cli"), ...scripts.map(({ code }) => code)];
    const ofOtherTools = "crashReporter uploadToServer getPath crashDumps readerAt buildVersion rcD";
    const known = new Set([...texts, ofOtherTools].join(" ").match(/\w+/g));
    const names = pages
      .filter((page) => page !== "docs/architecture.md")
      .flatMap(quotedIn)
      .flatMap((code) => code.match(/(?<![\w-])[a-z]+[A-Z]\w*/g) ?? []);
    expect(names).toContain("splitFile");
    expect(names.filter((name) => !known.has(name))).toEqual([]);
  });
});

describe("links", () => {
  const packed = new Set();
  beforeAll(() => {
    // npm packs a folder only after its `prepare` script, which would rebuild dist/ under the other tests.
    const { scripts: _, ...manifest } = JSON.parse(textOf(`${root}package.json`));
    for (const name of ["README.md", "LICENSE", "docs", "examples"]) {
      cpSync(root + name, at("package", name), { recursive: true });
    }
    writeFileSync(at("package/package.json"), JSON.stringify(manifest));
    const [{ files }] = Object.values(JSON.parse(run("npm", ["pack", "--dry-run", "--json"], { cwd: at("package") })));
    for (const { path } of files) packed.add(path);
  });

  const anchorsOf = (path) =>
    Array.from(proseOf(path).matchAll(/^#+ (.*)$/gm), ([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, "")
        .replaceAll(" ", "-"),
    );
  const linksOf = (page) =>
    Array.from(proseOf(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g), ([, file, anchor]) => ({
      path: file ? join(dirname(page), file) : page,
      anchor,
    }));

  test.each(pages)("in %s work in the installed package", (page) => {
    const works = ({ path, anchor }) => packed.has(path) && (!anchor || anchorsOf(path).includes(anchor));
    expect(linksOf(page).filter((link) => !works(link))).toEqual([]);
  });

  test("lead from the README to every page", () => {
    const linked = new Set(linksOf("README.md").map(({ path }) => path));
    expect(pages.filter((page) => !linked.has(page))).toEqual(["README.md"]);
  });
});
