// Traces with a frame to a line: glibc's, the sanitizers', Android's, systemd's, Node's and the debuggers'.
// A line may have a prefix that nothing has taken off, so each is found by a mark of its own. No pattern may try again
// from each character of a long line.
import { baseName } from "../crash.js";
import { PAGE_SIZE } from "./code.js";
import {
  type FrameDraft,
  fromHex,
  HEX,
  knownName,
  type LogFormat,
  type ModuleMention,
  parseSource,
  pattern,
} from "./transcript.js";

/** Stands for the program, in a frame that does not say whose code it is in. */
export const UNNAMED: ModuleMention = {};

/** A module by its path, or by only its name. */
export function moduleAt(path: string | undefined, buildId?: string): ModuleMention {
  if (!knownName(path) || path === undefined) return UNNAMED;
  const name = baseName(path);
  const debugName = /\.(exe|dll|node)$/i.test(name) ? name.replace(/\w+$/, "pdb") : undefined;
  return { name, path: name === path ? undefined : path, buildId: buildId?.toLowerCase(), debugName };
}

const GLIBC_ADDRESS = pattern`\[0x(${HEX})\]["',]{0,2}$`;
const GLIBC_OFFSET = pattern`([-+])(?:0x)?(${HEX})\)$`;
const BSD_FRAME = pattern`^(?:#?\d+:? +)?0x(${HEX}) <([^<>+]+)(?:\+0x(${HEX}))?> at (.+)$`;

/**
 * `backtrace_symbols`, which V8 uses too: `./a(main+0x1a) [0x401136]`, `./a(+0x1136)[0x55d0c0de1136]`, `./a() [0x401136]`,
 * `./a[0x401136]` or `[0x401136]`. With no symbol, the offset is from where address 0 of the file would be.
 */
export const glibcFormat: LogFormat = (transcript) => (line) => {
  const frame = glibcFrame(line) ?? bsdFrame(line);
  if (frame) transcript.add("glibc", frame);
  return frame !== undefined;
};

function glibcFrame(line: string): FrameDraft | undefined {
  const end = GLIBC_ADDRESS.exec(line);
  if (!end) return undefined;
  const address = fromHex(end[1]);
  const before = line.slice(0, end.index).trimEnd();
  const open = before.endsWith(")") ? openingOf(before) : -1;
  // A space before the bracket is written only after a parenthesis, so other words there are no path.
  if (open < 0 && before.length < end.index) {
    return /(?:^|\s)#?\d+[:.]?$|[:\]]$/.test(before) ? { address, module: UNNAMED, isReturnAddress: true } : undefined;
  }
  const frame = {
    address,
    module: moduleAt(pathAtEnd(open < 0 ? before : before.slice(0, open))),
    isReturnAddress: true,
  };
  const within = open < 0 ? null : GLIBC_OFFSET.exec(before);
  if (!within) return frame;
  const offset = (within[1] === "-" ? -1n : 1n) * fromHex(within[2] as string);
  const name = before.slice(open + 1, within.index);
  return name === "" ? { ...frame, linkedAddress: offset } : { ...frame, symbol: { name, offset } };
}

/** Where the parenthesis opens that closes a text. A demangled name has its own. */
export function openingOf(text: string): number {
  for (let at = text.length - 1, depth = 0; at >= 0; at--) {
    if (text[at] === ")") depth++;
    else if (text[at] === "(" && --depth === 0) return at;
  }
  return -1;
}

