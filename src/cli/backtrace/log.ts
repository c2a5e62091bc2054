// A log as it was written, with each frame's source after its line.
import { type Backtrace, type BacktraceFrame, type LoggedCrash, type LoggedFrame, printable } from "objsmith";
import { print } from "../terminal/output.js";
import { styled } from "../terminal/style.js";
import { hex } from "../terminal/table.js";
import { shortened } from "./names.js";
import { LONG_NAME, printMissing, printSource, sourcePlace } from "./text.js";

const MARK = "-> ";
/** How far down the stack a frame with source is looked for. A log starts with the calls that printed it. */
const SOURCE_DEPTH = 48;

/** Prints a log with what was found for its frames. */
export function printLog(crash: LoggedCrash, { stacks, modules }: Backtrace): void {
  const logged = byLine(crash.stacks.flatMap(({ frames }) => frames));
  const named = byLine(stacks.flatMap(({ frames }) => frames));
  const inner = stacks.find(({ crashed }) => crashed)?.frames.slice(0, SOURCE_DEPTH) ?? [];
  // Under a signal's handler, the frame of interest is the one that was interrupted.
  const wantSource = new Set(inner.slice(inner.findIndex(({ signal }) => signal) + 1));
  for (const [index, line] of crash.lines.entries()) {
    print(`${line.split("\t").map(printable).join("\t")}\n`);
    const stated = logged.get(index) ?? [];
    const indent = `${/^[ \t]*/.exec(line)?.[0]}    `;
    for (const frame of named.get(index) ?? []) {
      if (!isNews(frame, stated)) continue;
      // A list has many addresses on a line.
      const label = stated.length > 1 && frame.address !== undefined ? `${hex(frame.address)}  ` : "";
      print(`${indent}${styled("dim", MARK + label)}${callText(frame)}\n`);
      if (wantSource.has(frame) && printSource(frame, `${indent} `)) wantSource.clear();
    }
  }
  // What the log has named in full lacks nothing.
  const lacking = stacks.map((stack) => ({ ...stack, frames: stack.frames.filter(({ line }) => line === undefined) }));
  printMissing(modules, lacking);
  printUnplaced(crash, stacks);
}

function byLine<Frame extends { readonly logLine?: number | undefined }>(frames: readonly Frame[]) {
  const lines = new Map<number | undefined, Frame[]>();
  for (const frame of frames) {
    const known = lines.get(frame.logLine);
    if (known) known.push(frame);
    else lines.set(frame.logLine, [frame]);
  }
  return lines;
}

/** Whether a frame says more than its line of the log does. */
function isNews({ function: name, line, signal }: BacktraceFrame, [stated]: readonly LoggedFrame[]): boolean {
  if (stated?.line !== undefined) return false;
  return signal || line !== undefined || (name !== undefined && name !== (stated?.function ?? stated?.symbol?.name));
}

function callText(frame: BacktraceFrame): string {
  if (frame.signal) return styled("yellow", "<signal handler called>");
  const cells = [
    styled("bold", printable(shortened(frame.function ?? "??", LONG_NAME))),
    styled("cyan", sourcePlace(frame)),
    frame.inlined && styled("dim", "(inlined)"),
    frame.method === "scan" && styled("yellow", "(a guess)"),
  ];
  return cells.filter(Boolean).join("  ");
}

/** A log that names no module has nothing to list as missing. */
function printUnplaced({ modules }: LoggedCrash, stacks: Backtrace["stacks"]): void {
  const isBare = (frame: BacktraceFrame) => frame.module === undefined && frame.line === undefined;
  const isAllBare = stacks.every(({ frames }) => frames.every((frame) => isBare(frame) || frame.address === undefined));
  if (!modules.some(({ isUnnamed }) => isUnnamed) || !isAllBare || !stacks.some(({ frames }) => frames.some(isBare)))
    return;
  print(
    `\n${styled("bold", "Missing")}\n  The log does not say what program it is from, and no file fits its frames.\n`,
  );
  print(`${styled("dim", "Name the program and its debug file after the log.")}\n`);
}
