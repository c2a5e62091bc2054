// Finds the code addresses in a pasted list or crash log. A log is full of other numbers, so each well-known
// kind of line has its own pattern.

/** An address, in as many of its three forms as the log gives. */
export interface Mention {
  /** The words of the log that give it. */
  readonly label: string;
  /** The base name of the program or library that it is in. */
  readonly module?: string | undefined;
  /** Where it was in the running process. */
  readonly address?: bigint | undefined;
  /** How far into its module it is. */
  readonly offset?: bigint | undefined;
  readonly symbol?: { readonly name: string; readonly offset: bigint } | undefined;
}

/** A longer line is no frame of a stack, and would only slow the patterns down. */
const MAX_LINE_LENGTH = 2000;

/** The first that matches a line wins. Numbers are hexadecimal, except in the groups named `decimal...`. */
const patterns = [
  // glibc: ./server(+0x1136) [0x55d0c0de1136], ./server(main+0x1a)[0x401136] or ./server[0x401136]
  /(?<![^\s/])(?<module>[^\s/()[\]]+)(?:\((?:(?<symbol>[^\s()+]+)\+0x(?<within>\w+)|\+0x(?<offset>\w+))?\) ?)?\[0x(?<address>\w+)\]/,
  // The sanitizers, and Windows: #0 0x55d0c0de1136 in main (/bin/server+0x1136), or server.exe+0x1136
  /^\s*#\d+ .*[(/](?<module>[^\s/():]+)(?::\w+)?\+0x(?<offset>\w+)\)/,
  /(?<![\w.-])(?<module>[\w.-]+\.(?:exe|dll|node))\s?\+\s?0x(?<offset>\w+)/i,
  // Android: #00 pc 0000000000001136  /system/lib64/libserver.so
  /#\d+ pc (?<offset>\w+) +(?:\S*\/)?(?<module>[^\s/]+)/,
  // Apple: 0  server  0x104a03f50 0x104a00000 + 16208, or with a symbol in place of the second address
  /^\s*\d+ +(?<module>\S+(?: \S+)*?)\s+0x(?<address>\w+) (?:0x\w+ \+ (?<decimalOffset>\d+)|(?<symbol>\S.*) \+ (?<decimalWithin>\d+))/,
  // Node: 1: 0xb09980 node::Abort() [node]
  /^\s*\d+: 0x(?<address>\w+) .*[[/](?<module>[^[\]/]+)\]$/,
  // gdb and lldb: #1  0x00007ffff7c29d90 in ?? () from /lib/libc.so.6
  /#\d+:? +0x(?<address>\w+) (?:.* from (?:\S*\/)?(?<module>\S+)$)?/,
  // Registers and the kernel's messages: pc=0x401136, rip 0x401136, ip 0000000000401136
  /\b(?:pc|[er]?ip)[ =:]+(?:0x)?(?<address>[\da-f]{4,})\b/i,
  // Anything else that starts with an address, perhaps after a number or a word: 3: 0x401136 - main
  /^\s*(?:\d+[:.]? +|at +)?0x(?<address>\w+)\b/,
];

/** Go gives a frame two lines: `main.run(0x1, 0x2)`, then `/src/main.go:12 +0x1d`. */
const goPosition = /^\s+\S.*:\d+ \+0x(?<within>[\da-f]+)/;
const goCall = /^(?:created by (\S+)|(\S+)\([^()]*\)$)/;

/** Lists the addresses in a text, in order. */
export function findMentions(text: string): Mention[] {
  const lines = text.split(/\r\n?|\n/).map((line) => line.trimEnd());
  return lines.flatMap(
    (line, index) =>
      listed(line) ?? (line.length > MAX_LINE_LENGTH ? [] : (goFrame(line, lines[index - 1]) ?? frame(line) ?? [])),
  );
}

/** Reads hexadecimal, with or without `0x`. */
export function parseHex(digits = ""): bigint | undefined {
  return /^(0x)?[\da-f]{1,16}$/i.test(digits) ? BigInt(`0x${digits.replace(/^0x/i, "")}`) : undefined;
}

/** A line that holds nothing but addresses. A word without a digit, such as `dead`, is taken for a word. */
function listed(line: string): Mention[] | undefined {
  const mentions = line
    .split(/[\s,;"'[\]]+/)
    .filter(Boolean)
    .map((label) => ({ label, address: /\d/.test(label) ? parseHex(label) : undefined }));
  return mentions.every(({ address }) => address !== undefined) ? mentions : undefined;
}

function goFrame(line: string, previous = ""): Mention | undefined {
  const offset = parseHex(goPosition.exec(line)?.groups?.within);
  const call = offset === undefined || previous.length > MAX_LINE_LENGTH ? undefined : goCall.exec(previous.trim());
  const name = call?.[1] ?? call?.[2];
  if (name === undefined || offset === undefined) return undefined;
  // Tracebacks shorten this one name.
  return {
    label: `${name}+0x${offset.toString(16)}`,
    symbol: { name: name === "panic" ? "runtime.gopanic" : name, offset },
  };
}

function frame(line: string): Mention | undefined {
  for (const pattern of patterns) {
    const groups = pattern.exec(line)?.groups;
    if (!groups) continue;
    const { module, symbol: name, decimalOffset, decimalWithin } = groups;
    const address = parseHex(groups.address);
    const offset = decimalOffset ? BigInt(decimalOffset) : parseHex(groups.offset);
    const within = decimalWithin ? BigInt(decimalWithin) : parseHex(groups.within);
    const symbol = name && within !== undefined ? { name, offset: within } : undefined;
    if (offset !== undefined) return { label: `${module}+0x${offset.toString(16)}`, module, offset };
    if (address !== undefined) return { label: `0x${address.toString(16)}`, module, address, symbol };
  }
  return undefined;
}
