import { spawnSync } from "node:child_process";
import { fileURLToPath } from "node:url";

export const root = fileURLToPath(new URL("../..", import.meta.url));
export const cliPath = `${root}dist/cli/objsmith.cjs`;

// Extra certificates double Node's start-up, and no test uses the network.
const { NODE_EXTRA_CA_CERTS: _, ...environment } = process.env;

/** Runs a program to its end and returns its status and output. A program that is missing is a failure. */
export function attempt(program, args = [], options = {}) {
  const result = spawnSync(program, args, {
    encoding: "utf8",
    maxBuffer: 2 ** 30,
    ...options,
    env: { ...environment, LC_ALL: "C", DEBUGINFOD_URLS: "", ...options.env },
  });
  if (result.error) throw new Error(`cannot run ${program} (scripts/install-tools.sh installs it): ${result.error}`);
  return result;
}

/** Runs a program that must succeed, and returns its standard output. */
export function run(program, args = [], options = {}) {
  const { status, signal, stdout, stderr } = attempt(program, args, options);
  if (status !== 0) throw new Error(`${program} ${args.join(" ")} ended with ${status ?? signal}\n${stderr}${stdout}`);
  return stdout;
}

/** Runs our command line, which must succeed, and returns its standard output. */
export const objsmith = (args, options) => run(process.execPath, [cliPath, ...args], options);

/** Runs our command line and returns its status and output. */
export const attemptObjsmith = (args, options) => attempt(process.execPath, [cliPath, ...args], options);
