// `npm run bench -- [SUITE...]` runs the files in suites/, and prints each figure beside its target.
import { readdirSync } from "node:fs";
import type { Suite } from "./measure.js";

const available = readdirSync("bench/suites").map((file) => file.replace(/\.ts$/, ""));
const chosen = process.argv.length > 2 ? process.argv.slice(2) : available;

console.log("| Measurement | Result | Target | Detail |\n|---|---|---|---|");
for (const name of chosen) {
  if (!available.includes(name)) throw new Error(`there is no suite ${name}; choose from ${available.join(", ")}`);
  const { suite } = (await import(`./suites/${name}.js`)) as { suite: Suite };
  for await (const { name, value, unit, target, detail = "" } of suite()) {
    const amount = (number: number) => (unit === "x" ? `${number.toFixed(2)}x` : `${+number.toPrecision(3)} ${unit}`);
    const goal = target === undefined ? "" : `${amount(target)}${value <= target ? "" : " (missed)"}`;
    console.log(`| ${name} | ${amount(value)} | ${goal} | ${detail} |`);
  }
}
