// What is listed in public-api.txt is promised for good. A release may add lines to it, and never take one away.
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { objsmith, root } from "../support/process.js";

const { exports: entries } = JSON.parse(readFileSync(`${root}package.json`, "utf8"));

/** The values that a built entry point has, and the types that its declarations add. */
async function exportsOf([subpath, files]) {
  const values = Object.keys(await import(root + files.node));
  const declarations = readFileSync(root + files.types, "utf8");
  expect(declarations).not.toMatch(/export (\*|declare)/);
  const lists = [...declarations.matchAll(/export (?:type )?\{([^}]*)\}/g)];
  const names = lists.flatMap(([, list]) => list.match(/\w+(?=\s*(,|$))/g));
  const types = names.filter((name) => !values.includes(name)).map((name) => `type ${name}`);
  return [...values.sort(), ...types.sort()].map((name) => `objsmith${subpath.slice(1)}: ${name}`);
}

/** A command with its flags, and then those under it, as their help lists them. */
function commandsFrom(words) {
  const help = objsmith([...words, "--help"]);
  const flags = [...help.matchAll(/^ {2}(-[\w-]+)(?:, (-[\w-]+))?/gm)].flatMap(([, ...names]) => names.filter(Boolean));
  const listed = /\[command\]/.test(help) ? help.slice(help.indexOf("Options:")).replace(/^Example.*/ms, "") : "";
  const inner = [...listed.matchAll(/^ {2}(?!help )([a-z][\w-]*)/gm)].map(([, name]) => [...words, name]);
  return [`$ ${["objsmith", ...words, ...flags].join(" ")}`, ...inner.flatMap(commandsFrom)];
}

test("the exports, commands and flags are those that are promised", async () => {
  const modules = await Promise.all(
    Object.entries(entries)
      .filter(([, files]) => files.node)
      .map(exportsOf),
  );
  const promised = readFileSync(`${root}test/unit/public-api.txt`, "utf8");
  expect(`${[...modules.flat(), ...commandsFrom([])].join("\n")}\n`).toBe(promised);
});
