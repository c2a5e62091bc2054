// A log reads the same however it was collected and saved.
import { backtrace, openCrash, openLog } from "objsmith";
import { expect, test } from "vitest";
import { fixture } from "../../support/files.js";

const textOf = (name) => Buffer.from(fixture(name)).toString();
const samples = {
  ...Object.fromEntries(
    ["glibc", "asan", "tombstone", "coredumpctl", "oops", "apple"].map((name) => [name, textOf(`logs/${name}.txt`)]),
  ),
  v8: textOf("wasm/traces/v8-named.txt"),
  firefox: textOf("wasm/traces/firefox-stripped.txt"),
  go: "panic: héllo\n\ngoroutine 1 [running]:\nmain.run(0x1)\n\t/src/é.go:12 +0x1d\nmain.main()\n\t/src/é.go:20 +0x25\n",
  rust: "thread 'main' panicked at a.rs:4:5:\nno\nstack backtrace:\n   0:     0x55d0c0de1136 - a::run\n           at a.rs:4:5\n   1:     0x55d0c0de1200 - main\n",
  node: "----- Native stack trace -----\n\n 1: 0xd3a3c0  [node]\n 2: 0xf50bdf node::Abort() [node]\n",
};

const linesOf = (text) => text.replace(/\n$/, "").split("\n");
const eachLine = (wrap) => (text) => linesOf(text).map(wrap).join("\n");
const stamp = "2024-05-01T10:00:00.123456789Z";
const docker = (log) => JSON.stringify({ log, stream: "stderr", time: stamp });
const utf16 = (text) => Buffer.from(text, "utf16le");

const wrappers = {
  "one message in JSON": (text) => JSON.stringify({ level: "error", message: text }),
  "a string in JSON": (text) => JSON.stringify(text),
  "pino's error": (text) =>
    JSON.stringify({ level: 50, pid: 7, err: { type: "Error", stack: text }, msg: "it failed" }),
  "JSON on many lines": (text) => JSON.stringify([{ textPayload: text }], null, 2),
  "a list of lines in JSON": (text) => JSON.stringify({ msg: "it failed", stack: linesOf(text) }),
  "JSON that was cut short": (text) => JSON.stringify({ report: text }).slice(0, -2),
  logfmt: (text) => `level=error msg=${JSON.stringify(text)} id=7`,
  Docker: eachLine((line) => docker(`${line}\n`)),
  "pino in Docker, in parts": (text) =>
    `${JSON.stringify({ pad: "x".repeat(16300), msg: text })}\n`
      .match(/.{1,16384}/gs)
      .map(docker)
      .join("\n"),
  "journald's JSON": eachLine((line) => JSON.stringify({ _PID: "7", MESSAGE: line, SYSLOG_IDENTIFIER: "app" })),
  "journald's JSON, with colours": eachLine((line) =>
    JSON.stringify({ MESSAGE: [...Buffer.from(`\x1b[31m${line}\x1b[0m`)] }),
  ),
  "journalctl, among another program's lines": eachLine(
    (line) => `May  1 10:00:00 host app[7]: ${line}\nMay  1 10:00:00 host cron[9]: tick`,
  ),
  "journalctl, as one message": (text) => `May 01 10:00:00 host app[7]: ${linesOf(text).join(`\n${" ".repeat(29)}`)}`,
  "journalctl -o short-iso": eachLine((line) => `2024-05-01T10:00:00+0200 host app[7]: ${line}`),
  "rsyslog's escapes": (text) => `May  1 10:00:00 host app: ${text.replaceAll("\n", "#012").replaceAll("\t", "#011")}`,
  "RFC 5424": eachLine((line) => `<11>1 ${stamp} host app 7 - - ${line}`),
  Kubernetes: eachLine(
    (line) => `${stamp} stderr P ${line.slice(0, 9)}\n${stamp} stdout F ok\n${stamp} stderr F ${line.slice(9)}`,
  ),
  "JSON in Kubernetes": (text) => `${stamp} stdout F ${JSON.stringify({ msg: text })}`,
  "kubectl logs": eachLine((line) => `[pod/app-1/app] ${stamp} ${line}`),
  "docker compose": eachLine((line) => `\x1b[36mapp-1  |\x1b[0m ${line}`),
  "a quotation": eachLine((line) => `> ${line}`),
  CRLF: (text) => text.replaceAll("\n", "\r\n"),
  CRCRLF: (text) => text.replaceAll("\n", "\r\r\n"),
  CR: (text) => text.replaceAll("\n", "\r"),
  "UTF-8 with a mark": (text) => `\ufeff${text}`,
  "UTF-16": (text) => utf16(`\ufeff${text.replaceAll("\n", "\r\n")}`),
  "UTF-16, big-endian with no mark": (text) => utf16(text).swap16(),
  "UTF-32": (text) => new Uint8Array(Uint32Array.from(`\ufeff${text}`, (character) => character.codePointAt(0)).buffer),
  "Latin-1": (text) => Buffer.from(text, "latin1"),
  "a hole at the start": (text) => "\0".repeat(5000) + text,
};

