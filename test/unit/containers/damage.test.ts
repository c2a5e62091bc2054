import { isArchive, members, ObjsmithError, openArchive, openBinary } from "objsmith";
import { expect, test } from "vitest";
import { seededRandom } from "../../support/random.js";
import { fixturesIn, load, plan9Program } from "./inputs.js";

const ROUNDS = Number(process.env.DAMAGE_ROUNDS ?? 150);

/** Calls every method that takes no argument, in everything reachable, and counts our own errors. */
function explore(value, outcome, seen = new Set()) {
  if (typeof value !== "object" || !value || value instanceof Uint8Array || seen.has(value)) return;
  seen.add(value);
  const visit = (read) => {
    try {
      explore(read(), outcome, seen);
    } catch (error) {
      if (!(error instanceof ObjsmithError)) throw error;
      outcome.errors++;
    }
  };
  if (Symbol.iterator in value) {
    for (let index = 0; index < value.length; index++) visit(() => (value.get ? value.get(index) : value[index]));
    return;
  }
  for (const key of Object.keys(value)) {
    visit(() => (typeof value[key] === "function" && value[key].length === 0 ? value[key]() : value[key]));
  }
}

function probes(bytes) {
  return {
    archive: () => isArchive(bytes) && openArchive(bytes),
    members: () => members(bytes),
    binary: () => openBinary(bytes),
    pointers() {
      const { file, sections } = openBinary(bytes);
      return sections().map(({ address }) => ({ pointer: () => file.pointerAt?.(address) }));
    },
  };
}

const inputs = [
  ...["macho", "pe", "archive"]
    .flatMap(fixturesIn)
    .concat("lipo.a", "lipo-64.o")
    .map((name) => [name, load(name)]),
  ["a Plan 9 program", plan9Program(0x8a97)],
];

test.each(inputs)("damage to %s gives answers or our own errors", (_, original) => {
  const random = seededRandom(original.length);
  // Linkers pad with zeros, where damage would test nothing.
  const targets = [...original.keys()].filter((at) => original[at] !== 0);
  const intact = { errors: 0 };
  explore(probes(original), intact);
  let noticed = 0;
  for (let round = 0; round < ROUNDS; round++) {
    const bytes = original.slice(0, round % 10 === 0 ? random(original.length) : undefined);
    for (let count = 1 + random(6); count > 0; count--) {
      const at = targets[random(targets.length)] + random(4);
      bytes.fill([0, 0xff, 0x7f, random(256)][random(4)], at, at + 1 + random(4));
    }
    const outcome = { errors: 0 };
    explore(probes(bytes), outcome);
    if (outcome.errors > intact.errors) noticed++;
  }
  expect(noticed).toBeGreaterThan(0);
});
