// Holds the source to the rules of docs/architecture.md.
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { posix } from "node:path";
import { expect, test } from "vitest";
import { root } from "../support/process.js";

/** A folder may import from itself and from the rows above it. */
const layers = [
  ["bytes"],
  ["machines"],
  ["compression", "demangle"],
  ["elf"],
  ["macho", "pe", "plan9", "archive", "wasm", "pdb", "minidump", "breakpad"],
  ["dwarf"],
  ["go"],
  ["binary"],
  ["symbolize", "sizes"],
  ["crash"],
  ["index.ts"],
  ["node"],
  ["cli", "web"],
];
/** These know no container, though they sit below them in the table. */
const containerBlind = ["dwarf", "go"];

const folderOf = (path) => (path.startsWith("web/") ? "web" : path.split("/")[1]);
const layerOf = (path) => layers.findIndex((row) => row.includes(folderOf(path)));

const files = ["src", "web"]
  .filter((top) => existsSync(root + top))
  .flatMap((top) => readdirSync(root + top, { recursive: true }).map((path) => `${top}/${path.replaceAll("\\", "/")}`))
  .filter((path) => /\.tsx?$/.test(path));
const codeOf = (path) => readFileSync(root + path, "utf8").replace(/\/\*.*?\*\/|^\s*\/\/[^\n]*/gms, "");

/** The files of ours that a specifier can stand for. */
function resolve(from, specifier) {
  if (specifier === "#platform") return ["src/compression/node.ts", "src/compression/portable.ts"];
  if (/^objsmith(\/|$)/.test(specifier)) return [posix.join("src", specifier.slice("objsmith".length), "index.ts")];
  if (!specifier.startsWith(".")) return [];
  const stem = posix.join(posix.dirname(from), specifier).replace(/\.jsx?$/, "");
  return files.filter((path) => path === `${stem}.ts` || path === `${stem}.tsx`);
}

const imports = files.flatMap((from) =>
  Array.from(
    codeOf(from).matchAll(/^(?:import|export) (?:type )?(?:[^;"]*?from )?"([^"]+)";|\bimport\("([^"]+)"\)/gm),
    ([, named, loaded]) => ({ from, specifier: named ?? loaded }),
  ),
);
const edges = imports.flatMap((found) => resolve(found.from, found.specifier).map((to) => ({ ...found, to })));
const listed = (found) => found.map(({ from, specifier }) => `${from} imports ${specifier}`);

test("every file is in a layer, and its imports are seen", () => {
  expect(files.filter((path) => layerOf(path) < 0)).toEqual([]);
  expect(listed(edges)).toContain("src/elf/read/open.ts imports ./header.js");
  expect(listed(edges)).toContain("src/cli/main.ts imports ./commands/info.js");
});

test("a folder imports only from the rows above it", () => {
  const crossing = edges.filter(({ from, to }) => folderOf(from) !== folderOf(to));
  const highest = (from) => (containerBlind.includes(folderOf(from)) ? layerOf("src/compression") : layerOf(from) - 1);
  expect(listed(crossing.filter(({ from, to }) => layerOf(to) > highest(from)))).toEqual([]);
});

test("the command line and the page use only the public API", () => {
  const outward = edges.filter(
    ({ from, to }) => ["cli", "web"].includes(folderOf(from)) && folderOf(to) !== folderOf(from),
  );
  expect(listed(outward.filter(({ specifier }) => !specifier.startsWith("objsmith")))).toEqual([]);
});

test("reading never imports writing", () => {
  const reads = ({ from }) => /\/(read|names|check)(\/|\.ts$)/.test(from);
  const writes = ({ to }) => /\/(write|edit)(\/|\.ts$)|-writer\.ts$/.test(to);
  expect(listed(edges.filter(reads).filter(writes))).toEqual([]);
});

test("only the Node side uses Node", () => {
  const isPortable = (path) => !/^src\/(node\/|cli\/|compression\/node)/.test(path);
  expect(listed(imports.filter(({ from, specifier }) => isPortable(from) && specifier.startsWith("node:")))).toEqual(
    [],
  );
  expect(
    files.filter(
      (path) => isPortable(path) && /\bBuffer\b|\bprocess\.(env|argv|platform|versions|stdout)/.test(codeOf(path)),
    ),
  ).toEqual([]);
  expect(listed(edges.filter(({ from, to }) => from.startsWith("web/") && !isPortable(to)))).toEqual([]);
});

test("nothing is imported in a circle, not even a type", () => {
  const cleared = new Set();
  const cycleFrom = (path, trail) => {
    if (trail.includes(path)) return [...trail.slice(trail.indexOf(path)), path];
    if (cleared.has(path)) return undefined;
    cleared.add(path);
    const onward = edges.filter(({ from }) => from === path);
    return onward.map(({ to }) => cycleFrom(to, [...trail, path])).find(Boolean);
  };
  expect(files.map((path) => cycleFrom(path, [])).filter(Boolean)).toEqual([]);
});
