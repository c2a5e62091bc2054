// The package as users get it: from a clone, a tarball and a git URL.
import { cpSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { scratch } from "../../support/files.js";
import { root, run } from "../../support/process.js";

const at = scratch();
const [clone, user] = [at("clone"), at("user")];
const sample = `${root}examples/sample/hello`;
// The registry may need the certificates that `run` leaves out.
const env = {
  NODE_EXTRA_CA_CERTS: process.env.NODE_EXTRA_CA_CERTS,
  npm_config_prefer_offline: "true",
  npm_config_audit: "false",
  npm_config_fund: "false",
};
const state = { tarball: "", greeting: "", address: "" };

function install(folder, specifier) {
  mkdirSync(folder);
  writeFileSync(join(folder, "package.json"), '{ "type": "module" }');
  run("npm", ["install", specifier], { cwd: folder, env });
}

beforeAll(() => {
  const isTracked = (path) => !["node_modules", "dist", ".cache", ".git"].includes(basename(path));
  cpSync(root, clone, { recursive: true, filter: isTracked });
  const identity = "-c user.name=test -c user.email=test@example.com";
  run("sh", ["-c", `git init -q && git add -A && git ${identity} commit -qm test`], { cwd: clone });
  const [, firstCommand] = /```sh\n(?:#.*\n)*(.*)/.exec(readFileSync(`${root}README.md`, "utf8"));
  state.greeting = run("sh", ["-c", firstCommand], { cwd: clone, env });
  state.tarball = join(clone, run("npm", ["pack", "--silent"], { cwd: clone, env }).trim().split("\n").at(-1));
  state.address = `0x${/^(\w+) T main$/m.exec(run("nm", [sample]))[1]}`;
  install(user, state.tarball);
});

function expectToWork(folder) {
  const command = join(folder, "node_modules/.bin/objsmith");
  run(command, ["split", sample, "-o", "hello", "--compress", "zstd"], { cwd: folder });
  expect(run(join(folder, "hello"))).toBe(run(sample));
  expect(run(command, ["addr2line", "-Cfe", "hello", state.address], { cwd: folder })).toMatch(/^main\n.*hello\.c:\d+/);
  expect(run(`${command}-addr2line`, ["-fe", "hello", state.address], { cwd: folder })).toMatch(/^main\n/);
  run(command, ["explore", "-o", "page.html"], { cwd: folder });
  const script = 'import { openFile } from "objsmith/node"; console.log(openFile("hello").arch)';
  expect(run(process.execPath, ["--input-type=module", "-e", script], { cwd: folder })).toBe("x86_64\n");
}

test("the README's first command splits the sample in a fresh clone, and leaves git nothing to report", () => {
  expect(state.greeting).toMatch(/shop\.debug .* debug data/);
  const command = ["dist/cli/objsmith.cjs", "backtrace", "examples/sample/shop.core", "shop", "shop.debug"];
  expect(run(process.execPath, command, { cwd: clone })).toMatch(/#0 +price .*shop\.c:22/);
  expect(run("git", ["status", "--short"], { cwd: clone })).toBe("");
});

test("the command and the library work from a tarball", () => expectToWork(user));

test("the command and the library work from a git URL", () => {
  install(at("git"), `git+file://${clone}`);
  expectToWork(at("git"));
});

test("publint has nothing to say", () => {
  expect(run(`${root}node_modules/.bin/publint`, ["run", state.tarball, "--strict"])).toContain("All good");
});

test("every entry point has the right types under each of TypeScript's ways of resolving", () => {
  expect(run(`${root}node_modules/.bin/attw`, [state.tarball, "--no-definitely-typed"])).toContain("No problems found");
});
