import { fstatSync, statSync } from "node:fs";

const styleCodes = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33, blue: 34, magenta: 35, cyan: 36 } as const;

/** A way to set text off. */
export type Style = keyof typeof styleCodes;

const terminals = new Map<1 | 2, boolean>();
let colourful: boolean | undefined;

/** A variable of the environment. Deno throws for one that it has not been allowed to read, which is taken as unset. */
export function environmentVariable(name: string): string | undefined {
  try {
    return process.env[name];
  } catch {
    return undefined;
  }
}

/** Whether standard output (1) or standard error (2) is a terminal that obeys escape sequences. */
export function isTerminal(descriptor: 1 | 2): boolean {
  if (!terminals.has(descriptor)) terminals.set(descriptor, probe(descriptor));
  return terminals.get(descriptor) === true;
}

function probe(descriptor: 1 | 2): boolean {
  try {
    // Node's streams take milliseconds to load, so files, pipes and the null device are ruled out without them.
    if (process.platform !== "win32" && !isDevice(descriptor)) return false;
    return (
      environmentVariable("TERM") !== "dumb" && (descriptor === 1 ? process.stdout : process.stderr).isTTY === true
    );
  } catch {
    // A sandbox may forbid the question, and Windows cannot answer it for every kind of handle.
    return false;
  }
}

function isDevice(descriptor: number): boolean {
  const status = fstatSync(descriptor);
  return status.isCharacterDevice() && status.rdev !== statSync("/dev/null", { throwIfNoEntry: false })?.rdev;
}

/** How many columns standard output has, if it is a terminal. */
export function terminalWidth(): number | undefined {
  return (isTerminal(1) && process.stdout.columns) || undefined;
}

/** Whether standard output gets colour: only on a terminal, and not under `NO_COLOR`. */
export function isColourful(): boolean {
  colourful ??= !environmentVariable("NO_COLOR") && isTerminal(1);
  return colourful;
}

/** Styles text for standard output, if that gets colour. */
export function styled(style: Style | undefined, text: string): string {
  return style && text && isColourful() ? `\x1b[${styleCodes[style]}m${text}\x1b[0m` : text;
}
