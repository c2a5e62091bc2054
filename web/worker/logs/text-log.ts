// Finds the code addresses in a pasted list or crash log. A log is full of other numbers, so each well-known
// kind of line has its own pattern.
import { hex } from "../../format.js";
import { type Log, type Mention, type ModuleFact, parseHex, plainId } from "./log.js";

/** A longer line is no frame of a stack, and would only slow the patterns down. */
const MAX_LINE_LENGTH = 2000;

/** Numbers are hexadecimal, except in the groups named `decimal...`. A frame at `depth` 0 has made no call. */
type Pattern = readonly [addresses: "return" | "exact", pattern: RegExp];

/** The first that matches a line wins. */
const framePatterns: readonly Pattern[] = [
  // glibc: ./server(+0x1136) [0x55d0c0de1136], ./server(main+0x1a)[0x401136] or ./server[0x401136]
  [
    "return",
    /(?<![^\s/])(?<module>[^\s/()[\]]+)(?:\((?:(?<symbol>[^\s()+]+)\+(?:0x)?(?<within>\w+)|\+0x(?<offset>\w+))?\) ?)?\[0x(?<address>\w+)\]/,
  ],
  // The sanitizers, which step back into the call themselves: #0 0x55d0c0de1136 in main (/bin/server+0x1136)
  ["exact", /#\d+ (?:0x(?<address>\w+) )?.*[(/](?<module>[^\s/():]+)(?::\w+)?\+0x(?<offset>\w+)\)/],
  // Android, which does too: #00 pc 0000000000001136  /system/lib64/libserver.so
  ["exact", /#\d+ pc (?<offset>\w+) +(?:\S*\/)?(?<module>[^\s/]+)/],
  // Windows: server.exe+0x1136
  ["return", /(?<![\w.-])(?<module>[\w.-]+\.(?:exe|dll|node))\s?\+\s?0x(?<offset>\w+)/i],
  // Apple: 0  server  0x104a03f50 0x104a00000 + 16208, or with a symbol in place of the second address
  [
    "return",
    /^\s*(?<depth>\d+)\s+(?<module>\S+(?: \S+)*?)\s+0x(?<address>\w+) (?:(?:0x\w+|\k<module>) \+ (?<decimalOffset>\d+)|(?<symbol>\S.*) \+ (?<decimalWithin>\d+))/,
  ],
  // Node: 1: 0xb09980 node::Abort() [node]
  ["return", /^\s*\d+: 0x(?<address>\w+) .*[[/](?<module>[^[\]/]+)\]$/],
  // gdb and lldb: #1  0x00007ffff7c29d90 in ?? () from /lib/libc.so.6
  ["return", /(?:^|frame )#(?<depth>\d+):? +0x(?<address>\w+) (?:.* from (?:\S*\/)?(?<module>\S+)$)?/],
  // The sanitizers, where they knew the line: #0 0x55d0c0de1136 in main a.c:3
  ["exact", /\s#\d+ +0x(?<address>\w+)/],
  // Rust, and other numbered frames: 3: 0x401136 - main
  ["return", /^\s*(?<depth>\d+)[:.]? +0x(?<address>\w+)\b/],
];

/** For a text with no stack in it. Beside one, these lines only repeat its top, or are not about code. */
const loosePatterns: readonly Pattern[] = [
  // Registers and the kernel's messages: pc=0x401136, rip 0x401136, ip 0000000000401136
  ["exact", /\b(?:pc|[er]?ip)[ =:]+(?:0x)?(?<address>[\da-f]{4,})\b/i],
  ["exact", /(?:^\s*|\b(?:at|by) +)0x(?<address>\w+)\b/],
];

const factPatterns = [
  // Apple's binary images: 0x104a00000 - 0x104a03fff +server arm64 <UUID> /bin/server
  /^\s*0x(?<start>\w+) +- +0x\w+ .*<(?<id>[\w-]+)> .*\/(?<module>[^/]+)$/,
  // /proc/PID/maps, where a file's first byte is mapped
  /^(?<start>[\da-f]+)-[\da-f]+ \S{4} 0+ \S+ \d+ .*\/(?<module>[^/]+)$/,
  // The sanitizers: (/bin/server+0x1136) (BuildId: 12ab)
  /[(/](?<module>[^\s/()]+)\+0x\w+\) \(BuildId: (?<id>\w+)\)$/,
  // Android
  /#\d+ pc \w+ +(?:\S*\/)?(?<module>[^\s/]+) .*\(BuildId: (?<id>\w+)\)$/,
];

/** Go gives a frame two lines: `main.run(0x1, 0x2)`, then `/src/main.go:12 +0x1d`, with no offset if that is 0. */
const goPosition = /^\s*\S.*\.(?:go|s):\d+(?: \+0x(?<within>[\da-f]+))?(?: fp=.*)?$/;
const goCall = /(?:^|\s)(?:created by (?<creator>\S+)|(?<callee>\S+)\((?<inlined>\.\.\.)?[^()]*\)$)/;

/** Reads a text line by line. */
export function readTextLog(text: string): Log {
  const whole = text
    // biome-ignore lint/suspicious/noControlCharactersInRegex: a log from a terminal holds its colours.
    .replace(/\x1b\[[\d;]*m|[\u200b\ufeff]/g, "")
    .replace(/[^\S\r\n\t]/g, " ")
    .split(/\r\n?|\n/);
  const lines = whole.map((line) => (line.length > MAX_LINE_LENGTH ? "" : line.trimEnd()));
  const lists = whole.map(listed);
  const frames = lines.map((line, index) =>
    lists[index] ? undefined : (goFrame(line, lines[index - 1]) ?? match(line, framePatterns)),
  );
  const found = frames.some(Boolean) ? frames : lines.map((line) => match(line, loosePatterns));
  const mentions = found.flatMap((frame, index) => lists[index] ?? frame ?? []).map(markInterrupted);
  return { mentions, facts: lines.flatMap(moduleFacts) };
}

/**
 * Under a signal's handler, glibc lists the trampoline that ends it, and then the interrupted address itself. The
 * trampoline is a lone frame of libc with no name, whereas a function that a program calls there has one.
 */
function markInterrupted(mention: Mention, index: number, all: readonly Mention[]): Mention {
  const [handler, above] = [all[index - 2], all[index - 1]];
  const isTrampoline = above?.symbol
    ? above.symbol.name === "__kernel_rt_sigreturn"
    : /^lib(c|pthread)\.so/.test(above?.module ?? "") && handler !== undefined && handler.module !== above?.module;
  return isTrampoline && mention.returns ? { ...mention, returns: false } : mention;
}

/** A line that holds nothing but addresses. A word without a digit, such as `dead`, is taken for a word. */
function listed(line: string): Mention[] | undefined {
  const mentions = line
    .split(/[\s,;|"'[\]]+/)
    .filter(Boolean)
    .map((label) => ({ label, address: /\d/.test(label) ? parseHex(label) : undefined }));
  return mentions.every(({ address }) => address !== undefined) ? mentions : undefined;
}

function goFrame(line: string, previous = ""): Mention | undefined {
  const position = goPosition.exec(line)?.groups;
  const call = position && goCall.exec(previous)?.groups;
  const name = call?.creator ?? call?.callee;
  // An inlined call has no address of its own: the frame that it is part of gives it.
  if (name === undefined || call?.inlined) return undefined;
  const offset = parseHex(position?.within) ?? 0n;
  // Tracebacks shorten this one name.
  const symbol = { name: name === "panic" ? "runtime.gopanic" : name, offset };
  return { label: `${name}+${hex(offset)}`, symbol, returns: offset > 0n };
}

function match(line: string, patterns: readonly Pattern[]): Mention | undefined {
  for (const [addresses, pattern] of patterns) {
    const groups = pattern.exec(line)?.groups;
    if (!groups) continue;
    const { module, symbol: name, decimalOffset, decimalWithin, depth } = groups;
    const address = parseHex(groups.address);
    const offset = decimalOffset ? BigInt(decimalOffset) : parseHex(groups.offset);
    const within = decimalWithin ? BigInt(decimalWithin) : parseHex(groups.within);
    const symbol = name && within !== undefined ? { name, offset: within } : undefined;
    const label = offset === undefined ? address !== undefined && hex(address) : `${module}+${hex(offset)}`;
    if (label) return { label, module, address, offset, symbol, returns: addresses === "return" && depth !== "0" };
  }
  return undefined;
}

function moduleFacts(line: string): ModuleFact[] {
  return factPatterns.flatMap((pattern) => {
    const { module, start, id } = pattern.exec(line)?.groups ?? {};
    return module ? { module, loadAddress: parseHex(start), buildId: id && plainId(id) } : [];
  });
}
