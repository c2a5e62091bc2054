// The package as users get it: from a clone, a tarball and a git URL, and in each runtime.
import { copyFileSync, cpSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { build } from "esbuild";
import { beforeAll, describe, expect, test } from "vitest";
import { launchChromium } from "../../support/browser.js";
import { fixturePath, scratch } from "../../support/files.js";
import { attempt, root, run } from "../../support/process.js";

const at = scratch();
const [clone, user] = [at("clone"), at("user")];
const sample = `${root}examples/sample/hello`;
const debugFiles = ["", "-zlib", "-zstd"].map((format) => fixturePath(`elf/gcc-x86_64${format}.debug`));
const runtimes = {
  "Node 20": process.execPath,
  "a current Node": `${root}.cache/tools/node-current/bin/node`,
  Bun: `${root}.cache/tools/bun/bin/bun`,
};
// The registry may need the certificates that `run` leaves out.
const env = {
  NODE_EXTRA_CA_CERTS: process.env.NODE_EXTRA_CA_CERTS,
  ...{ npm_config_prefer_offline: "true", npm_config_audit: "false", npm_config_fund: "false" },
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
  copyFileSync(`${root}test/reference/package/smoke.mjs`, join(user, "smoke.mjs"));
});

function expectSmoke({ read, written, frame }) {
  const [[, digest]] = read;
  expect(read).toEqual(["none", "zlib", "zstd"].map((format) => [format, digest]));
  expect(written).toEqual(read.slice(1));
  expect(frame).toBe(run("llvm-addr2line-19", ["-fe", sample, state.address]).trim().replace("\n", " "));
}

function expectToWork(folder) {
  const command = join(folder, "node_modules/.bin/objsmith");
  run(command, ["split", sample, "-o", "hello", "--compress", "zstd"], { cwd: folder });
  expect(run(join(folder, "hello"))).toBe(run(sample));
  expect(run(command, ["addr2line", "-Cfe", "hello", state.address], { cwd: folder })).toMatch(/^main\n.*hello\.c:\d+/);
  run(command, ["explore", "-o", "page.html"], { cwd: folder });
  const script = 'import { openFile } from "objsmith/node"; console.log(openFile("hello").arch)';
  expect(run(process.execPath, ["--input-type=module", "-e", script], { cwd: folder })).toBe("x86_64\n");
}

test("the README's first command splits the sample in a fresh clone, and leaves git nothing to report", () => {
  expect(state.greeting).toMatch(/hello\.debug .* debug data/);
  expect(run(join(clone, "hello"))).toBe(run(sample));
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

test("the type declarations compile without Node's, and catch a mistake", () => {
  const entries = ["", "/elf", "/macho", "/pe", "/plan9", "/dwarf", "/go", "/node"];
  const imports = entries.map((entry, index) => `export * as entry${index} from "objsmith${entry}";`);
  const mistake =
    'import { openElf } from "objsmith/elf"; const entry: number = openElf(new Uint8Array()).header.entry;';
  writeFileSync(join(user, "types.ts"), [...imports, mistake].join("\n"));
  const flags = ["--noEmit", "--strict", "--module", "nodenext", "--lib", "esnext", "types.ts"];
  const { stdout } = attempt(`${root}node_modules/.bin/tsc`, flags, { cwd: user });
  expect(stdout).toMatch(/^types\.ts.*'bigint' is not assignable to type 'number'\.\n$/);
});

describe.each(Object.entries(runtimes))("on %s", (_, runtime) => {
  test("the library passes the smoke test", () => {
    const script = `
      import { readFileSync } from "node:fs";
      import { smoke } from "./smoke.mjs";
      const [address, program, ...compressed] = process.argv.slice(2);
      console.log(JSON.stringify(await smoke(compressed.map((path) => readFileSync(path)), readFileSync(program), address)));`;
    writeFileSync(join(user, "main.mjs"), script);
    expectSmoke(JSON.parse(run(runtime, ["main.mjs", state.address, sample, ...debugFiles], { cwd: user })));
  });

  test("the command splits a program that then runs", () => {
    run(runtime, ["node_modules/.bin/objsmith", "split", sample, "-o", "split", "--compress", "zstd"], { cwd: user });
    expect(run(join(user, "split"))).toBe(run(sample));
    expect(run("addr2line", ["-e", "split", state.address], { cwd: user })).toMatch(/hello\.c:\d+/);
  });

  test("require() works", () => {
    writeFileSync(join(user, "main.cjs"), 'console.log(require("objsmith/node").openFile(process.argv[2]).format)');
    expect(run(runtime, ["main.cjs", sample], { cwd: user })).toBe("elf\n");
  });
});

test("a bundle passes the smoke test in Chromium, and says what it lacks without the zstd encoder", async () => {
  const options = { bundle: true, format: "esm", platform: "browser", write: false } as const;
  const { outputFiles } = await build({ ...options, entryPoints: [join(user, "smoke.mjs")] });
  const wasm = readFileSync(join(user, "node_modules/@bokuweb/zstd-wasm/dist/web/zstd.wasm"));
  const served = {
    "/": { contentType: "text/html", body: "<!doctype html>" },
    "/smoke.js": { contentType: "text/javascript", body: outputFiles[0].text },
  };
  const inputs = [sample, ...debugFiles].map((path) => [...readFileSync(path)]);
  const browser = await launchChromium();
  const smokeWith = async (files) => {
    const page = await browser.newPage();
    // Every request is answered here, so none reaches a network.
    await page.route("**", (route) => route.fulfill(files[new URL(route.request().url()).pathname] ?? { status: 404 }));
    await page.goto("http://objsmith.test/");
    // Spares the test the wait for an encoder that never comes.
    if (!files["/zstd.wasm"]) await page.evaluate("globalThis.setTimeout = (callback) => queueMicrotask(callback)");
    return page.evaluate(`import("/smoke.js").then(({ smoke }) => {
      const [program, ...compressed] = ${JSON.stringify(inputs)}.map((bytes) => Uint8Array.from(bytes));
      return smoke(compressed, program, "${state.address}");
    })`);
  };
  try {
    expectSmoke(await smokeWith({ ...served, "/zstd.wasm": { contentType: "application/wasm", body: wasm } }));
    await expect(smokeWith(served)).rejects.toThrow(/cannot load the zstd encoder/);
  } finally {
    await browser.close();
  }
});
