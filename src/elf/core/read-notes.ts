// Turns the notes of a core file into its process, its threads and its mapped files.
import { Cursor } from "../../bytes/cursor.js";
import { ObjsmithError, unsupported } from "../../bytes/errors.js";
import { decodePaddedText, decodeText, hexDigits } from "../../bytes/text.js";
import { SegmentType } from "../constants.js";
import type { ElfFile, ElfNoteContent } from "../read/file.js";
import { parseNotes } from "../read/notes.js";
import { DelveHeaderPrefix, DelveNoteType, delveThreadRecord } from "./delve-notes.js";
import {
  AT_ENTRY,
  COMMAND_LINE_SIZE,
  CoreNoteType,
  NAME_SIZE,
  processRecord,
  statusRecord,
  storedRegistersOf,
  TIME_WORDS,
} from "./linux-notes.js";
import type { CoreMappedFile, CoreProcess, CoreThread } from "./types.js";

/** A core's notes, sorted by what they describe. */
export interface CoreNotes {
  /** Each note that starts a thread, and those that follow it. */
  readonly threads: { readonly status: ElfNoteContent; readonly others: ElfNoteContent[] }[];
  /** The notes about the process that we decode, by their types. */
  readonly process: Map<number, ElfNoteContent>;
  readonly others: ElfNoteContent[];
}

/** Reads every note that is whole. Only segments are used: section headers come last, so truncation takes them. */
export function readCoreNotes(elf: ElfFile): CoreNotes {
  const { NT_PRSTATUS, NT_FPREGSET, NT_SIGINFO, NT_PRPSINFO, NT_AUXV, NT_FILE } = CoreNoteType;
  const aboutProcess: number[] = [NT_PRPSINFO, NT_AUXV, NT_FILE];
  const notes: CoreNotes = { threads: [], process: new Map(), others: [] };
  for (const { type, data, ...stored } of wholeNotes(elf)) {
    // Delve leaves the owner out of the kernel's notes.
    const isBasic = [NT_PRSTATUS, NT_FPREGSET, NT_SIGINFO, ...aboutProcess].includes(type);
    const note = { owner: stored.owner || (isBasic ? "CORE" : "LINUX"), type, data };
    const isKernels = note.owner === "CORE" || note.owner === "LINUX";
    if (type === DelveNoteType.NT_DELVE_THREAD || (isKernels && type === NT_PRSTATUS)) {
      notes.threads.push({ status: note, others: [] });
    } else if (type === DelveNoteType.NT_DELVE_HEADER || (isKernels && aboutProcess.includes(type))) {
      notes.process.set(type, note);
    } else {
      ((isKernels && notes.threads.at(-1)?.others) || notes.others).push(note);
    }
  }
  const foreign = notes.others.find(({ owner }) => owner.includes("BSD"));
  if (foreign && notes.threads.length === 0) {
    throw unsupported(`the notes of a ${foreign.owner} core cannot be read`, { file: elf.source.name });
  }
  return notes;
}

function* wholeNotes(elf: ElfFile): Generator<ElfNoteContent> {
  const { source } = elf;
  // Segments can overlap, but all that they truly hold fits in the file.
  let budget = source.size;
  for (const { type, offset, fileSize, align } of elf.segments()) {
    const length = Math.min(fileSize, source.size - offset, budget);
    if (type !== SegmentType.PT_NOTE || length <= 0) continue;
    budget -= length;
    try {
      yield* parseNotes(elf, source.read(offset, length), align, undefined, { file: source.name, offset });
    } catch (error) {
      if (length === fileSize || !(error instanceof ObjsmithError && error.code === "malformed")) throw error;
    }
  }
}

function cursorOver({ header, source }: ElfFile, { data }: ElfNoteContent, name: string): Cursor {
  return new Cursor(data, header.endian, { file: source.name, section: name });
}

/** gdb on x86-64 writes a RISC-V thread into its own machine's struct, which has no room for the last registers. */
const X86_64_STATUS_SIZE = 336;
const X86_64_REGISTER_COUNT = 27;

/** Every thread. The first is the one that a debugger shows first. */
export function readThreads(elf: ElfFile, notes: CoreNotes): CoreThread[] {
  const set = storedRegistersOf(elf.header);
  const layout = statusRecord(elf.header.bits);
  const wordSize = elf.header.bits / 8;
  return notes.threads.map(({ status, others }) => {
    if (status.type === DelveNoteType.NT_DELVE_THREAD) {
      return { ...readDelveThread(cursorOver(elf, status, "a thread's note")), notes: others };
    }
    const cursor = cursorOver(elf, status, "NT_PRSTATUS");
    const { pid, signal } = cursor.record(layout);
    cursor.skip(TIME_WORDS * wordSize);
    const isCutShort = set?.arch === "riscv64" && status.data.length === X86_64_STATUS_SIZE;
    const names = set?.names.slice(0, isCutShort ? X86_64_REGISTER_COUNT : undefined) ?? [];
    const registers = set && Object.fromEntries(names.map((name) => [name, cursor.bigUint(set.bits / 8)]));
    const [pc, sp] = [set && registers?.[set.pc], set && registers?.[set.sp]];
    return { id: pid, signal: signal || undefined, pc, sp, registers, notes: others };
  });
}