function meaningOf(input) {
  const { crash, stacks } = backtrace(typeof input === "string" ? Buffer.from(input) : input);
  return {
    crash,
    stacks: stacks.map((stack) => ({ ...stack, frames: stack.frames.map(({ logLine: _, ...frame }) => frame) })),
  };
}

test.each(Object.entries(wrappers))("%s", (_, wrap) => {
  for (const [name, text] of Object.entries(samples)) expect(meaningOf(wrap(text)), name).toEqual(meaningOf(text));
});

test("a line is shown with its prefix, and a record as the text in it", () => {
  const text = `May  1 10:00:00 host app[7]: \x1b[1m./a(+0x11)[0x5511]\x1b[0m\n${JSON.stringify({ msg: "one\ntwo" })}\n{"id":7}`;
  expect(openLog(text).lines).toEqual(["May  1 10:00:00 host app[7]: ./a(+0x11)[0x5511]", "one", "two", '{"id":7}']);
});

test("a path on Windows is not taken for escaped lines", () => {
  expect(openLog('name="a" C:\\node\\new.exe+0x11').modules).toMatchObject([{ name: "new.exe" }]);
});

test("a character and a line's end can lie across the pieces that a large log is read in", () => {
  const filler = `${"é".repeat(999)}\r\n`.repeat(1100);
  for (const bytes of [Buffer.from(filler + samples.glibc), utf16(filler + samples.glibc)]) {
    expect(openLog(bytes).lines.join("\r\n") === filler + linesOf(samples.glibc).join("\r\n")).toBe(true);
  }
});

test("a log that is too large to keep is refused by name", () => {
  const source = { name: "a.log", size: 2 ** 31, read: (_, length) => new Uint8Array(length).fill(0x61) };
  expect(() => openCrash(source)).toThrow(expect.objectContaining({ code: "limit" }));
});

test.each([
  ["MiB in one value of JSON", () => JSON.stringify({ message: "a".repeat(33 << 20) })],
  ["frames", () => "0x1 ".repeat(300_001)],
])("a log with too many %s is refused", (what, text) => {
  expect(() => openLog(Buffer.from(text()))).toThrow(
    expect.objectContaining({ code: "limit", message: expect.stringContaining(what) }),
  );
});

test.each([">>> ", "Aug 13 12:28:38 kernel: ", "[pid=7][err] "])("an oops reads the same behind %j", (prefix) => {
  const lines = ["BUG: scheduling while atomic", "Call Trace:", " run+0x19/0x240"];
  const { stacks, cause } = openLog(lines.map((line) => prefix + line).join("\n"));
  expect([cause.reason, stacks[0].frames[0].symbol.name]).toEqual(["kernel oops", "run"]);
});
