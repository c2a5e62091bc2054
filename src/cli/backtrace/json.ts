// A backtrace as one line of JSON, a frame at a time: an overflowed stack has hundreds of thousands.
import type { Backtrace, BacktraceFrame } from "objsmith";
import { toJson } from "../terminal/json.js";
import { print } from "../terminal/output.js";

/** Prints the line. */
export function printBacktraceJson(path: string, trace: Backtrace): void {
  const { kind, arch, os, pid, command, annotations, modules, stacks } = trace;
  const crash = trace.crash && {
    reason: trace.crash.reason,
    address: trace.crash.address,
    description: trace.crash.description,
  };
  const warnings = trace.warnings.map(({ message }) => message);
  print(openList({ path, kind, arch, os, pid, command, crash, annotations, modules, warnings }, "stacks"));
  // The frames of a recursion are the same objects over and over.
  const texts = new Map<BacktraceFrame, string>();
  for (const [index, { frames, ...stack }] of stacks.entries()) {
    print((index > 0 ? "," : "") + openList(stack, "frames"));
    for (const [depth, frame] of frames.entries()) {
      const text = texts.get(frame) ?? toJson(frame);
      texts.set(frame, text);
      print(depth > 0 ? `,${text}` : text);
    }
    print("]}");
  }
  print("]}\n");
}

/** An object up to the start of a list that is its last member. */
function openList(fields: object, name: string): string {
  return `${toJson(fields).slice(0, -1)},"${name}":[`;
}
