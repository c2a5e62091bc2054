// Apple's crash reports. Since macOS 12 a report is JSON (an .ips file), which is read by writing it out in the older
// form, as Apple's Console does to show it.
import { hasField } from "../../bytes/arguments.js";
import { baseName } from "../crash.js";
import { UNNAMED } from "./native.js";
import { type FrameDraft, fromHex, HEX, knownName, type LogFormat, parseSource, pattern } from "./transcript.js";

const FRAME_START = /^(\d{1,7})\s+(?=\S)/;
const FRAME_ADDRESS = pattern`\s(?:0x(${HEX})|-)\s+(?=\S)`;
const BASE = pattern`^0x${HEX}$`;
const THREAD = /^Thread (\d{1,9})( Crashed)?:/;
const IMAGE = pattern`^0x(${HEX}) +- +0x(${HEX}) [^<]*<([\da-fA-F-]{2,36})> +(\S.*)`;
const FIELD = /^(Process|Code Type|OS Version|Exception (?:Type|Subtype|Codes)):\s+(\S.*)/;
const ACCESSED = pattern` at 0x(${HEX})\b`;

const ARCHES: Readonly<Record<string, string>> = { "ARM-64": "arm64", "X86-64": "x86_64", X86: "x86", ARM: "arm" };

/** A report in text, and the same frames as `backtrace_symbols` and `NSException` print them. */
export const appleFormat: LogFormat = (transcript) => {
  /** Whether a stack's first frame has made a call. A thread's has not, and with no heading only the code can tell. */
  let startsWithReturn: boolean | undefined;
  return (line) => {
    const [, number, crashed] = THREAD.exec(line) ?? [];
    if (number !== undefined || line === "Last Exception Backtrace:") {
      const isThread = number !== undefined;
      startsWithReturn = !isThread;
      transcript.head({ title: line, thread: isThread ? Number(number) : undefined, crashed: crashed !== undefined });
      return true;
    }
    const start = FRAME_START.exec(line);
    const frame = start && appleFrame(line.slice(start[0].length), start[1] !== "0" || startsWithReturn);
    if (frame) transcript.add("apple", frame, Number(start[1]));
    // iOS gives an exception's stack as a list.
    const listed = /^\(0x[\da-fx ]+\)$/.test(line) ? Array.from(line.matchAll(/0x([\da-f]{1,16})/g)) : [];
    for (const [, digits] of listed) {
      transcript.add("apple", { address: fromHex(digits), module: UNNAMED, isReturnAddress: true });
    }
    const [, first, last, id, path] = IMAGE.exec(line) ?? [];
    if (path !== undefined && first !== undefined && last !== undefined) {
      const [base, end] = [fromHex(first), fromHex(last) + 1n];
      const buildId = id?.replaceAll("-", "").toLowerCase();
      const name = baseName(path);
      if (/[^0]/.test(buildId ?? "")) {
        const size = end > base ? Number(end - base) : undefined;
        transcript.list({
          name,
          path: name === path ? undefined : path,
          base: base || undefined,
          size,
          buildId,
        });
      }
    }
    const [, field, value = ""] = FIELD.exec(line) ?? [];
    if (field === "Process") {
      const [, command, pid] = /^(.*) \[(\d{1,10})\]$/.exec(value) ?? [];
      if (pid !== undefined) transcript.startReport({ command, pid: Number(pid) });
    } else if (field === "Code Type") {
      transcript.describe({ arch: Object.entries(ARCHES).find(([name]) => value.startsWith(name))?.[1] });
    } else if (field === "OS Version") {
      if (/^(?:mac|i)/i.test(value)) transcript.describe({ os: /^mac/i.test(value) ? "macos" : "ios" });
    } else if (field === "Exception Type") {
      const [, reason = value, description] = /^(\w+) \((.*)\)$/.exec(value) ?? [];
      transcript.fail({ reason, description }, line);
    } else if (field !== undefined && transcript.cause) {
      const address = transcript.cause.address ?? fromHex(ACCESSED.exec(value)?.[1]);
      transcript.fail({ ...transcript.cause, address }, line);
    }
    return Boolean(frame) || listed.length > 0 || path !== undefined || field !== undefined;
  };
};

/**
 * `app  0x104a03f50 0x104a00000 + 16208`, where the base may also be the image's name, or `app  0x104a03f50 main + 20
 * (main.c:3)`. The name of the image may be cut short or be its bundle's, so the list of images is believed first.
 */
