import { printable } from "objsmith";
import { printError } from "./output.js";
import { isTerminal } from "./style.js";

/** A line on standard error that tells how far some work has come. */
export interface Progress {
  /** Cheap enough to call for every chunk, but not for every row. `step` takes the label's place. */
  update(done: number, total: number, step?: string): void;
  /** Removes the line, until the next update. Call it whether or not the work succeeded. */
  finish(): void;
}

const FIRST_DELAY = 1000;
const INTERVAL = 100;
const BAR_WIDTH = 20;
const CLEAR_REST = "\x1b[K";

/** Shows nothing until the work has taken a second, and never unless standard error is a terminal. */
export function progress(label: string): Progress {
  // The work is mostly synchronous, so no timer would fire.
  let due = Date.now() + FIRST_DELAY;
  let shown = false;
  return {
    update(done, total, step = label) {
      if (Date.now() < due || !isTerminal(2)) return;
      due = Date.now() + INTERVAL;
      shown = true;
      const share = total > 0 ? Math.min(done / total, 1) : 0;
      const bar = "#".repeat(Math.round(share * BAR_WIDTH)).padEnd(BAR_WIDTH, ".");
      const line = `[${bar}] ${String(Math.floor(share * 100)).padStart(3)}% ${printable(step)}`;
      // A line that wrapped could not be overwritten.
      printError(`${line.slice(0, (process.stderr.columns || 80) - 1)}${CLEAR_REST}\r`);
    },
    finish() {
      if (shown) printError(CLEAR_REST);
      shown = false;
    },
  };
}
