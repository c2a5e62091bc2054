// Makes cores of real crashes, and asks gdb what is in them.
import { existsSync, mkdtempSync, readdirSync, renameSync, rmSync } from "node:fs";
import { dirname, join } from "node:path";
import { attempt, root, run } from "./process.js";

/** Runs a command that must crash, and moves its core to `path`. Where the kernel writes none, gdb does. */
export function crashInto(path, command, { byGdb = false, env = {} } = {}) {
  const cwd = mkdtempSync(join(dirname(path), "run-"));
  // A small stack keeps an overflow short. qemu writes its guest's core itself, and the kernel then a useless one.
  const limits = 'ulimit -c unlimited; ulimit -s 1024; echo 0x33 >/proc/self/coredump_filter; exec "$@"';
  const isEmulated = command[0].startsWith("qemu-");
  if (!byGdb) attempt("sh", ["-c", isEmulated ? limits.replace("0x33", "0") : limits, "sh", ...command], { cwd, env });
  const written = readdirSync(cwd).find((name) => name.startsWith(isEmulated ? "qemu_" : "core"));
  if (written) renameSync(join(cwd, written), path);
  else {
    // The program's own handler takes the first signal of some crashes.
    const skipped = command.some((word) => word === "signal" || word === "alternate") ? ["-ex", "continue"] : [];
    const gdb = ["gdb", "-nx", "-batch", "-ex", "run", ...skipped, "-ex", `gcore ${path}`, "--args", ...command];
    attempt("sh", ["-c", limits, "sh", ...gdb], { cwd, env });
  }
  rmSync(cwd, { recursive: true });
  if (!existsSync(path)) throw new Error(`${command.join(" ")} left no core`);
  return path;
}

/** For each core, gdb's frames by thread id. */
export function gdbFrames(program, cores, { variables = false } = {}) {
  const loads = cores.flatMap((core) => ["-ex", `python frames("${core}", ${variables ? "True" : "False"})`]);
  const script = ["-iex", "set auto-load python-scripts off", "-x", join(root, "test/support/gdb-frames.py")];
  const output = run("gdb", ["-nx", "-batch", ...script, ...loads, program], { timeout: 240_000 });
  const found = Array.from(output.matchAll(/^FRAMES (.*)/gm), ([, json]) => JSON.parse(json));
  if (found.length !== cores.length) throw new Error(`gdb did not read every core:\n${output}`);
  return found;
}

/**
 * A value as the numbers, names and strings in it, without what we and gdb spell differently: a character beside its
 * code, the symbol at an address, escapes, the digits of a float that add nothing, and what follows a cut.
 */
export function valueWords(text) {
  const plain = text
    .replace(/(?<=0x[\da-f]+) <[^>]*>/g, "")
    .replace(/\\(x[\da-f]{2}|[0-7]{3}|.)/g, (_, escaped) => `%${codeOf(escaped)};`)
    .replace(/(?<=\d) '(%\d+;|[^'])'/g, "")
    .replace(/(\{\.\.\.\}|"?\.\.\.).*/s, "");
  const words = plain.match(/"[^"]*"?|<optimized out>|[-+\w.]+/g) ?? [];
  return words.map((word) => (/^-?\d+(\.\d+(e.*)?|e.*)$/.test(word) ? Number(word).toPrecision(6) : word));
}

function codeOf(escaped) {
  if (escaped.length === 3)
    return escaped[0] === "x" ? Number.parseInt(escaped.slice(1), 16) : Number.parseInt(escaped, 8);
  return { a: 7, b: 8, t: 9, n: 10, v: 11, f: 12, r: 13, e: 27 }[escaped] ?? escaped.charCodeAt(0);
}