function appleFrame(text: string, isReturnAddress: boolean | undefined): FrameDraft | undefined {
  const middle = FRAME_ADDRESS.exec(text);
  if (!middle) return undefined;
  const name = knownName(text.slice(0, middle.index));
  const call = text.slice(middle.index + middle[0].length).replace(/ \[inlined\]$/, "");
  const plus = call.lastIndexOf(" + ");
  const [, distance, place] = /^(\d{1,20})(?: \((.*)\))?$/.exec(call.slice(plus + " + ".length)) ?? [];
  const frame = { address: fromHex(middle[1]), module: name === undefined ? UNNAMED : { name }, isReturnAddress };
  if (plus < 0 || distance === undefined) return call === "???" && frame.address !== undefined ? frame : undefined;
  const [start, offset] = [call.slice(0, plus), BigInt(distance)];
  if (name === undefined) return frame;
  // A stripped program has no symbol but that of its first byte.
  if (BASE.test(start) || start === name || start.endsWith("_mh_execute_header")) return { ...frame, offset };
  const source = place === undefined ? undefined : parseSource(place);
  return { ...frame, ...source, symbol: { name: start, offset }, inlined: text.endsWith(" [inlined]") };
}

type Fields = Readonly<Record<string, unknown>>;

/** Whether a value of JSON is a crash report. */
export function isAppleReport(value: unknown): value is Fields {
  return hasField(value, "usedImages") && hasField(value, "threads");
}

/** A report in JSON as text, with the thread that crashed first. */
export function appleReportLines(report: Fields): string[] {
  const images = objectsIn(report.usedImages);
  const exception: Fields = Object(report.exception);
  const signal = textOf(exception.signal);
  const header = {
    Process: report.procName !== undefined && `${textOf(report.procName)} [${countOf(report.pid) ?? 0}]`,
    Path: textOf(report.procPath),
    "Code Type": textOf(report.cpuType),
    "OS Version": textOf(Object(report.osVersion).train),
    "Date/Time": textOf(report.captureTime),
    "Exception Type": textOf(exception.type) + (signal && ` (${signal})`),
    "Exception Subtype": textOf(exception.subtype),
    "Termination Reason": textOf(Object(report.termination).indicator),
  };
  const messages = Object.values(Object(report.asi)).flat().map(textOf);
  const stack = (heading: string, frames: unknown) => [
    "",
    heading,
    ...objectsIn(frames).flatMap((frame, depth) => frameLine(frame, depth, images) ?? []),
  ];
  const threads = objectsIn(report.threads).map((thread, number) => {
    const crashed = thread.triggered === true || report.faultingThread === number;
    const name = textOf(thread.name) || textOf(thread.queue);
    return {
      crashed,
      lines: stack(`Thread ${number}${crashed ? " Crashed" : ""}:${name && `: ${name}`}`, thread.frames),
    };
  });
  return [
    ...Object.entries(header).flatMap(([name, value]) => (value ? `${`${name}:`.padEnd(20)}${value}` : [])),
    ...(messages.length > 0 ? ["", "Application Specific Information:", ...messages] : []),
    ...threads.flatMap(({ crashed, lines }) => (crashed ? lines : [])),
    ...(report.lastExceptionBacktrace ? stack("Last Exception Backtrace:", report.lastExceptionBacktrace) : []),
    ...threads.flatMap(({ crashed, lines }) => (crashed ? [] : lines)),
    "",
    "Binary Images:",
    ...images.filter(({ uuid }) => uuid !== undefined).map(imageLine),
  ];
}

function frameLine(frame: Fields, depth: number, images: readonly Fields[]): string | undefined {
  const image = images[Number(countOf(frame.imageIndex))];
  const offset = countOf(frame.imageOffset);
  if (!image || offset === undefined) return undefined;
  const name = textOf(image.name) || "???";
  const base = countOf(image.base);
  const [symbol, within, line] = [textOf(frame.symbol), countOf(frame.symbolLocation), countOf(frame.sourceLine)];
  const place = line === undefined ? "" : ` (${textOf(frame.sourceFile)}:${line})`;
  // Without a base, the offset is all that places the frame.
  const call = symbol && base !== undefined ? `${symbol} + ${within ?? 0n}${place}` : `${name} + ${offset}`;
  const address = base === undefined ? "-" : addressText(base + offset);
  return `${String(depth).padEnd(3)} ${name.padEnd(30)} ${address} ${call}${frame.inline === true ? " [inlined]" : ""}`;
}

function imageLine(image: Fields): string {
  const base = countOf(image.base) ?? 0n;
  const size = countOf(image.size) ?? 0n;
  const name = textOf(image.name) || "???";
  const range = `${addressText(base)} - ${addressText(base + (size > 0n ? size - 1n : 0n))}`;
  return `${range} ${name} <${textOf(image.uuid)}> ${textOf(image.path) || name}`;
}

function addressText(address: bigint): string {
  return `0x${BigInt.asUintN(64, address).toString(16).padStart(16, "0")}`;
}

function objectsIn(list: unknown): Fields[] {
  return Array.isArray(list) ? list.map((item) => Object(item)) : [];
}

function textOf(value: unknown): string {
  return typeof value === "string" ? value.replace(/[\r\n]+/g, " ") : "";
}

function countOf(value: unknown): bigint | undefined {
  return typeof value === "number" && Number.isInteger(value) && value >= 0 ? BigInt(value) : undefined;
}
