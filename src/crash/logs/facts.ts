// The lines of a log that are no frames, and yet tell why the process failed, what it was, or where its modules were.
import { describeSignalCode, linuxSignalName } from "../../machines/linux-signals.js";
import { baseName, type CrashCause } from "../crash.js";
import { moduleAt } from "./native.js";
import { fromHex, HEX, type LogFormat, pattern, type Transcript } from "./transcript.js";

type Groups = readonly (string | undefined)[];
type Rule<Result> = readonly [RegExp, (groups: Groups, transcript: Transcript, line: string) => Result];

const SANITIZER_ADDRESS = pattern` on (?:unknown )?(?:address )?0x(${HEX})`;
const SANITIZER_SIGNALS = /^(?:SEGV|BUS|FPE|ILL|ABRT|TRAP)$/;
const V8_CODES: Readonly<Record<string, number>> = { SEGV_MAPERR: 1, SEGV_ACCERR: 2, BUS_ADRALN: 1, BUS_ADRERR: 2 };

/** What shells and crash handlers call the signals. */
const SIGNAL_WORDS: Readonly<Record<string, string>> = {
  "Segmentation fault": "SIGSEGV",
  "Bus error": "SIGBUS",
  "Illegal instruction": "SIGILL",
  "Floating point exception": "SIGFPE",
  Aborted: "SIGABRT",
};

