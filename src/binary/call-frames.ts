// Finds a file's call frame information, and hands it to the reader.

import { ifIntact, unsupported } from "../bytes/errors.js";
import { lazy } from "../bytes/lazy.js";
import { readAll, sliceSource } from "../bytes/source.js";
import {
  type CallFrameSection,
  type CallFrames,
  openCallFrames,
  readHeader,
} from "../dwarf/read/frames/call-frames.js";
import { SegmentType } from "../elf/constants.js";
import type { Binary } from "./binary.js";
import { type DebugOptions, debugSectionsOf, toDebugOptions } from "./dwarf.js";
import { type BinaryInput, toBinary } from "./open.js";
import { liveCodeOf } from "./program.js";

/** A section's bytes and place. */
type Found = Pick<CallFrameSection, "content" | "address" | "header" | "endsAtTerminator">;

/**
 * The tables that say how to unwind a file's functions: its `.eh_frame`, and then the `.debug_frame` of the file or of
 * its debug file. Either may be absent.
 *
 * @example
 * const [frames] = callFramesOf(program);
 * console.log(frames?.rowAt(0x1180)?.cfa); // { kind: "register", register: 7, offset: 16 }
 */
export function callFramesOf(input: BinaryInput, options: DebugOptions = {}): CallFrames[] {
  const program = toBinary(input);
  const checked = toDebugOptions(options);
  return [ehFrameOf(program, checked), debugFrameOf(program, checked)].filter((frames) => frames !== undefined);
}

/** A program's `.eh_frame`. A separate debug file has only the header of that section. */
export function ehFrameOf(program: Binary, options: DebugOptions): CallFrames | undefined {
  const found = ifIntact(() => ehFrameSection(program)) ?? ehFrameSegment(program);
  return found && open(program, ".eh_frame", found, options);
}

/** The `.debug_frame` of a program or of its debug file. */
export function debugFrameOf(program: Binary, options: DebugOptions): CallFrames | undefined {
  const holder = [options.debugFile, program].find((file) => ifIntact(() => file?.debugSection(".debug_frame")));
  const content = holder && debugSectionsOf(holder).section(".debug_frame");
  return content && open(program, ".debug_frame", { content }, options);
}

function open(program: Binary, name: CallFrameSection["name"], found: Found, options: DebugOptions): CallFrames {
  const { endian, arch, bits, limits } = program;
  const addressOf = (section: string) => ifIntact(() => program.section(section)?.address);
  const bases = { textAddress: addressOf(".text"), dataAddress: addressOf(".got") };
  const liveCode = lazy(() => liveCodeOf(program, options));
  return openCallFrames(
    { name, endian, arch, addressSize: bits / 8, ...bases, ...found },
    { limits, onDamage: options.onDamage, isLive: (start, end) => liveCode()(start, end) },
  );
}

function ehFrameSection(program: Binary): Found | undefined {
  // Mach-O has its own spelling, and a PE image without a string table cuts names to eight letters.
  const section = program.section(".eh_frame") ?? program.section("__eh_frame") ?? program.section(".eh_fram");
  if (!section?.fileSize) return undefined;
  if (program.kind() === "object") {
    const linked = program.format === "elf" ? debugSectionsOf(program).section(section.name) : undefined;
    if (linked) return { content: linked };
    const place = { file: program.source.name, section: section.name };
    throw unsupported("its addresses are not known until it is linked", place);
  }
  const header = program.section(".eh_frame_hdr");
  return {
    content: section.raw(),
    address: section.address,
    header: header?.fileSize ? { content: header.raw(), address: header.address } : undefined,
  };
}

/** Without section headers, a segment leads to `.eh_frame_hdr`, and that to the start of `.eh_frame`. */
function ehFrameSegment(program: Binary): Found | undefined {
  if (program.format !== "elf" || ifIntact(() => program.section(".eh_frame"))) return undefined;
  const { source, endian, bits } = program;
  const segment = program.file.segments().find(({ type }) => type === SegmentType.PT_GNU_EH_FRAME);
  if (!segment?.fileSize) return undefined;
  const content = sliceSource(source, segment.offset, segment.fileSize, ".eh_frame_hdr");
  const address = readHeader(readAll(content), segment.address, endian, bits / 8, { file: source.name }).sectionAddress;
  const load = program.segments().find((load) => address >= load.address && address - load.address < load.fileSize);
  if (!load) return undefined;
  const skipped = Number(address - load.address);
  return {
    content: sliceSource(source, load.offset + skipped, load.fileSize - skipped, ".eh_frame"),
    address,
    header: { content, address: segment.address },
    endsAtTerminator: true,
  };
}
