// A backtrace for people: the reason, then the frames, then what would make them better.
import { isAbsolute, posix, relative } from "node:path";
import type { Backtrace, BacktraceFrame, BacktraceModule, BacktraceStack, FrameVariable } from "objsmith";
import { printable } from "objsmith";
import { sourceLineOf } from "objsmith/node";
import { print } from "../terminal/output.js";
import { styled } from "../terminal/style.js";
import { hex } from "../terminal/table.js";
import { foldFrames, type Row } from "./fold.js";
import { shortened } from "./names.js";

/** A longer name or place pushes the rest of its own line aside, and leaves the other lines alone. */
const MAX_NAME_WIDTH = 48;
const MAX_PLACE_WIDTH = 52;
export const LONG_NAME = 72;
const MAX_SOURCE_WIDTH = 160;
/** How far down the stack a frame with source is looked for. `abort` is several calls deep. */
export const SOURCE_DEPTH = 16;

/** Prints the backtrace of a core or a minidump. */
export function printBacktrace(trace: Backtrace, allThreads: boolean): void {
  printReason(trace);
  // With no crash, no thread matters more than another.
  const shown = allThreads || !trace.stacks[0]?.crashed ? trace.stacks : trace.stacks.slice(0, 1);
  for (const stack of shown) printStack(stack);
  const hidden = trace.stacks.length - shown.length;
  if (hidden > 0) {
    const text = `${hidden} other ${hidden === 1 ? "thread" : "threads"}; --all-threads shows ${hidden === 1 ? "it" : "them"}.`;
    print(`\n${styled("dim", text)}\n`);
  }
  printMissing(trace.modules, shown);
}

function printReason({ crash, command, pid, os, arch, annotations }: Backtrace): void {
  const at = crash?.address === undefined ? "" : ` at ${hex(crash.address)}`;
  const reason = crash ? styled("red", printable(crash.reason) + at) : "No crash: the process was dumped as it ran";
  print(`${styled("bold", reason)}${crash?.description ? `: ${printable(crash.description)}` : ""}\n`);
  const facts = [pid === undefined ? undefined : `process ${pid}`, [os, arch].filter(Boolean).join(" ")].filter(
    Boolean,
  );
  print(`${printable(command ? `${command} (${facts.join(", ")})` : facts.join(", "))}\n`);
  for (const [key, value] of Object.entries(annotations))
    print(`  ${styled("dim", `${printable(key)}:`)} ${printable(value)}\n`);
}

function printStack({ title, thread, crashed, frames, stopped }: BacktraceStack): void {
  const heading = ["Thread", thread, title && `"${title}"`, crashed && "(crashed)"].filter(
    (part) => part || part === 0,
  );
  print(`\n${styled("bold", printable(heading.join(" ")))}\n`);
  const rows = foldFrames(frames);
  const shown = rows.flatMap(({ index, count }) => (count === undefined ? (frames[index] ?? []) : []));
  const widest = (texts: string[], most: number) =>
    Math.max(0, ...texts.map(({ length }) => (length <= most ? length : 0)));
  const numberWidth = `#${Math.max(frames.length - 1, 0)}`.length;
  const nameWidth = widest(shown.map(nameOf), MAX_NAME_WIDTH);
  const placeWidth = widest(shown.map(sourcePlace), MAX_PLACE_WIDTH);
  const indent = " ".repeat(numberWidth + 4);
  let wantsSource = crashed;
  for (const row of rows) {
    const frame = frames[row.index] as BacktraceFrame;
    if (row.count !== undefined) {
      print(`${indent}${styled("yellow", foldNote(row, row.count))}\n`);
      continue;
    }
    const [name, place] = [nameOf(frame), sourcePlace(frame)];
    const cells = [
      styled("dim", `#${row.index}`.padEnd(numberWidth)),
      styled(frame.signal ? "yellow" : frame.function ? "bold" : undefined, name) + padding(name, nameWidth),
      styled("cyan", place) + padding(place, placeWidth - Math.max(name.length - nameWidth, 0)),
      styled("dim", codePlace(frame)) +
        (frame.method === "scan" && !frame.inlined ? styled("yellow", " (a guess)") : ""),
    ];
    print(`  ${cells.filter(Boolean).join("  ")}\n`);
    if (wantsSource && row.index < SOURCE_DEPTH && !frame.jit) wantsSource = !printSource(frame, indent);
    for (const variable of frame.variables) print(`${indent}  ${variableText(variable)}\n`);
  }
  if (stopped !== undefined) print(`  ${styled("yellow", `Stopped: ${printable(stopped)}.`)}\n`);
}

