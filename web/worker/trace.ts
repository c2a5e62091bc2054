// Backtraces as the page shows them: of a crash that was dropped, or of text that was pasted beside a program.
import {
  type Backtrace,
  type BacktraceFrame,
  type BacktraceModule,
  type BacktraceStack,
  backtrace,
  type Crash,
  type CrashModule,
  chooseModuleFiles,
  type FileFinder,
  type FrameVariable,
  foldFrames,
  isGo,
  type LoggedFrame,
  ObjsmithError,
  openLog,
  printable,
  type Source,
} from "objsmith";
import { formatCount, hex } from "../format.js";
import type { Call, CrashAnswer, Lack, LogAnswer, LogHints, LogQuery, Stack, Trace, Variable } from "../protocol.js";
import type { CrashFiles } from "./crash-files.js";
import { hasDebugInfo } from "./given.js";
import { unlessDamaged, unlessOtherKind } from "./reading.js";
import type { Subject } from "./subject.js";
import { factsOf } from "./summary.js";

/** More than anyone scrolls through. The command line is the tool for bulk. */
const MAX_STACKS = 2000;
const MAX_LISTED = 2000;
const MAX_WARNINGS = 8;
const OPEN_STACKS = 4;

/** The backtrace of the file that is open. */
export async function traceCrash(subject: Subject, files: CrashFiles, hints: LogHints): Promise<CrashAnswer> {
  subject.progress.begin("Reading the crash");
  const opened = subject.crash();
  const crash = opened.kind === "log" ? withHints(opened, subject.source(), hints) : opened;
  const trace = await files.backtrace(crash);
  return { trace: describe(opened, trace), files: files.uses(crash, trace) };
}

/** The backtrace of a text, with the open program as one of its modules. */
export async function traceText(subject: Subject, query: LogQuery): Promise<LogAnswer> {
  subject.progress.begin("Reading debug information");
  const program = subject.binary();
  const separate = subject.debugChoice().debugFile;
  const own = separate ? [program, separate] : [program];
  const hasLines = own.some(hasDebugInfo) || unlessDamaged(() => isGo(program)) === true;
  const opened = unlessOtherKind(() => openLog(query.text));
  if (!opened) return { trace: undefined, modules: [], module: undefined, hasLines };

  // A list says nothing of its module, and one wrong number in it must not cost the others their answers.
  const isList = listsIn(opened).every(Boolean);
  const log = withHints(opened, query.text, query);
  const debugFiles = await subject.debugFiles();
  const modules = [...new Set(log.modules.flatMap(({ name, isUnnamed }) => (isUnnamed ? [] : printable(name))))];
  const chosen = modules.find((name) => name === query.module);
  let taken: string | undefined;
  const files: FileFinder = (module, warn) => {
    const name = printable(module.name);
    const isMeant = name === chosen || (isList && module.isUnnamed);
    const matched = isMeant || chosen !== undefined ? {} : chooseModuleFiles(module, own, warn);
    if (!isMeant && !matched.program && !matched.debugFile) return undefined;
    if (!module.isUnnamed) taken = name;
    return { ...debugFiles, program };
  };
  const trace = describe(opened, backtrace(log, { files }));
  return { trace, modules, module: taken, hasLines };
}

/** Reads a log again with what its reader has said of it. Only a list takes the word on return addresses. */
function withHints(log: Crash, input: string | Source, hints: LogHints): Crash {
  const loadAddress = parseLoadAddress(hints.loadAddress.trim());
  const returnAddresses = listsIn(log).includes(true) ? hints.returnAddresses : undefined;
  if (loadAddress === undefined && returnAddresses === undefined) return log;
  return openLog(input, { loadAddress, returnAddresses });
}

function parseLoadAddress(text: string): bigint | undefined {
  if (text === "") return undefined;
  const digits = /^(?:0x)?([\da-f]{1,16})$/i.exec(text)?.[1];
  if (digits) return BigInt(`0x${digits}`);
  throw new ObjsmithError("invalid-argument", `the load address "${text}" is not a hexadecimal number`);
}

/** `crash` is as it was read with no hints. */
function describe(crash: Crash, trace: Backtrace): Trace {
  const { crash: cause, command, pid, os, arch, stacks } = trace;
  const at = cause?.address === undefined ? "" : ` at ${hex(cause.address)}`;
  const noCause = crash.kind === "log" ? undefined : "No crash: the process was dumped as it ran.";
  const process = [command, pid !== undefined && `process ${pid}`, [os, arch].filter(Boolean).join(" ")];
  const lists = listsIn(crash);
  // The few stacks of a sanitizer's report are one story, whereas other threads seldom matter to a crash.
  const culprit = stacks.find(({ crashed }) => crashed);
  const opensFew = !culprit || (crash.kind === "log" && stacks.length <= OPEN_STACKS);
  return {
    reason: cause && printable(cause.reason) + at,
    description: cause ? cause.description && printable(cause.description) : noCause,
    process: printable(process.filter(Boolean).join(" · ")),
    annotations: factsOf(trace.annotations),
    stacks: stacks.slice(0, MAX_STACKS).map((stack, index) => ({
      ...describeStack(stack, lists[index] === true),
      startsOpen: opensFew ? index < OPEN_STACKS : stack === culprit,
    })),
    omitted: Math.max(stacks.length - MAX_STACKS, 0),
    lacks: lacksOf(crash, trace),
    warnings: warningsOf(trace),
    hasBareAddresses: crash.kind === "log" && crash.stacks.some(({ frames }) => frames.some(isBare)),
    hasList: lists.includes(true),
  };
}

