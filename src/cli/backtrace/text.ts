// A backtrace for people: the reason, then the frames, then what would make them better.
import { isAbsolute, posix, relative } from "node:path";
import type { Backtrace, BacktraceFrame, BacktraceModule, BacktraceStack, FrameVariable } from "objsmith";
import { type FoldedRow, foldFrames, printable } from "objsmith";
import { sourceLineOf } from "objsmith/node";
import { print } from "../terminal/output.js";
import { styled } from "../terminal/style.js";
import { hex } from "../terminal/table.js";
import { shortened, shortenedBases, shortenedType } from "./names.js";

/** A longer name or place pushes the rest of its own line aside, and leaves the other lines alone. */
const MAX_NAME_WIDTH = 56;
const MAX_PLACE_WIDTH = 52;
/** A name longer than this is shortened. */
export const LONG_NAME = 72;
const MAX_SOURCE_WIDTH = 160;
/** How far down the stack a frame with source is looked for. `abort` is several calls deep. */
export const SOURCE_DEPTH = 16;
const SYSTEM_SOURCE = /^\/usr\/(local\/)?(include|lib|go)\//;
/** What GCC and Clang make up for a C++ loop over a range. */
const LOOP_TEMPORARY = /^__(for_)?(range|begin|end)\d*$/;

/** Prints the backtrace of a core or a minidump. */
export function printBacktrace(trace: Backtrace, allThreads: boolean): void {
  printReason(trace);
  // With no crash, no thread matters more than another.
  const shown = allThreads || !trace.stacks[0]?.crashed ? trace.stacks : trace.stacks.slice(0, 1);
  for (const stack of shown) printStack(stack);
  const hidden = trace.stacks.length - shown.length;
  if (hidden > 0) {
    const [threads, them] = hidden === 1 ? ["thread", "it"] : ["threads", "them"];
    print(`\n${styled("dim", `${hidden} other ${threads}; --all-threads shows ${them}.`)}\n`);
  }
  printAnnotations(trace.annotations);
  printMissing(trace.modules, shown);
}

function printReason({ crash, command, pid, os, arch }: Backtrace): void {
  const at = crash?.address === undefined ? "" : ` at ${hex(crash.address)}`;
  const reason = crash ? styled("red", printable(crash.reason) + at) : "No crash: the process was dumped as it ran";
  print(`${styled("bold", reason)}${crash?.description ? `: ${printable(crash.description)}` : ""}\n`);
  const machine = os === undefined ? arch : `${os} ${arch}`;
  const facts = pid === undefined ? `${machine}` : `process ${pid}, ${machine}`;
  print(`${printable(command ? `${command} (${facts})` : facts)}\n`);
}

function printAnnotations(annotations: Backtrace["annotations"]): void {
  const entries = Object.entries(annotations);
  if (entries.length > 0) print(`\n${styled("bold", "Annotations")}\n`);
  for (const [key, value] of entries) print(`  ${styled("dim", `${printable(key)}:`)} ${printable(value)}\n`);
}

/** The widths of a stack's columns. */
interface Widths {
  readonly number: number;
  readonly name: number;
  readonly place: number;
}

function printStack({ title, thread, crashed, frames, stopped }: BacktraceStack): void {
  const heading = `Thread ${thread}${title ? ` "${title}"` : ""}${crashed ? " (crashed)" : ""}`;
  print(`\n${styled("bold", printable(heading))}\n`);
  const rows = foldFrames(frames);
  const shown = rows.flatMap(({ index, count }) => (count === undefined ? (frames[index] ?? []) : []));
  const widths = {
    number: `#${Math.max(frames.length - 1, 0)}`.length,
    name: widest(shown.map(nameOf), MAX_NAME_WIDTH),
    place: widest(shown.map(sourcePlace), MAX_PLACE_WIDTH),
  };
  const indent = " ".repeat(widths.number + 4);
  // After a line in one of the system's headers, that of the program's own code is worth showing too.
  let wantedSource: "any" | "own" | "none" = crashed ? "any" : "none";
  for (const row of rows) {
    const frame = frames[row.index] as BacktraceFrame;
    if (row.count !== undefined) {
      print(`${indent}${styled("yellow", foldNote(row, row.count))}\n`);
      continue;
    }
    print(`  ${frameText(frame, row.index, widths)}\n`);
    const isOwn = !SYSTEM_SOURCE.test(frame.file ?? "");
    const isWanted: boolean = wantedSource === "any" || (wantedSource === "own" && isOwn);
    if (isWanted && row.index < SOURCE_DEPTH && !frame.jit && !frame.signal && printSource(frame, indent)) {
      wantedSource = isOwn ? "none" : "own";
    }
    for (const variable of frame.variables) {
      if (!LOOP_TEMPORARY.test(variable.name)) print(`${indent}  ${variableText(variable)}\n`);
    }
  }
  if (stopped !== undefined) print(`  ${styled("yellow", `Stopped: ${printable(stopped)}.`)}\n`);
}

/** A frame's number, function, source and module. With no source, its module moves up beside its function. */
function frameText(frame: BacktraceFrame, index: number, widths: Widths): string {
  const name = nameOf(frame);
  const source = sourcePlace(frame);
  const overrun = Math.max(name.length - widths.name, 0);
  const nameStyle = frame.signal ? "yellow" : frame.function ? "bold" : undefined;
  const isGuess = frame.method === "scan" && !frame.inlined;
  const cells = [
    styled("dim", `#${index}`.padEnd(widths.number)),
    styled(nameStyle, name) + padding(name, widths.name),
    source && styled("cyan", source) + padding(source, widths.place - overrun),
    styled("dim", codePlace(frame)) + (isGuess ? styled("yellow", " (a guess)") : ""),
  ];
  return cells.filter(Boolean).join("  ");
}

/** The length of the longest text that is no longer than `most`. */
function widest(texts: readonly string[], most: number): number {
  return Math.max(0, ...texts.map(({ length }) => (length <= most ? length : 0)));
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
  return printable([shortPath(file), line, line && column].filter(Boolean).join(":"));
}

function shortPath(file: string): string {
  const fromHere = isAbsolute(file) ? relative(".", file) : "..";
  // From the root, every path would only lose its first slash.
  const isNearby = !fromHere.startsWith("..") && !isAbsolute(fromHere) && fromHere.length < file.length - 1;
  if (isNearby) return fromHere;
  return /(^|\/)\.\.?\//.test(file) && !file.includes("://") ? posix.normalize(file) : file;
}

function codePlace({ inlined, module, offset, address, method }: BacktraceFrame): string {
  if (inlined) return "(inlined)";
  const place =
    module !== undefined && offset !== undefined ? `${printable(module)}+${hex(offset)}` : hex(address ?? 0n);
  return method === "frame-pointer" ? `${place} (by frame pointer)` : place;
}

function foldNote({ index, period }: FoldedRow, count: number): string {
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
  const typed =
    styled("green", printable(name)) +
    (type === undefined ? "" : styled("dim", `: ${printable(shortenedType(type, LONG_NAME))}`));
  const lack = optimizedOut ? "<optimized out>" : "<unavailable>";
  return `${typed} = ${value === undefined ? styled("dim", lack) : printable(shortenedBases(value, LONG_NAME))}`;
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
  const advice = "Name the files or their folder after the input, or use --debug-dir, --sysroot or --symbol-server.";
  print(`${styled("dim", advice)}\n`);
}