/** A path may hold spaces where it is plain where it starts. */
function pathAtEnd(text: string): string {
  const starts = Array.from(text.matchAll(/(?<=^|[\s"'])\.{0,2}\//g), ({ index }) => index);
  return text.slice(starts.at(-1) ?? Math.max(text.lastIndexOf(" "), text.lastIndexOf("\t")) + 1);
}

/** The BSDs' and Alpine's `libexecinfo`: `0x401136 <main+0x1a> at /bin/a`. */
function bsdFrame(line: string): FrameDraft | undefined {
  const [, address, name, offset, path] = BSD_FRAME.exec(line) ?? [];
  if (name === undefined) return undefined;
  const symbol = offset === undefined || !knownName(name) ? undefined : { name, offset: fromHex(offset) };
  return { address: fromHex(address), symbol, module: moduleAt(path), isReturnAddress: true };
}

const NUMBER = /(?:^|[\s\]])#(\d{1,7}):? +(?=\S)/;
const LEADING_ADDRESS = pattern`^0x(${HEX})(?: +|$)`;
const BUILD_ID = / \(BuildId: ([\da-f]{2,128})\)/i;

/** The frames that start with `#` and their number. */
export const numberedFormat: LogFormat = (transcript) => (line) => {
  const number = NUMBER.exec(line);
  if (!number) return false;
  const depth = Number(number[1]);
  const rest = line.slice(number.index + number[0].length);
  const leading = LEADING_ADDRESS.exec(rest);
  const [address, words] = [fromHex(leading?.[1]), rest.slice(leading?.[0].length)];
  const frame =
    androidFrame(rest, depth) ?? sanitizerFrame(address, words, depth) ?? walkedFrame(address, words, depth);
  if (!frame) return false;
  // gdb gives the address to the innermost of the calls that share it.
  if (depth > 0 && !frame.module) transcript.amend({ inlined: true });
  transcript.add("numbered", frame, depth);
  return true;
};

const ANDROID_FRAME = pattern`^pc (?:0x)?(${HEX}) +(\S.*)`;

/**
 * `pc 0000000000001136  /data/base.apk!liba.so (offset 0x4000) (run+8) (BuildId: 12ab)`. The number is a linked address,
 * which the unwinder has moved back into the call.
 */
function androidFrame(text: string, depth: number): FrameDraft | undefined {
  const [, pc, rest] = ANDROID_FRAME.exec(text) ?? [];
  if (rest === undefined) return undefined;
  const buildId = BUILD_ID.exec(rest)?.[1];
  const words = rest.replace(BUILD_ID, "").replace(/ \((?:deleted|offset 0x\w+)\)/g, "");
  const open = words.endsWith(")") ? openingOf(words) : -1;
  const path = open < 0 ? words : words.slice(0, open).trimEnd();
  const name = open < 0 ? undefined : words.slice(open + 1, -1).replace(/\+\d{1,10}$/, "");
  const frame = { function: knownName(name), isReturnAddress: false };
  if (/^[<[](?!vdso)/.test(path)) return { ...frame, address: fromHex(pc), module: UNNAMED };
  const module = moduleAt(path.slice(path.lastIndexOf("!") + 1), buildId);
  return { ...frame, linkedAddress: fromHex(pc), module, isInCall: depth > 0 };
}

const SANITIZER_OFFSET = pattern`(?::(?:arm|x86|i386)\w{0,8})?(?<! )\+0x(${HEX})\)$`;

/**
 * `0x4011 in main a.c:3:5`, `0x4011 in main (/bin/a+0x4011) (BuildId: 12ab)`, or ThreadSanitizer's `main a.c:3 (a+0x4011)`.
 * The offset is a linked address, and both numbers have been moved back into the call. Chromium writes the same form,
 * but moves only the offset, and moves it at the place of a fault too.
 */
function sanitizerFrame(address: bigint | undefined, text: string, depth: number): FrameDraft | undefined {
  const buildId = BUILD_ID.exec(text)?.[1];
  const words = text.replace(BUILD_ID, "").replace("(<unknown module>)", "").trimEnd();
  const offset = SANITIZER_OFFSET.exec(words);
  const open = offset ? openingOf(words) : -1;
  const hasModule = offset !== null && open >= 0;
  if (!hasModule && (address === undefined || !words.startsWith("in ") || GDB_CALL.test(words))) return undefined;
  const call = (hasModule ? words.slice(0, open) : words)
    .replace(/^in /, "")
    .trimEnd()
    .replace(/ <null>$/, "");
  const { name, place } = splitCall(call);
  const linked = hasModule ? fromHex(offset[1]) : undefined;
  const isChromium = address !== undefined && linked !== undefined && (address - linked) % PAGE_SIZE === 1n;
  return {
    ...parseSource(place),
    address,
    linkedAddress: isChromium ? linked + 1n : linked,
    module: hasModule ? moduleAt(words.slice(open + 1, offset.index), buildId) : UNNAMED,
    function: knownName(name.replace(/\+0x[\da-f]{1,16}$/, "")),
    isReturnAddress: isChromium,
    isInCall: depth > 0 && !isChromium,
  };
}

/** Both a C++ name and a path can hold spaces. */
function splitCall(call: string): { name: string; place: string } {
  const rooted = call.search(/ (?:\.{0,2}\/|[A-Za-z]:\\)/);
  const space = rooted >= 0 ? rooted : parseSource(call) ? call.lastIndexOf(" ") : -1;
  return space < 0 ? { name: call, place: "" } : { name: call.slice(0, space), place: call.slice(space + 1) };
}

const GDB_CALL = / \((?:\)|\w+=|\.\.\.\))/;
const SYSTEMD_MODULE = pattern` \(([^()]+?)(?: \(deleted\))?(?: \+ 0x(${HEX}))?\)$`;
const LLDB_CALL = /^([^`]+)`(.*)/;

/** The frames of tools that walk a stack and print its addresses as they find them. */
function walkedFrame(address: bigint | undefined, words: string, depth: number): FrameDraft | undefined {
  const frame = { address, module: UNNAMED, isReturnAddress: depth > 0 };
  const at = words.lastIndexOf(" at ");
  const source = at < 0 ? undefined : parseSource(words.slice(at + " at ".length));
  // gdb: `in run (p=0x0) at a.c:3`, or `in ?? () from /lib/libc.so.6`
  const gdbCall = GDB_CALL.exec(words);
  if (gdbCall && (address !== undefined || source)) {
    const name = knownName(words.slice(0, gdbCall.index).replace(/^in /, ""));
    const module = address === undefined ? undefined : moduleAt(/\) from (.+)/.exec(words)?.[1]);
    return { ...frame, ...source, function: name, module };
  }
  if (address === undefined) return undefined;
  // lldb: app`run(p=0x0) + 12 at a.c:3:5
  const [, image, call] = LLDB_CALL.exec(source ? words.slice(0, at) : words) ?? [];
  if (call !== undefined) {
    const name = call.replace(/^.* \[inlined\] /, "").replace(/\(\w+=.*| \+ \d+$/, "");
    return {
      ...frame,
      ...source,
      function: knownName(name),
      module: moduleAt(image),
      inlined: call.includes(" [inlined] "),
    };
  }
  // systemd: `run (a + 0x1136)`, with an offset from the base
  const place = SYSTEMD_MODULE.exec(words);
  const module = moduleAt(place?.[1]);
  const offset = module === UNNAMED ? undefined : fromHex(place?.[2]);
  return { ...frame, function: knownName(words.slice(0, place?.index).replace(/^- \d+ /, "")), module, offset };
}

const NODE_FRAME = pattern`(?:^|\s)(\d{1,7}): (?:0x(${HEX})|([\dA-F]{16}))(?: +|$)`;
const COUNTED_FRAME = pattern`^(\d{1,7})\.? +0x(${HEX})\b`;
const GLOG_FRAME = pattern`^(PC: )?@ +0x(${HEX}) +(?:(?:\d+|\(unknown\)) +)?(\S.*)`;

/** Node's ` 1: 0xb09980 node::Abort() [/usr/bin/node]`, and any other address after a number. */
export const nodeFormat: LogFormat = (transcript) => (line) => {
  const match = NODE_FRAME.exec(line) ?? COUNTED_FRAME.exec(line);
  if (!match) return false;
  const depth = Number(match[1]);
  const words = line.slice(match.index + match[0].length);
  const open = words.endsWith("]") ? ` ${words}`.lastIndexOf(" [") : -1;
  const name = knownName(open < 0 ? words : words.slice(0, open));
  const frame = { address: fromHex(match[2] ?? match[3]), isReturnAddress: depth > 0 };
  // On Windows the name is that of the nearest export, with the distance from it, and the brackets hold a source file.
  const [, nearest, distance] = (match[3] && /^(.+)\+(\d{1,10})$/.exec(name ?? "")) || [];
  if (nearest !== undefined) {
    const symbol = { name: nearest, offset: BigInt(distance as string) };
    transcript.add("node", { ...frame, symbol, module: UNNAMED }, depth);
  } else {
    const module = open < 0 || match[3] ? UNNAMED : moduleAt(words.slice(open + 1, -1));
    transcript.add("node", { ...frame, function: name, module }, depth);
  }
  return true;
};

/** glog's and Abseil's `@ 0x401136 main`, where Abseil puts the frame's size before the name. */
export const glogFormat: LogFormat = (transcript) => (line) => {
  const [, isFault, address, name] = GLOG_FRAME.exec(line) ?? [];
  if (name === undefined) return false;
  const frame = { address: fromHex(address), function: name === "(unknown)" ? undefined : name, module: UNNAMED };
  // The place of the fault is listed again, under the frames of the handler.
  if (!isFault) transcript.add("glog", { ...frame, isReturnAddress: true });
  return true;
};

const STACKWALK_FRAME = /^(\d{1,7}) {2}(\S.*)/;
const STACKWALK_OFFSET = pattern` \+ 0x(${HEX})$`;
const STACKWALK_SOURCE = / \[(.{1,1024}) : (\d{1,9})(?: \+ 0x\w+)?\]$/;

/**
 * Breakpad's `minidump_stackwalk`, and rust-minidump's: `1  app + 0x1136`, with an offset from the base, or
 * `1  app!run(int) [a.c : 3 + 0x5]`. Lines of registers follow each frame, and then how it was found.
 */
export const stackwalkFormat: LogFormat = (transcript) => (line) => {
  if (line.startsWith("Found by: ") && transcript.stacks.at(-1)?.format === "stackwalk") {
    transcript.amend({ isGuess: line.includes("scan"), inlined: line.includes("inlin") });
    return true;
  }
  const [, number, words] = STACKWALK_FRAME.exec(line) ?? [];
  if (words === undefined) return false;
  const depth = Number(number);
  const offset = STACKWALK_OFFSET.exec(words);
  const source = offset ? null : STACKWALK_SOURCE.exec(words);
  const call = words.slice(0, (offset ?? source)?.index);
  const mark = call.indexOf("!");
  const frame = { module: moduleAt(mark < 0 ? call : call.slice(0, mark)), isReturnAddress: depth > 0 };
  if (mark > 0 && (offset ?? source)) {
    const stated = { function: call.slice(mark + 1), file: source?.[1], line: Number(source?.[2]) || undefined };
    transcript.add("stackwalk", { ...frame, ...stated }, depth);
  } else if (offset) transcript.add("stackwalk", { ...frame, offset: fromHex(offset[1]) }, depth);
  else if (/^0x[\da-f]{1,16}$/.test(words) && transcript.stacks.at(-1)?.format === "stackwalk") {
    transcript.add("stackwalk", { address: BigInt(words), isReturnAddress: depth > 0 }, depth);
  } else return false;
  return true;
};

const VALGRIND_FRAME = pattern`==\d+== +(at|by) 0x(${HEX}): (.*)`;

/** `==7==    by 0x401136: run (a.c:3)`, or `(in /bin/a)`. The address has been moved back into the call. */
export const valgrindFormat: LogFormat = (transcript) => {
  let heading: string | undefined;
  return (line) => {
    const [, word, address, words] = VALGRIND_FRAME.exec(line) ?? [];
    if (words === undefined) {
      heading = line;
      return false;
    }
    const open = words.endsWith(")") ? openingOf(words) : -1;
    const place = open < 0 ? "" : words.slice(open + 1, -1);
    if (word === "at") transcript.head({ title: heading });
    transcript.add("valgrind", {
      ...parseSource(place),
      address: fromHex(address),
      module: moduleAt(/^in (.+)/.exec(place)?.[1]),
      function: knownName(open < 0 ? words : words.slice(0, open)),
      isReturnAddress: false,
      isInCall: word === "by",
    });
    return true;
  };
};

const MODULE_OFFSET = pattern`(?<![\w.+-])([\w.+-]{1,255}\.(?:exe|EXE|dll|DLL|node|dylib|so(?:\.\d+){0,3})) ?\+ ?0x(${HEX})\b`;

/** `server.exe+0x1136`, as Windows' tools write it. The offset is from the base. */
export const moduleOffsetFormat: LogFormat = (transcript) => {
  let isInside = false;
  return (line) => {
    // A sanitizer's summary only repeats a frame.
    const [, name, offset] = (line.includes("+") && !line.includes("SUMMARY: ") && MODULE_OFFSET.exec(line)) || [];
    // Only the code can tell whether the first is the place of a fault.
    const isReturnAddress = isInside || undefined;
    isInside = name !== undefined;
    if (isInside) transcript.add("offsets", { module: moduleAt(name), offset: fromHex(offset), isReturnAddress });
    return isInside;
  };
};

/** The formats of stacks that count only in a text with no other. Beside one, such lines repeat it or are no code. */
export const LOOSE_FORMATS = { addresses: "addresses", digits: "digits" } as const;

const LISTED_ADDRESS = pattern`^(?:0[xX])?${HEX}$`;
const LISTED_SYMBOL = pattern`^([A-Za-z_$][^\s+]*) ?\+ ?(?:0x(${HEX})|(\d{1,10}))$`;
const MENTIONED_ADDRESS = pattern`\b(?:pc|PC|[er]?ip|[ER]?IP)[ =:]{1,16}(?:0x|(?=[\da-f]{6}))(${HEX})\b|(?:^|\b(?:at|by) )0x(${HEX})\b(?!>)`;

/** Addresses alone, several to a line if need be; `main+0x1c`; and an address that a message gives, as in `pc=0x401136`. */
export const listFormat: LogFormat = (transcript) => (line) => {
  const add = (format: string, place: Partial<FrameDraft>) =>
    transcript.append(format, { module: UNNAMED, isReturnAddress: undefined, ...place });
  if (isList(line)) {
    const format = /0x/i.test(line) ? LOOSE_FORMATS.addresses : LOOSE_FORMATS.digits;
    for (const [word] of line.matchAll(/\w+/g)) add(format, { address: fromHex(word.replace(/^0x/i, "")) });
    return true;
  }
  const [, name, hex, decimal] = LISTED_SYMBOL.exec(line) ?? [];
  const [, register, mentioned] = MENTIONED_ADDRESS.exec(line) ?? [];
  if (name !== undefined)
    add(LOOSE_FORMATS.addresses, { symbol: { name, offset: fromHex(hex) ?? BigInt(decimal ?? 0) } });
  else if (register ?? mentioned)
    add(LOOSE_FORMATS.addresses, { address: fromHex(register ?? mentioned), isReturnAddress: false });
  return name !== undefined;
};

/** A word without a digit, such as `dead`, is taken for a word. */
function isList(line: string): boolean {
  if (/[^\s\w,;|"'[\]]/.test(line) || !/\w/.test(line)) return false;
  for (const [word] of line.matchAll(/\w+/g)) if (!/\d/.test(word) || !LISTED_ADDRESS.test(word)) return false;
  return true;
}