/** The first that matches a line wins. Of several lines, the last before a stack does, as it tends to say most. */
const causes: readonly Rule<CrashCause | undefined>[] = [
  [/(?:ERROR|WARNING): (\w+Sanitizer): (.*)/, ([tool, words = ""]) => sanitizerCause(tool, words)],
  [/:\d+: runtime error: (.*)/, ([description]) => ({ reason: "undefined-behavior", description })],
  // Android
  [
    pattern`signal \d+ \((SIG\w+)\), code (-?\d+)(?: \([^()]*\))?(?:, fault addr (?:0x)?(${HEX})\b)?`,
    ([reason = "", code, address]) => ({
      reason,
      address: fromHex(address),
      description: describeSignalCode(reason, Number(code)),
    }),
  ],
  // Go
  [
    pattern`^\[signal (SIG\w+): ([^=]*) code=\w+ addr=0x(${HEX})`,
    ([reason = "", description, address]) => ({ reason, address: fromHex(address), description }),
  ],
  [/^(SIG[A-Z]+): (.*)/, ([reason = "", description]) => ({ reason, description })],
  [
    pattern`^PC=\w+ m=\d+ sigcode=\d+ addr=0x(${HEX})`,
    ([address], { cause }) => cause && { ...cause, address: fromHex(address) },
  ],
  [/^(panic|fatal error): (.*)/, ([reason = "", description]) => ({ reason, description })],
  // Rust, whose message is on the next line since 1.73
  [/^thread '.{0,256}' (?:\(\d+\) )?panicked at (?:'(.*)', )?/, ([description]) => ({ reason: "panic", description })],
  // Node and V8
  [/^(?:FATAL ERROR:|# +Fatal) (?!error in)(.*)/, ([description]) => ({ reason: "fatal error", description })],
  [/^# +((?:Assertion|Check|Debug check) failed: .*)/, ([description]) => ({ reason: "fatal error", description })],
  [
    pattern`Received signal (\d+) ((?:SEGV|BUS|ILL|FPE)_\w+|<unknown>) (${HEX})$`,
    ([signal, code = "", address]) => {
      const reason = code.includes("_")
        ? `SIG${code.split("_")[0]}`
        : (linuxSignalName(Number(signal)) ?? `signal ${signal}`);
      return { reason, address: fromHex(address), description: describeSignalCode(reason, V8_CODES[code] ?? 0) };
    },
  ],
  [/\b(RuntimeError): (.*)/, ([reason = "", description]) => ({ reason, description })],
  // Breakpad's stack walker
  [/^Crash reason: +(\w+)/, ([reason = ""]) => ({ reason })],
  [pattern`^Crash address: +0x(${HEX})`, ([address], { cause }) => cause && { ...cause, address: fromHex(address) }],
  // coredumpctl
  [/^Signal: \d+ \(([A-Z]+)\)$/, ([name]) => ({ reason: `SIG${name}` })],
];

const ANY_WORDS = Object.keys(SIGNAL_WORDS).join("|");
const ANY_SIGNAL = pattern`\b(?:(SIG(?:SEGV|BUS|ILL|FPE|ABRT|TRAP|SYS))|(${ANY_WORDS})|[Ss]ignal:? (4|6|8|11))\b`;
/** For how many lines such a mention can be the cause of a stack. */
const MENTION_REACH = 12;

/** A crash handler's own words for a fatal signal. */
function mentionedSignal(line: string): CrashCause | undefined {
  const [, name, words = "", number] = ANY_SIGNAL.exec(line) ?? [];
  const reason = name ?? SIGNAL_WORDS[words] ?? linuxSignalName(Number(number));
  if (reason === undefined) return undefined;
  return { reason, address: fromHex(/\baddr(?:ess)?[ :=]{1,3}0x([\da-f]{1,16})\b/i.exec(line)?.[1]) };
}

function sanitizerCause(tool: string | undefined, words: string): CrashCause {
  const kind = words.replace(/ on .*|:? \(.*|: .*/, "").replace(/^(?:attempting|detected) /, "");
  const address = fromHex(SANITIZER_ADDRESS.exec(words)?.[1]);
  return { reason: SANITIZER_SIGNALS.test(kind) ? `SIG${kind}` : kind, address, description: `found by ${tool}` };
}

const ARCHES: Readonly<Record<string, string>> = {
  "AMD x86-64": "x86_64",
  "Intel 80386": "x86",
  AARCH64: "arm64",
  ARM: "arm",
};

const facts: readonly Rule<void>[] = [
  [
    /==(\d{1,10})== ?(?:ERROR|WARNING): |Sanitizer: .{1,128} \(pid=(\d{1,10})\)$/,
    ([first, second], log) => log.describe({ pid: Number(first ?? second) }),
  ],
  // Android
  [/(?:\*\*\* ){15}\*\*\*$/, (_, log) => log.startReport({ os: "android" })],
  [/^ABI: '(\w+)'$/, ([arch], log) => log.describe({ arch, os: "android" })],
  [
    /^pid: (\d{1,10}), (?:ppid: \d+, )?tid: (\d{1,10}), name: (.{0,64}?) +>>> (.*) <<<$/,
    ([pid, thread, title, command], log) => {
      log.describe({ pid: Number(pid), command, os: "android" });
      log.head({ title, thread: Number(thread) });
    },
  ],
  // systemd
  [
    /Process (\d{1,10}) \((.{0,64})\) of user \d+ (?:dumped core|terminated abnormally)/,
    ([pid, command], log) => log.startReport({ pid: Number(pid), command, os: "linux" }),
  ],
  [/^PID: (\d{1,10}) \((.*)\)$/, ([pid, command], log) => log.startReport({ pid: Number(pid), command, os: "linux" })],
  [/^Executable: (\/.*)/, ([path], log) => log.list(moduleAt(path))],
  [
    /^(?:Found m|M)odule (.{1,1024}?) (?:from .{1,256} )?with build-id:? ([\da-f]{2,128})$/,
    ([path, buildId], log) => log.list(moduleAt(path, buildId)),
  ],
  [
    /^ELF object binary architecture: (.*)/,
    ([name = ""], log) => log.describe({ arch: Object.hasOwn(ARCHES, name) ? ARCHES[name] : undefined }),
  ],
  // /proc/PID/maps, which glibc used to print after a trace
  [
    pattern`^(${HEX})-(${HEX}) [-rwxps]{4} (${HEX}) \S+ \d+ +(/.*)`,
    ([start = "", end = "", offset = "", path = ""], log) => {
      const { modules } = log.report;
      const last = modules.at(-1);
      const base = last?.path === path ? last.base : undefined;
      // With lld's layout, several mappings of one file start at its first byte.
      if (base !== undefined) modules.splice(-1, 1, { ...last, size: Number(fromHex(end) - base) });
      else if (fromHex(offset) === 0n) {
        log.list({ name: baseName(path), path, base: fromHex(start), size: Number(fromHex(end) - fromHex(start)) });
      }
    },
  ],
];

/** It takes no line for its own, since each may also be a heading. */
export const factsFormat: LogFormat = (transcript) => {
  let awaitsMessage = false;
  let mentioned: CrashCause | undefined;
  let linesLeft = 0;
  return (line) => {
    // A mere mention may be about something else, so it replaces no other cause, and is soon forgotten.
    if (transcript.cause === mentioned && --linesLeft < 0 && !transcript.hasCode) transcript.cause = undefined;
    const stated = awaitsMessage ? undefined : applyFirst(causes, line, transcript);
    const mention = stated || (transcript.cause && transcript.cause !== mentioned) ? undefined : mentionedSignal(line);
    if (awaitsMessage && transcript.cause) transcript.cause = { ...transcript.cause, description: line };
    if (stated) transcript.fail(stated, line);
    if (mention) {
      transcript.fail(mention, line);
      mentioned = mention;
      linesLeft = MENTION_REACH;
    }
    awaitsMessage = line.endsWith(":") && line.includes(" panicked at ");
    applyFirst(facts, line, transcript);
    return false;
  };
};

function applyFirst<Result>(rules: readonly Rule<Result>[], line: string, transcript: Transcript): Result | undefined {
  for (const [expression, apply] of rules) {
    const match = expression.exec(line);
    if (match) return apply(match.slice(1), transcript, line);
  }
  return undefined;
}
