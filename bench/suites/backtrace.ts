import { execFileSync, spawnSync } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { cached, measure, objsmith, type Suite, timeRatio } from "../measure.js";

const PYTHON = "/usr/bin/python3.11d";

/** Runs a command that crashes, and gives the path of its core. Where the kernel writes none, gdb does. */
function coreOf(name: string, ...command: string[]): string {
  const [core, cwd] = [cached(`${name}.core`), cached("crashing")];
  rmSync(core, { force: true });
  mkdirSync(cwd, { recursive: true });
  spawnSync("sh", ["-c", 'ulimit -c unlimited; exec "$@"', "sh", ...command], { cwd });
  for (const written of readdirSync(cwd)) renameSync(join(cwd, written), core);
  if (!existsSync(core))
    execFileSync("gdb", ["-nx", "-batch", "-ex", "run", "-ex", `gcore ${core}`, "--args", ...command]);
  return core;
}

/** Backtraces of an interpreter, of a large process, of many threads and of an overflowed stack. */
export const suite: Suite = function* () {
  const program = cached("crashes");
  execFileSync("gcc", ["-g", "-O2", "-pthread", "test/fixtures/crashes/crashes.c", "-o", program]);
  const python = coreOf("python", PYTHON, "-c", "import ctypes; sorted([2, 1], key=lambda _: ctypes.string_at(8))");
  const large = coreOf("large", program, "large", "2048");
  const [few, many] = [coreOf("few", program, "threads", "100"), coreOf("many", program, "threads", "1000")];
  const overflow = coreOf("overflow", program, "overflow");
  try {
    const [ours, gdb, elfutils] = measure([
      { command: objsmith("backtrace", python) },
      { command: ["gdb", "-nx", "-batch", "-iex", "set auto-load off", "-ex", "bt", PYTHON, python] },
      { command: ["eu-stack", "-i", "-s", "--core", python, "-e", PYTHON] },
    ]);
    yield timeRatio("backtrace of a python3.11d core, against gdb", ours, gdb, 1);
    yield { ...timeRatio("backtrace of a python3.11d core, against eu-stack", ours, elfutils, 1), target: undefined };

    const [ofLarge, ofFew, ofMany, ofOverflow] = measure(
      [
        { command: objsmith("backtrace", large) },
        { command: objsmith("backtrace", "--all-threads", few) },
        { command: objsmith("backtrace", "--all-threads", many) },
        { command: objsmith("backtrace", overflow) },
      ],
      5,
    );
    yield { name: "backtrace of a 2 GiB core, resident", value: ofLarge.megabytes, unit: "MB", target: 200 };
    yield timeRatio("backtrace of 1,000 threads, against 100", ofMany, ofFew, 10);
    yield { name: "backtrace of an overflowed stack", value: ofOverflow.milliseconds, unit: "ms" };
  } finally {
    for (const core of [python, large, few, many, overflow]) rmSync(core, { force: true });
  }
};
