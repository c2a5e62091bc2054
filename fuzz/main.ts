// `npm run fuzz -- --seconds N` feeds the library damaged copies of the test fixtures. See docs/architecture.md.
import { Command, InvalidArgumentError, Option } from "commander";
import type { Fault } from "./engine/protocol.js";
import { fuzz } from "./engine/supervisor.js";
import { targetNamed, targets } from "./targets.js";

function wholeNumber(text: string): number {
  if (!/^\d{1,10}$/.test(text)) throw new InvalidArgumentError("It must be a whole number.");
  return Number(text);
}

const options = new Command("npm run fuzz --")
  .option(
    "--seconds <n>",
    "run for this long, split evenly among the targets (default: 60, unless --cases is given)",
    wholeNumber,
  )
  .option("--cases <n>", "run this many cases in all", wholeNumber)
  .option("--seed <n>", "the first case of each target (default: a random one)", wholeNumber)
  .addOption(new Option("--target <name...>", "run only these").choices(targets.map(({ name }) => name)))
  .option("--save <folder>", "write each case's damaged files here")
  .parse()
  .opts<{ seconds?: number; cases?: number; seed?: number; target?: string[]; save?: string }>();

const { seed = Math.floor(Math.random() * 2 ** 30), cases, seconds = cases === undefined ? 60 : undefined } = options;
const chosen = options.target?.map(targetNamed) ?? targets;
const shares = chosen.reduce((sum, { share }) => sum + share, 0);
const printRow = (name: string, ...cells: (string | number)[]) =>
  console.log(name.padEnd(22) + cells.map((cell) => `${cell}`.padStart(10)).join(""));

/** Prints the first of the faults that differ only in their numbers. */
function printFaults(target: string, faults: readonly Fault[]): void {
  const kinds = new Set<string>();
  for (const { seed, description } of faults) {
    const [message = "", place] = description.split("\n");
    const kind = message.replace(/-?\d[\da-fx.+]*/g, "") + place;
    if (kinds.has(kind)) continue;
    kinds.add(kind);
    console.log(`\n${description}\n  To replay: npm run fuzz -- --target ${target} --seed ${seed} --cases 1\n`);
  }
}

printRow(`From seed ${seed}`, "cases", "noticed", "faults", "CPU s");
for (const target of chosen) {
  const start = process.cpuUsage();
  const outcome = await fuzz(target, {
    seed,
    cases: cases && Math.ceil((cases * target.share) / shares),
    seconds: seconds && seconds / chosen.length,
    saveTo: options.save,
  });
  const { user, system } = process.cpuUsage(start);
  printRow(target.name, outcome.cases, outcome.noticed, outcome.faults.length, ((user + system) / 1e6).toFixed(1));
  printFaults(target.name, outcome.faults);
  if (outcome.faults.length > 0) process.exitCode = 1;
}
