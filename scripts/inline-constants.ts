// Writes ELF's constants into the compiled reader as numbers, as a `const enum` would be. Bundlers keep all of an
// object when one member is used, and the families would be a tenth of a bundle that only opens files.
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import * as constants from "../src/elf/constants.js";

const families = new Map(Object.entries(constants).map(([name, family]) => [name, new Map(Object.entries(family))]));

function inline(code: string): string {
  return code
    .replace(/\b(\w+)\.([A-Z]\w+)\b/g, (whole, family: string, name: string) => {
      const value = families.get(family)?.get(name);
      return value === undefined ? whole : `${value} /* ${name} */`;
    })
    .replace(/const \{ ([\w, ]+) \} = (\w+);/g, (whole, list: string, family: string) => {
      const values = families.get(family);
      const declarations = list.split(", ").map((name) => `${name} = ${values?.get(name)}`);
      return values ? `const ${declarations.join(", ")};` : whole;
    });
}

/** Rewrites the compiled modules in `folder`. */
export function inlineConstants(folder: string): void {
  for (const name of readdirSync(folder).filter((file) => file.endsWith(".js"))) {
    writeFileSync(join(folder, name), inline(readFileSync(join(folder, name), "utf8")));
  }
}
