// Encodes a process as the notes of a core file, in the order that the kernel writes them.
import { ByteWriter } from "../../../bytes/byte-writer.js";
import { invalidArgument } from "../../../bytes/errors.js";
import { encodeText } from "../../../bytes/text.js";
import { DelveHeaderPrefix, DelveNoteType, delveThreadRecord } from "../../core/delve-notes.js";
import {
  AT_ENTRY,
  COMMAND_LINE_SIZE,
  CoreNoteType,
  NAME_SIZE,
  processRecord,
  type RegisterSet,
  statusRecord,
  TIME_WORDS,
} from "../../core/linux-notes.js";
import type { CoreFormat, CoreMappedFile, CoreProcess, CoreThread } from "../../core/types.js";
import type { ElfNoteContent } from "../../read/file.js";

/** The unit of a mapped file's offset, which every machine's page size is a multiple of. */
export const PAGE_SIZE = 4096;

/** What the user id becomes where it does not fit 16 bits, as it does in the kernel. */
const OVERFLOW_ID = 65534;

/** The notes for a process. Debuggers take the first thread as the current one. */
export function coreNotes(
  format: CoreFormat,
  set: RegisterSet,
  process: CoreProcess,
  threads: readonly CoreThread[],
  files: readonly CoreMappedFile[],
): ElfNoteContent[] {
  const shared = [processNote(set, process), ...auxiliaryNotes(set, process), ...fileNotes(set, files)];
  if (format === "delve")
    return [delveHeader(set, process), ...threads.map((thread) => delveThread(set, thread)), ...shared];
  return threads.flatMap((thread, index) => [
    statusNote(set, process, thread),
    ...(index === 0 ? shared : []),
    ...(thread.notes ?? []),
  ]);
}

function note(type: number, fill: (writer: ByteWriter) => void, owner = "CORE"): ElfNoteContent {
  const writer = new ByteWriter();
  fill(writer);
  return { owner, type, data: writer.toBytes() };
}

function registersOf(set: RegisterSet, { pc = 0n, sp = 0n, registers }: CoreThread): Record<string, bigint> {
  return { [set.pc]: pc, [set.sp]: sp, ...registers };
}

function statusNote(set: RegisterSet, { parentPid = 0 }: CoreProcess, thread: CoreThread): ElfNoteContent {
  const { id, signal = 0, notes = [] } = thread;
  const registers = registersOf(set, thread);
  const unknown = Object.keys(registers).find((name) => !set.names.includes(name));
  if (unknown !== undefined) throw invalidArgument(`${unknown} is not one of the registers ${set.names.join(" ")}`);
  const wordSize = set.bits / 8;
  return note(CoreNoteType.NT_PRSTATUS, (writer) => {
    const unused = { code: 0, errno: 0, padding: 0, pending: 0n, held: 0n, group: 0, session: 0 };
    writer.record(statusRecord(set.bits), { ...unused, number: signal, signal, pid: id, parentPid });
    writer.offset += TIME_WORDS * wordSize;
    for (const name of set.names) writer.uint(wordSize, registers[name] ?? 0n);
    writer.u32(Number(notes.some(({ type }) => type === CoreNoteType.NT_FPREGSET)));
    // gdb ignores a note that lacks the padding at the end of the struct.
    writer.align(wordSize);
  });
}

function processNote({ bits }: RegisterSet, process: CoreProcess): ElfNoteContent {
  const { pid = 0, parentPid = 0, name = "", commandLine = "" } = process;
  const [uid = 0, gid = 0] = [process.uid, process.gid].map((id = 0) =>
    bits === 32 && id > 0xffff ? OVERFLOW_ID : id,
  );
  return note(CoreNoteType.NT_PRPSINFO, (writer) => {
    writer.record(processRecord(bits, bits === 32 ? "u16" : "u32"), {
      state: 0n,
      flags: 0n,
      uid,
      gid,
      pid,
      parentPid,
      group: 0,
      session: 0,
    });
    for (const [text, size] of [[name, NAME_SIZE] as const, [commandLine, COMMAND_LINE_SIZE] as const]) {
      const field = new Uint8Array(size);
      field.set(encodeText(text).subarray(0, size - 1));
      writer.bytes(field);
    }
  });
}

