import { hasField, toFields, toList, wrongArgument } from "../../../bytes/arguments.js";
import { hex, invalidArgument } from "../../../bytes/errors.js";
import type { ByteStream, Sink } from "../../../bytes/sink.js";
import type { Source } from "../../../bytes/source.js";
import { FileType, SegmentFlag, SegmentType } from "../../constants.js";
import { type CoreArch, registerSets } from "../../core/linux-notes.js";
import type { CoreFormat, CoreMappedFile, CoreProcess, CoreRange, CoreThread } from "../../core/types.js";
import type { ElfNoteContent, ElfSegmentHeader } from "../../read/file.js";
import { ElfWriter } from "../elf-writer.js";
import { coreNotes, PAGE_SIZE } from "./notes.js";

/** A range of memory to write. */
export interface CoreMappingInit extends CoreRange {
  /** Its bytes, which are not touched until their turn. What they do not cover is recorded as not dumped. */
  readonly content?: Uint8Array | Source | ByteStream | undefined;
}

/** Everything that goes into a core file. What `openCore` gives can be passed as it is. */
export interface CoreInit {
  readonly arch: CoreArch;
  /** By default `linux`, which gdb, LLDB, elfutils and Delve all read. */
  readonly format?: CoreFormat | undefined;
  readonly process: CoreProcess;
  /** At least one. Debuggers take the first as the current one. */
  readonly threads: readonly CoreThread[];
  readonly mappings: readonly CoreMappingInit[];
  readonly mappedFiles?: readonly CoreMappedFile[] | undefined;
  /** Notes to add at the end. Delve goes by type alone, so it misreads one whose type is also a `CORE` note's. */
  readonly otherNotes?: readonly ElfNoteContent[] | undefined;
}

/** Writes a little-endian core file of any size. Headers and notes come first, so a copy cut short keeps them. */
export async function writeCore(sink: Sink, core: CoreInit): Promise<void> {
  if (!hasField(sink, "write")) throw wrongArgument("the sink", "an object with a write method", sink);
  const { arch, format = "linux" } = toFields(core, "the core");
  const process = toFields(core.process, "the process");
  const threads = toItems(core.threads, "the threads");
  const mappings = toItems(core.mappings, "the mappings");
  const mappedFiles = toItems(core.mappedFiles ?? [], "the mapped files");
  const otherNotes = toItems(core.otherNotes ?? [], "the other notes");
  const set = registerSets().find((set) => set.arch === arch);
  if (!set) throw invalidArgument(`cores can be written for x86, x86_64, arm, arm64 and riscv64, not ${arch}`);
  if (format !== "linux" && format !== "delve") throw invalidArgument(`${format} is not a format of core files`);
  if (format === "delve" && set.bits !== 64)
    throw invalidArgument(`Delve's form is only for 64-bit machines, not ${arch}`);
  if (threads.length === 0) throw invalidArgument("a core file needs at least one thread");
  checkRanges(mappings, set.bits);
  const header = { bits: set.bits, endian: "little", type: FileType.ET_CORE, machine: set.machine } as const;
  const writer = new ElfWriter(sink, header, { reserveSegments: mappings.length + 1 });
  const segments = [writer.writeNotes([...coreNotes(format, set, process, threads, mappedFiles), ...otherNotes])];
  for (const mapping of mappings) segments.push(await writeMapping(writer, mapping));
  writer.writeSegmentTable(segments);
  writer.finish();
}

function toItems<Item extends object>(items: readonly Item[], what: string): Item[] {
  return toList(items, what, (item, each) => toFields(item as Item, each));
}

function checkRanges(mappings: readonly CoreRange[], bits: number): void {
  let end = 0n;
  for (const { address, size } of mappings.toSorted((left, right) => Number(left.address - right.address))) {
    if (!Number.isSafeInteger(size) || size < 0 || address < 0n || address + BigInt(size) > 1n << BigInt(bits)) {
      throw invalidArgument(`${size} bytes at ${hex(address)} do not lie in a ${bits}-bit address space`);
    }
    if (address < end) throw invalidArgument(`two mappings both hold the address ${hex(address)}`);
    end = address + BigInt(size);
  }
}

async function writeMapping(writer: ElfWriter, mapping: CoreMappingInit): Promise<ElfSegmentHeader> {
  const { address, size, readable, writable, executable, content = [] } = mapping;
  const align = address % BigInt(PAGE_SIZE) === 0n ? PAGE_SIZE : 1;
  writer.align(align);
  const offset = writer.position;
  // A Node stream has a `read` method too, so a source is told by not being iterable.
  const isStream = Symbol.asyncIterator in content || Symbol.iterator in content;
  const checkLength = () => {
    if (writer.position - offset > size)
      throw invalidArgument(`the content at ${hex(address)} passes its ${size} bytes`);
  };
  if (content instanceof Uint8Array || !isStream) writer.write(content);
  else {
    for await (const chunk of content) {
      await writer.writeStream([chunk]);
      checkLength();
    }
  }
  checkLength();
  const { PF_R, PF_W, PF_X } = SegmentFlag;
  const flags = (readable ? PF_R : 0) | (writable ? PF_W : 0) | (executable ? PF_X : 0);
  const sizes = { fileSize: writer.position - offset, memorySize: size };
  return { type: SegmentType.PT_LOAD, flags, offset, address, physicalAddress: 0n, ...sizes, align };
}