/** Delve reads no wider register, and turning bytes into a number takes more than linear time. */
const MOST_REGISTER_BYTES = 2048;

function readDelveThread(cursor: Cursor): CoreThread {
  const { id, pc, sp, hasGoroutine, goroutine, registerCount } = cursor.record(delveThreadRecord);
  const registers = new Map<string, bigint>();
  for (let index = 0; index < registerCount; index++) {
    const name = decodeText(cursor.bytes(cursor.u16())).toLowerCase();
    const value = cursor.bytes(cursor.u16());
    if (value.length > MOST_REGISTER_BYTES) throw cursor.malformed(`a register cannot have ${value.length} bytes`);
    registers.set(name === "rflags" ? "eflags" : name, BigInt(`0x0${hexDigits(value.toReversed())}`));
  }
  return { id, pc, sp, registers: Object.fromEntries(registers), goroutine: hasGoroutine ? goroutine : undefined };
}

/** What the notes say of the process. */
export function readProcess(elf: ElfFile, { process }: CoreNotes): CoreProcess {
  const info = process.get(CoreNoteType.NT_PRPSINFO);
  const vector = process.get(CoreNoteType.NT_AUXV);
  const identity = info ? readIdentity(elf, cursorOver(elf, info, "NT_PRPSINFO")) : {};
  const auxiliaryVector = vector && readAuxiliaryVector(cursorOver(elf, vector, "NT_AUXV"), elf.header.bits);
  const lines = decodeText(process.get(DelveNoteType.NT_DELVE_HEADER)?.data ?? new Uint8Array()).split("\n");
  const fromDelve = (prefix: string) => {
    const text = lines.find((line) => line.startsWith(prefix))?.slice(prefix.length) ?? "";
    return /^(\d{1,15}|0x[\da-f]{1,16})$/.test(text) ? BigInt(text) : undefined;
  };
  return {
    ...identity,
    pid: identity.pid || Number(fromDelve(DelveHeaderPrefix.pid)) || undefined,
    entry: auxiliaryVector?.find(({ type }) => type === AT_ENTRY)?.value ?? fromDelve(DelveHeaderPrefix.entry),
    auxiliaryVector,
  };
}

function readIdentity({ header }: ElfFile, cursor: Cursor): CoreProcess {
  // The note's size tells the width of the ids, on machines that we have never heard of too.
  const wide = processRecord(header.bits, "u32");
  const isWide = header.bits === 64 || cursor.remaining >= wide.size + NAME_SIZE + COMMAND_LINE_SIZE;
  const { pid, parentPid, uid, gid } = cursor.record(isWide ? wide : processRecord(header.bits, "u16"));
  const name = decodePaddedText(cursor.bytes(NAME_SIZE));
  return { pid, parentPid, uid, gid, name, commandLine: decodePaddedText(cursor.bytes(COMMAND_LINE_SIZE)).trimEnd() };
}

/** Reads pairs of words up to `AT_NULL`. */
export function readAuxiliaryVector(cursor: Cursor, bits: number): NonNullable<CoreProcess["auxiliaryVector"]> {
  const entries = [];
  while (cursor.remaining > 0) {
    const type = Number(cursor.bigUint(bits / 8));
    if (type === 0) break;
    entries.push({ type, value: cursor.bigUint(bits / 8) });
  }
  return entries;
}

/** The mapped files: a count and a page size, a start, an end and a page for each, and then their paths. */
export function readMappedFiles(elf: ElfFile, { process }: CoreNotes): CoreMappedFile[] {
  const note = process.get(CoreNoteType.NT_FILE);
  if (!note) return [];
  const cursor = cursorOver(elf, note, "NT_FILE");
  const word = () => cursor.bigUint(elf.header.bits / 8);
  const [count, pageSize] = [word(), word()];
  const ranges = [];
  while (ranges.length < count) {
    const address = word();
    const [size, offset] = [Number(word() - address), Number(word() * pageSize)];
    if (size < 0 || !Number.isSafeInteger(size)) throw cursor.malformed("a mapping has an impossible size");
    ranges.push({ address, size, offset });
  }
  return ranges.map((range) => ({ ...range, path: cursor.string() }));
}