function auxiliaryNotes({ bits }: RegisterSet, { auxiliaryVector = [], entry }: CoreProcess): ElfNoteContent[] {
  const lacksEntry = entry !== undefined && !auxiliaryVector.some(({ type }) => type === AT_ENTRY);
  const entries = lacksEntry ? [...auxiliaryVector, { type: AT_ENTRY, value: entry }] : auxiliaryVector;
  if (entries.length === 0) return [];
  const words = [...entries.flatMap(({ type, value }) => [type, value]), 0, 0];
  return [
    note(CoreNoteType.NT_AUXV, (writer) => {
      for (const word of words) writer.uint(bits / 8, word);
    }),
  ];
}

function fileNotes({ bits }: RegisterSet, files: readonly CoreMappedFile[]): ElfNoteContent[] {
  if (files.length === 0) return [];
  const unit = files.every(({ offset }) => offset % PAGE_SIZE === 0) ? PAGE_SIZE : 1;
  const ranges = files.flatMap(({ address, size, offset }) => [address, address + BigInt(size), offset / unit]);
  return [
    note(CoreNoteType.NT_FILE, (writer) => {
      for (const word of [files.length, unit, ...ranges]) writer.uint(bits / 8, word);
      for (const { path } of files) writer.string(path);
    }),
  ];
}

function delveHeader({ arch }: RegisterSet, { pid = 0, entry, auxiliaryVector }: CoreProcess): ElfNoteContent {
  const start = entry ?? auxiliaryVector?.find(({ type }) => type === AT_ENTRY)?.value ?? 0n;
  const target = `linux/${arch === "x86_64" ? "amd64" : arch}`;
  const lines = [target, "objsmith", DelveHeaderPrefix.pid + pid, `${DelveHeaderPrefix.entry}0x${start.toString(16)}`];
  return { owner: "Delve Header", type: DelveNoteType.NT_DELVE_HEADER, data: encodeText(`${lines.join("\n")}\n`) };
}

function delveThread(set: RegisterSet, thread: CoreThread): ElfNoteContent {
  const values = registersOf(set, thread);
  const registers = Object.entries(values);
  const fill = (writer: ByteWriter) => {
    writer.record(delveThreadRecord, {
      id: thread.id,
      pc: values[set.pc] ?? 0n,
      sp: values[set.sp] ?? 0n,
      framePointer: values[set.framePointer] ?? 0n,
      threadStorage: values.fs_base ?? 0n,
      hasGoroutine: Number(thread.goroutine !== undefined),
      goroutine: thread.goroutine ?? 0n,
      registerCount: registers.length,
    });
    for (const [name, value] of registers) {
      for (const field of [encodeText(name === "eflags" ? "rflags" : name), registerBytes(name, value)]) {
        writer.u16(field.length);
        writer.bytes(field);
      }
    }
  };
  return note(DelveNoteType.NT_DELVE_THREAD, fill, "");
}

/** A value in as many bytes as Delve expects for its register: 8, or for a vector register 16, 32 or 64. */
function registerBytes(name: string, value: bigint): Uint8Array {
  const sizes = /^([xyz]mm|v)\d+$/.test(name) ? [16, 32, 64] : [8, 10];
  const size = sizes.find((size) => BigInt.asUintN(8 * size, value) === value);
  if (size === undefined || name.length > 20)
    throw invalidArgument(`Delve has no register ${name} that holds ${value}`);
  return Uint8Array.from({ length: size }, (_, index) => Number((value >> BigInt(8 * index)) & 0xffn));
}