function warningsOf({ warnings }: Backtrace): string[] {
  const messages = warnings.slice(0, MAX_WARNINGS).map(({ message }) => printable(message));
  const omitted = warnings.length - messages.length;
  return omitted > 0 ? [...messages, `And ${formatCount(omitted)} more.`] : messages;
}

function isBare({ module, address }: LoggedFrame): boolean {
  return address !== undefined && module?.isUnnamed === true;
}

/** Which of a log's stacks are plain lists, whose lines do not say whether they hold return addresses. */
function listsIn(crash: Crash): boolean[] {
  const stacks = crash.kind === "log" ? crash.stacks : [];
  return stacks.map(({ frames }) => frames.every(({ isReturnAddress }) => isReturnAddress === undefined));
}

function describeStack(stack: BacktraceStack, isList: boolean): Omit<Stack, "startsOpen"> {
  const { title, thread, crashed, frames, stopped } = stack;
  const name = thread === undefined || title?.includes(String(thread)) ? undefined : `Thread ${thread}`;
  return {
    title: printable([name, title].filter(Boolean).join(" · ") || (isList ? "Addresses" : "Stack")),
    crashed: crashed && !isList,
    depth: frames.length,
    rows: isList ? listRows(frames) : foldedRows(frames),
    stopped: stopped && printable(stopped),
  };
}

/** Each address of a list is a question of its own, so none is folded away, and each is shown as it was asked. */
function listRows(frames: readonly BacktraceFrame[]): Stack["rows"] {
  const calls = frames.slice(0, MAX_LISTED).map((frame, index) => {
    const call = describeCall(frame, index);
    return frame.address === undefined ? call : { ...call, place: hex(frame.address) };
  });
  const omitted = frames.length - calls.length;
  return omitted > 0
    ? [...calls, `${formatCount(omitted)} more are left out; objsmith addr2line takes any number`]
    : calls;
}

function foldedRows(frames: readonly BacktraceFrame[]): Stack["rows"] {
  return foldFrames(frames).map(({ index, count, period }) => {
    if (count === undefined) return describeCall(frames[index] as BacktraceFrame, index);
    const range = `Frames ${formatCount(index)} to ${formatCount(index + count - 1)}`;
    if (period === undefined) return `${range} are left out`;
    return `${range} repeat the ${period === 1 ? "frame" : `${period} frames`} above ${formatCount(count / period)} times`;
  });
}

function describeCall(frame: BacktraceFrame, number: number): Call {
  const { file, line, inlined, signal, method } = frame;
  const name = signal ? "<signal handler called>" : frame.function;
  const doubt = method === "scan" || method === "frame-pointer" ? method : undefined;
  return {
    number,
    function: name && printable(name),
    position: file === undefined || signal ? "" : printable(line ? `${file}:${line}` : file),
    place: inlined ? "" : placeOf(frame),
    mark: inlined ? "inlined" : doubt,
    variables: frame.variables.map(describeVariable),
  };
}

function placeOf({ module, offset, address }: BacktraceFrame): string {
  if (module !== undefined && offset !== undefined) return `${printable(module)}+${hex(offset)}`;
  return [module && printable(module), address !== undefined && hex(address)].filter(Boolean).join(" ");
}

function describeVariable({ name, type = "", value, optimizedOut }: FrameVariable): Variable {
  const lack = optimizedOut ? "optimized out" : "unavailable";
  return {
    name: printable(name),
    type: printable(type),
    value: printable(value ?? lack),
    isKnown: value !== undefined,
  };
}

/** In the order of the frames, so that what the crashed thread lacks comes first. */
function lacksOf(crash: Crash, { kind, modules, stacks }: Backtrace): Lack[] {
  const ranks = new Map<string | undefined, number>();
  for (const { module, line } of stacks.flatMap(({ frames }) => frames)) {
    // What a log has named in full lacks nothing.
    if ((kind !== "log" || line === undefined) && !ranks.has(module)) ranks.set(module, ranks.size);
  }
  const lacking = modules.flatMap((module, index) => {
    const rank = ranks.get(module.name) ?? (module.path === undefined ? ranks.get(undefined) : undefined);
    return module.missing && rank !== undefined ? { rank, lack: describeLack(module, crash.modules[index]) } : [];
  });
  return lacking.sort((left, right) => left.rank - right.rank).map(({ lack }) => lack);
}

function describeLack({ name, path, buildId, debugId, missing }: BacktraceModule, stated?: CrashModule): Lack {
  const { debugName = name, codeId } = stated ?? {};
  const debugFile = debugName === name ? "its debug file" : debugName;
  const wanted = {
    // With no id for a PDB in the dump, only the program can tell which one is its own.
    files: codeId && !debugId ? "Needs this file" : `Needs this file, or ${debugFile}`,
    program: "Needs this file itself, to find its callers",
    lines: `Needs ${debugFile}, for lines`,
  };
  // Windows' symbol stores file a PDB under its debug id, and a program under its code id.
  const ids = buildId && !codeId ? { "Build id": buildId } : { "Debug id": debugId, "Code id": codeId };
  return {
    name: printable(name),
    path: path === undefined || path === name ? undefined : printable(path),
    ids: factsOf(ids),
    wanted: printable(wanted[missing ?? "files"]),
  };
}
