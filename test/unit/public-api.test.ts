// What each release has promised is in test/fixtures/releases/, for good. public-api.txt lists what there is today, so
// that a change to it is seen in review: `npm run api` writes it anew.
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { posix } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { entryPoints } from "../../scripts/manifest.js";
import { breaksBetween, openDeclarations, unexportedTypes } from "../support/declarations.js";
import { fixturePath, scratch } from "../support/files.js";
import { objsmith, root } from "../support/process.js";

const at = scratch();
const releases = readdirSync(fixturePath("releases")).filter((name) => /^\d/.test(name));
const promised = (release, name) => readFileSync(fixturePath(`releases/${release}/${name}`), "utf8").trim();
const [FIRST] = releases;
const declarationsOf = (folder) => posix.join(root, "dist/commonjs", folder, "index.d.ts");

/** Changes to the first release's text that a program could notice, each with what must be said of it. */
const harms = [
  ["export { goBuildInfo, goTable,", "export { goTable,", ".: goBuildInfo is gone"],
  ["export type { Spool }", "import type { Spool }", ".: Spool is gone"],
  ["buildId(): string | undefined;\n}\nexport type Binary", "}\nexport type Binary", /buildId: is gone/],
  ["readonly SHT_NOBITS: 8;", "", "SectionType.SHT_NOBITS: is gone"],
  ["readonly PT_NOTE: 4;", "readonly PT_NOTE: 5;", /^SegmentType.PT_NOTE: /],
  [/ forProfilers\?.*/, "", /forProfilers: is gone/],
  [/(interface StripOptions.*\n)/, "$1 mode: string;", "StripOptions.mode: is now required"],
  [/(interface Sink.*\n)/, "$1 commit(): void;", "Sink.commit: is now required"],
  ["skipChildren(): void;", "skipChildren(depth: number): void;", /skipChildren\(depth\): is now required/],
  ["seek(offset: number)", "seek(offset: 0)", /seek\(offset\): number is gone/],
  ["isGo(binary: Binary): boolean", "isGo(binary: Binary): boolean | undefined", "isGo(): may now be undefined"],
  ['"refused" | ', "", /"refused" is gone/],
];
/** Changes that no program could. */
const gains = [
  [/(interface ElfModel.*\n)/, "$1 newMethod(): void;"],
  [/(interface RenderOptions.*\n)/, "$1 newOption?: string;"],
  ['"wrong-format" | ', '"wrong-format" | "new-code" | '],
  ["frames(address: bigint): Go", "frames(address: bigint | number, options?: object): Go"],
];

const state = { declarations: undefined, today: undefined };
const ambientExports = (release, prefix = release) =>
  new Map(
    promised(release, "entry-points.txt")
      .split("\n")
      .map((folder) => [folder, state.declarations.moduleExports(posix.join(prefix, folder, "index"))]),
  );

/** Saves a release's declarations as modules under a name of their own, so that one program can hold them all. */
function savedAs(prefix, text) {
  writeFileSync(at(`${prefix}.d.ts`), text.replaceAll('"released/', `"${prefix}/`));
  return at(`${prefix}.d.ts`);
}

beforeAll(() => {
  let changed = promised(FIRST, "declarations.d.ts");
  for (const [from, to] of [...harms, ...gains]) {
    expect(changed.replace(from, to) === changed, `${from} is not in the release`).toBe(false);
    changed = changed.replace(from, to);
  }
  state.declarations = openDeclarations([
    ...releases.map((release) => savedAs(release, promised(release, "declarations.d.ts"))),
    savedAs("changed", changed),
    ...entryPoints.map(({ folder }) => declarationsOf(folder)),
  ]);
  state.today = new Map(
    entryPoints.map(({ folder }) => [folder, state.declarations.fileExports(declarationsOf(folder))]),
  );
});
afterAll(() => state.declarations?.close());

test.each(releases)("today's declarations accept every use of those of %s", (release) => {
  expect(breaksBetween(state.declarations.checker, ambientExports(release), state.today)).toEqual([]);
});

test("that comparison finds each kind of break, and takes no gain for one", () => {
  const breaks = breaksBetween(state.declarations.checker, ambientExports(FIRST), ambientExports(FIRST, "changed"));
  const isAbout = (found, [, , said]) => (typeof said === "string" ? found === said : said.test(found));
  expect(harms.filter((harm) => !breaks.some((found) => isAbout(found, harm)))).toEqual([]);
  expect(breaks.filter((found) => !harms.some((harm) => isAbout(found, harm)))).toEqual([]);
});

test("every type in a public signature can be imported", () => {
  const symbols = [...state.today.values()].flatMap((exports) => [...exports.values()]);
  expect(unexportedTypes(state.declarations.checker, symbols)).toEqual([]);
});

/** A command with its flags, and then those under it, as their help lists them. */
function commandsFrom(words) {
  const help = objsmith([...words, "--help"]);
  const flags = [...help.matchAll(/^ {2}(-[\w-]+)(?:, (-[\w-]+))?/gm)].flatMap(([, ...names]) => names.filter(Boolean));
  const listed = /\[command\]/.test(help) ? help.slice(help.indexOf("Options:")).replace(/^Example.*/ms, "") : "";
  const inner = [...listed.matchAll(/^ {2}(?!help )([a-z][\w-]*)/gm)].map(([, name]) => [...words, name]);
  return [`$ ${["objsmith", ...words, ...flags].join(" ")}`, ...inner.flatMap(commandsFrom)];
}

/** Each flag of such lines, after its command. */
function flagsIn(lines) {
  return lines.flatMap((line) => {
    const [command, ...flags] = line.split(/ (?=-)/);
    return flags.map((flag) => `${command} ${flag}`);
  });
}

test("every released flag is still there, and public-api.txt lists today's exports, commands and flags", async () => {
  const commands = commandsFrom([]);
  const released = flagsIn(releases.flatMap((release) => promised(release, "commands.txt").split("\n")));
  const offered = new Set(flagsIn(commands));
  expect(released).toContain("$ objsmith strip --strip-debug");
  expect(released.filter((flag) => !offered.has(flag))).toEqual([]);

  const exports = entryPoints.flatMap(({ specifier, folder }) => {
    const values = Object.keys(createRequire(import.meta.url)(specifier));
    const types = [...state.today.get(folder).keys()].filter((name) => !values.includes(name));
    return [...values.sort(), ...types.sort().map((name) => `type ${name}`)].map((name) => `${specifier}: ${name}`);
  });
  await expect(`${[...exports, ...commands].join("\n")}\n`).toMatchFileSnapshot("public-api.txt");
});