function padding(text: string, width: number): string {
  return " ".repeat(Math.max(width - text.length, 0));
}

function nameOf({ function: name, signal }: BacktraceFrame): string {
  return signal ? "<signal handler called>" : printable(shortened(name ?? "??", LONG_NAME));
}

/** A frame's file, line and column. A file under the current folder is shown from there. */
export function sourcePlace({ file, line, column, signal }: BacktraceFrame): string {
  if (file === undefined || signal) return "";
  const fromHere = isAbsolute(file) ? relative(".", file) : undefined;
  const isNearby =
    fromHere !== undefined && !fromHere.startsWith("..") && !isAbsolute(fromHere) && process.cwd().length > 1;
  const path = isNearby ? fromHere : /^\.\.?\//.test(file) ? posix.normalize(file) : file;
  return printable([path, line, line && column].filter(Boolean).join(":"));
}

function codePlace({ inlined, module, offset, address, method }: BacktraceFrame): string {
  if (inlined) return "(inlined)";
  const place =
    module !== undefined && offset !== undefined ? `${printable(module)}+${hex(offset)}` : hex(address ?? 0n);
  return method === "frame-pointer" ? `${place} (by frame pointer)` : place;
}

function foldNote({ index, period }: Row, count: number): string {
  const range = `#${index} to #${index + count - 1}`;
  if (period === undefined) return `... ${range} are left out; --json has them all`;
  return `... ${range} repeat the ${period === 1 ? "frame" : `${period} frames`} above ${count / period} times`;
}

/** Shows a frame's line with a mark under its column, and tells whether it could. */
export function printSource(frame: BacktraceFrame, indent: string): boolean {
  const line = sourceLineOf(frame)?.replaceAll("\t", " ");
  if (!line?.trim()) return false;
  const text = line.trim().slice(0, MAX_SOURCE_WIDTH);
  const number = String(frame.line);
  print(`${indent}  ${styled("dim", `${number} |`)} ${printable(text)}\n`);
  // Columns count bytes, so they can be trusted only in plain text.
  const before = (frame.column ?? 0) - 1 - line.indexOf(text);
  if (before >= 0 && before < text.length && /^[ -~]*$/.test(text.slice(0, before))) {
    print(`${indent}  ${styled("dim", `${" ".repeat(number.length)} |`)} ${" ".repeat(before)}${styled("red", "^")}\n`);
  }
  return true;
}

function variableText({ name, type, value, optimizedOut }: FrameVariable): string {
  const typed = styled("green", printable(name)) + (type === undefined ? "" : styled("dim", `: ${printable(type)}`));
  return `${typed} = ${value === undefined ? styled("dim", optimizedOut ? "<optimized out>" : "<unavailable>") : printable(value)}`;
}

const lacks = {
  files: "no file was found",
  program: "only its debug file was found, which has no unwind rules",
  lines: "no debug information was found",
} as const;

/** Names the modules of these stacks that lack files, with the ids to find them by. */
export function printMissing(modules: readonly BacktraceModule[], stacks: readonly BacktraceStack[]): void {
  const used = new Set<string | undefined>();
  for (const { frames } of stacks) for (const { module } of frames) used.add(module);
  const wanting = modules.filter(({ name, missing }) => missing && used.has(name));
  if (wanting.length === 0) return;
  print(`\n${styled("bold", "Missing")}\n`);
  for (const { name, path, buildId, debugId, missing } of wanting) {
    const id = buildId ? `build id ${buildId}` : debugId ? `debug id ${debugId}` : "no id";
    print(`  ${printable(path ?? name)} ${styled("dim", `(${printable(id)})`)}: ${missing && lacks[missing]}\n`);
  }
  const isUnsure = stacks.some(({ frames }) => frames.some(({ method }) => method === "frame-pointer"));
  if (isUnsure && wanting.some(({ missing }) => missing !== "lines")) {
    print("Without a module's unwind rules, the frame pointer can pass over some calls.\n");
  }
  print(`${styled("dim", "Name the files or their folder after the input, or use --debug-dir or --sysroot.")}\n`);
}
