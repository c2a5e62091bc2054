// A log as it was written, with each frame's source after its line.
import { type Backtrace, type BacktraceFrame, type LoggedCrash, printable } from "objsmith";
import { print } from "../terminal/output.js";
import { styled } from "../terminal/style.js";
import { printMissing, sourcePlace } from "./text.js";

/** Prints a log with what was found for its frames. */
export function printLog({ lines }: LoggedCrash, { stacks, modules }: Backtrace): void {
  const byLine = new Map<number | undefined, BacktraceFrame[]>();
  for (const frame of stacks.flatMap(({ frames }) => frames)) {
    const known = byLine.get(frame.logLine);
    if (known) known.push(frame);
    else byLine.set(frame.logLine, [frame]);
  }
  for (const [index, line] of lines.entries()) {
    print(`${line.split("\t").map(printable).join("\t")}\n`);
    const indent = `${/^[ \t]*/.exec(line)?.[0]}    `;
    for (const frame of byLine.get(index) ?? []) {
      const { function: name, file, inlined } = frame;
      // A frame that the log has named in full needs nothing more.
      if (line.includes(name ?? "") && (file === undefined || line.includes(`${file}:${frame.line}`))) continue;
      const cells = [
        styled("bold", printable(name ?? "??")),
        styled("cyan", sourcePlace(frame)),
        inlined && styled("dim", "(inlined)"),
      ];
      print(`${indent}${cells.filter(Boolean).join("  ")}\n`);
    }
  }
  printMissing(modules, stacks);
}
