import { readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { root } from "../support/process.js";

test("every name that the guide for Go's users gives as ours is declared", () => {
  const declarations = readdirSync(`${root}dist`, { recursive: true })
    .filter((path) => path.endsWith(".d.ts"))
    .map((path) => readFileSync(`${root}dist/${path}`, "utf8").replace(/\/\*.*?\*\//gs, ""));
  const declared = new Set(declarations.join().match(/\w+/g));
  const ourCells = readFileSync(`${root}docs/from-go.md`, "utf8").match(/[^|]+(?=\|$)/gm);
  const names = ourCells.flatMap((cell) => [...cell.matchAll(/`(?:new )?([\w.]+)[^`]*`/g)].map((match) => match[1]));
  expect(names).toContain("openMachO");
  const unknown = names.flatMap((name) => name.split(".")).filter((name) => !declared.has(name));
  expect(new Set(unknown)).toEqual(new Set(["objsmith"]));
});
