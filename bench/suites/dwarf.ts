import { execFileSync } from "node:child_process";
import { existsSync, writeFileSync } from "node:fs";
import {
  gimli,
  goCompiler,
  goWalker,
  libcDebugFile,
  PYTHON,
  seededAddresses,
} from "../../test/support/debug-programs.js";
import {
  cached,
  emptyNode,
  type Job,
  type Measurement,
  measure,
  objsmith,
  type Result,
  type Suite,
  timeRatio,
} from "../measure.js";

const LOOKUPS = 100_000;

function lookups(path: string, count: number): Job & { input: string } {
  const input = cached(`${path.replaceAll("/", "-")}-${count}.addresses`);
  writeFileSync(input, seededAddresses(path, count));
  return { command: objsmith("addr2line", "-afi", "-e", path), input };
}

function memoryRatio(name: string, ours: Measurement, peer: Measurement, target: number): Result {
  const detail = `${ours.megabytes.toFixed(0)} MB against ${peer.megabytes.toFixed(0)} MB`;
  return { name, value: ours.megabytes / peer.megabytes, unit: "x", target, detail };
}

function* symbolizing(name: string, path: string): Generator<Result> {
  const job = lookups(path, LOOKUPS);
  const [ours, llvm, rust] = measure([
    job,
    { ...job, command: ["llvm-addr2line-19", "-afi", "-e", path] },
    { ...job, command: [gimli(), path] },
  ]);
  yield timeRatio(`100,000 addresses in ${name}, against llvm-addr2line`, ours, llvm, 0.5);
  yield timeRatio(`100,000 addresses in ${name}, against gimli`, ours, rust, 1.5);
  yield memoryRatio(`100,000 addresses in ${name}, memory against llvm-addr2line`, ours, llvm, 1);
  const [one, empty] = measure([lookups(path, 1), emptyNode]);
  yield timeRatio(`one address in ${name}, against an empty Node script`, one, empty, 2.5);
}

/** A program of this many copies of one unit, which has 200 functions that each inline a call. */
function programOf(units: number): string {
  const [object, program] = [cached("unit.o"), cached(`units-${units}`)];
  if (existsSync(program)) return program;
  const functions = Array.from(
    { length: 200 },
    (_, index) => `struct s${index} { int count, *values; };
      static inline int item${index}(struct s${index} *s, int at) { return s->values[at] * ${index + 2}; }
      __attribute__((used)) static int sum${index}(struct s${index} *s) {
        int sum = 0;
        for (int at = 0; at < s->count; at++) sum += item${index}(s, at);
        return sum;
      }`,
  );
  execFileSync("gcc", ["-O2", "-g", "-c", "-xc", "-", "-o", object], { input: functions.join("\n") });
  execFileSync("ld", ["-e", "0", ...Array<string>(units).fill(object), "-o", program]);
  return program;
}

function* growth(): Generator<Result> {
  const [small, large] = [programOf(100), programOf(1000)];
  const stats = (path: string) => ({ command: objsmith("dwarf", "stats", path) });
  const pairs = {
    addr2line: measure([lookups(large, LOOKUPS * 10), lookups(small, LOOKUPS)], 3),
    "dwarf stats": measure([stats(large), stats(small)], 3),
  };
  for (const [name, [tenfold, single]] of Object.entries(pairs)) {
    yield timeRatio(`${name} on ten times the input, time`, tenfold, single, 10);
    yield memoryRatio(`${name} on ten times the input, memory`, tenfold, single, 10);
  }
}

/** Symbolizing, and walking every entry. */
export const suite: Suite = function* () {
  yield* symbolizing("python3.11d", PYTHON);
  yield* symbolizing("libc's debug file", libcDebugFile());
  yield* symbolizing("Go's compiler", goCompiler());
  const [ours, walk] = measure([{ command: objsmith("dwarf", "stats", PYTHON) }, { command: [goWalker(), PYTHON] }]);
  yield timeRatio("dwarf stats on python3.11d, against Go's debug/dwarf", ours, walk, 0.6);
  yield* growth();
};
