// Runs the examples of the README and the docs, each in a new folder that holds `server` and some fixtures.
import { copyFileSync, existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { fixture, scratch } from "../support/files.js";
import { attempt, cliPath, root } from "../support/process.js";

const at = scratch();
const pages = [
  "README.md",
  ...readdirSync(`${root}docs`).flatMap((name) => (name.endsWith(".md") ? `docs/${name}` : [])),
];
/** The fixtures, by the names that the examples use. */
const fixtures = {
  "hello-go": "go/go1.19-lld-pie-linux-amd64",
  "app.wasm": "wasm/clang.wasm",
  "addon.node": "pdb/x86_64.dll",
  "addon.pdb": "pdb/x86_64.pdb",
  "trap.log": "wasm/traces/v8-stripped.txt",
  core: "crashes/plain.core",
  crashes: "crashes/crashes",
  "crashes.c": "crashes/crashes.c",
};
const textOf = (path) => readFileSync(path, "utf8");

const examples = pages.flatMap((page) =>
  [...textOf(root + page).matchAll(/^```(js|console)\n(.*?)^```$/gms)].map(([, language, code], index) => ({
    name: `${page}, example ${index + 1}`,
    language,
    code,
  })),
);

beforeAll(() => {
  mkdirSync(at("node_modules/.bin"), { recursive: true });
  symlinkSync(root, at("node_modules/objsmith"));
  symlinkSync(cliPath, at("node_modules/.bin/objsmith"));
});

test.each(examples)("$name runs", ({ name, language, code }) => {
  const cwd = at(name.replace(/\W+/g, "-"));
  mkdirSync(cwd);
  copyFileSync(`${root}examples/sample/hello`, join(cwd, "server"));
  for (const [file, path] of Object.entries(fixtures)) writeFileSync(join(cwd, file), fixture(path), { mode: 0o755 });
  const commands = [...code.matchAll(/^\$ (.*)$/gm)].map(([, command]) => command);
  const { status, stderr } =
    language === "js"
      ? attempt(process.execPath, ["--input-type=module", "-e", code], { cwd })
      : attempt("bash", ["-ec", commands.join("\n")], {
          cwd,
          env: { PATH: `${at("node_modules/.bin")}:${process.env.PATH}` },
        });
  expect({ status, stderr }).toMatchObject({ status: 0, stderr: expect.not.stringMatching(/objsmith:|Error/) });
});

test("every example in JavaScript agrees with the built package's types", () => {
  const files = examples
    .filter(({ language }) => language === "js")
    .map(({ name, code }) => {
      const file = `${name.replace(/\W+/g, "-")}.mjs`;
      writeFileSync(at(file), code);
      return file;
    });
  writeFileSync(at("mistake.mjs"), 'import { openFile } from "objsmith/node";\nopenFile("server").sectons();');
  // The examples are plain JavaScript, about files that are known to have what they look for.
  const settings = "--noEmit --checkJs --strictNullChecks false --noImplicitAny false --skipLibCheck --module nodenext";
  const flags = [...settings.split(" "), "--types", "node", "--typeRoots", `${root}node_modules/@types`];
  const { stdout } = attempt(`${root}node_modules/.bin/tsc`, [...flags, ...files, "mistake.mjs"], { cwd: at() });
  expect(stdout.match(/^\S.*/gm)).toEqual([expect.stringMatching(/^mistake\.mjs.*'sectons' does not exist/)]);
});

describe.each(pages)("%s", (page) => {
  test("has no broken link", () => {
    const anchorsOf = (path) =>
      [...textOf(path).matchAll(/^#+ (.*)$/gm)].map(([, title]) =>
        title
          .toLowerCase()
          .replace(/[^\w -]/g, "")
          .replaceAll(" ", "-"),
      );
    const links = [...textOf(root + page).matchAll(/\]\((?!https?:)([^)#\s]*)(?:#([^)]+))?\)/g)];
    const broken = links.filter(([, file, anchor]) => {
      const path = file ? join(root, dirname(page), file) : root + page;
      return !existsSync(path) || (anchor && !anchorsOf(path).includes(anchor));
    });
    expect(broken.map(([link]) => link)).toEqual([]);
  });
});
