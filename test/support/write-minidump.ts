// Writes minidumps that no tool at hand can. Breakpad's tools read them in the reference tests.

export const platforms = { windows: 2, macos: 0x8101, linux: 0x8201 };
export const cpus = { x86: 0, x86_64: 9, arm64: 12 };

/** Little-endian fields, each a `[size, value]` pair, or bytes. */
export function pack(...fields) {
  const bytesOf = ([size, value = 0]) =>
    Uint8Array.from({ length: size }, (_, at) => Number(BigInt.asUintN(8, BigInt(value) >> BigInt(8 * at))));
  return Buffer.concat(fields.map((field) => (Array.isArray(field) ? bytesOf(field) : field)));
}
export const u32 = (value) => [4, value];
export const u64 = (value) => [8, value];

const run = (names, offset, size) => names.map((name, index) => [name, offset + index * size]);
const numbered = (prefix, first, last) => Array.from({ length: last - first + 1 }, (_, at) => prefix + (first + at));
const contexts = {
  x86: {
    size: 716,
    word: 4,
    flags: [0, 0x10007],
    slots: run("edi esi ebx edx ecx eax ebp eip cs eflags esp".split(" "), 156, 4),
  },
  x86_64: {
    size: 1232,
    word: 8,
    flags: [48, 0x100007],
    slots: run([..."rax rcx rdx rbx rsp rbp rsi rdi".split(" "), ...numbered("r", 8, 15), "rip"], 120, 8),
  },
  arm64: { size: 912, word: 8, flags: [0, 0x400007], slots: run([...numbered("x", 0, 30), "sp", "pc"], 8, 8) },
};

/** A record of registers. */
export function contextOf(arch, registers, { size = contexts[arch].size, flags = contexts[arch].flags[1] } = {}) {
  const context = Buffer.alloc(size);
  context.writeUInt32LE(flags, contexts[arch].flags[0]);
  for (const [name, offset] of contexts[arch].slots) context.set(pack([contexts[arch].word, registers[name]]), offset);
  return context;
}

/** The record that Windows and macOS identify a module by. */
export function pdbRecord(debugId, name) {
  const guid = Buffer.from(debugId.slice(0, 32), "hex");
  for (const field of [guid.subarray(0, 4), guid.subarray(4, 6), guid.subarray(6, 8)]) field.reverse();
  return pack(Buffer.from("RSDS"), guid, u32(Number.parseInt(debugId.slice(32), 16)), Buffer.from(`${name}\0`));
}

/** The record that Linux does. */
export const buildIdRecord = (buildId) => pack(Buffer.from("LEpB"), Buffer.from(buildId, "hex"));

/**
 * A dump. A thread is `{ id, registers, context, stack: { address, bytes } }`, and a module `{ path, base, size, id }`.
 * `more` gives further streams, as `[type, bytes]` pairs, and is handed ways to put what they point to into the file.
 */
export function writeMinidump({ arch, os, cpu = cpus[arch], threads, modules = [], exception, padsLists, more }) {
  const headerSize = 32;
  const parts = [];
  let end = headerSize;
  const put = (bytes) => {
    parts.push(bytes);
    end += bytes.length;
    return u32(end - bytes.length);
  };
  const located = (bytes = Buffer.alloc(0)) => pack(u32(bytes.length), put(bytes));
  const counted = (bytes) => put(pack(u32(bytes.length), bytes, [2]));
  const wide = (text) => counted(Buffer.from(text, "utf16le"));
  const list = (records) => pack([padsLists ? 8 : 4, records.length], ...records);
  const context = (owner) => located(owner.context ?? contextOf(arch, owner.registers));

  const threadOf = ({ id = 1, stack, ...thread }) =>
    pack(u32(id), [20], u64(stack?.address), located(stack?.bytes), context(thread));
  const moduleOf = ({ path, base, size, id, timeStamp }) =>
    pack(u64(base), u32(size), [4], u32(timeStamp), wide(path), [52], located(id), [24]);
  const streams = [
    [7, pack([2, cpu], [4], [1, 1], [1], u32(10), [8], u32(platforms[os]), wide(""), [28])],
    [3, list(threads.map(threadOf))],
    [4, list(modules.map(moduleOf))],
    ...(more?.({ located, wide, text: (text) => counted(Buffer.from(text)) }) ?? []),
  ];
  if (exception) {
    const { thread = 1, code, flags, address, parameters = [] } = exception;
    const slots = Array.from({ length: 15 }, (_, index) => u64(parameters[index]));
    const head = pack(u64(thread), u32(code), u32(flags), [8], u64(address), u64(parameters.length));
    streams.push([6, pack(head, ...slots, context({ ...threads[0], ...exception }))]);
  }
  const directory = put(pack(...streams.map(([type, bytes]) => pack(u32(type), located(bytes)))));
  const header = pack(Buffer.from("MDMP"), u32(0xa793), u32(streams.length), directory, [16]);
  return new Uint8Array(Buffer.concat([header, ...parts]));
}
