// Produces the contents whose size cannot be known beforehand, so that the layout never has to wait or guess.
import { ByteWriter } from "../../bytes/byte-writer.js";
import { extentOf, extentSource } from "../../bytes/extents.js";
import { defaultLimits, limitPassed } from "../../bytes/limits.js";
import { memorySource, type Source, sliceSource } from "../../bytes/source.js";
import { memorySpool, type Spool } from "../../bytes/spool.js";
import { compressStream, decompressStream } from "../../compression/streams.js";
import { CompressionType, SectionFlag } from "../constants.js";
import type { CompressionFormat } from "../read/file.js";
import { relocationKind } from "../read/relocations.js";
import { readCompression, ZDEBUG_MAGIC } from "../read/sections.js";
import { type ElfEncoding, type RecordFields, recordsFor } from "../records.js";
import type { Preparations, Prepared } from "./layout/draft.js";
import { type ModelState, type Section, type Segment, withoutFlag } from "./model/state.js";

type Stored = Required<Prepared>;

/** Debug data shrinks by far less than this. Up to it, a section may pass the limit if it is not held in memory. */
const PLAUSIBLE_RATIO = 64;

/** Reads every stream, and compresses or expands the sections that are marked for it. */
export async function prepare(state: ModelState, spool: Spool): Promise<Preparations> {
  const sections = new Map<Section, Prepared>();
  const segments = new Map<Segment, Source>();
  for (const section of state.sections) {
    const { name, flags, align, body, recompress, untouched } = section;
    const streamed = body.kind === "stream" ? await spool(body.open()) : undefined;
    const content = streamed ?? (recompress && (body.kind === "source" ? body.source : untouched?.section.raw()));
    if (!content) continue;
    const stored = { name, flags, align, content };
    sections.set(section, recompress ? await convert(state, stored, recompress, spool) : stored);
  }
  for (const section of state.sections) {
    const { name, flags, align, type, info } = section;
    if (typeof info === "number" || !relocationKind(type)) continue;
    const targetName = sections.get(info)?.name ?? info.name;
    if (targetName !== info.name) sections.set(section, { name: name.replace(info.name, targetName), flags, align });
  }
  for (const segment of state.segments) {
    if (segment.body?.kind === "stream") segments.set(segment, await spool(segment.body.open()));
  }
  return { sections, segments };
}

async function convert(state: ModelState, stored: Stored, format: CompressionFormat | "none", spool: Spool) {
  const place = { file: state.origin?.source.name, section: stored.name };
  const current = readCompression(stored, stored.content, state.header, place);
  if ((current?.format ?? "none") === format) return stored;
  let plain = stored;
  if (current) {
    const { headerSize, size, align } = current;
    const stream = sliceSource(stored.content, headerSize, stored.content.size - headerSize, stored.name);
    const limits = state.origin?.limits ?? defaultLimits;
    if (size > limits.decompressedBytes && (spool === memorySpool || size > stream.size * PLAUSIBLE_RATIO)) {
      throw limitPassed(`a size of ${size} bytes`, limits, "decompressedBytes", place);
    }
    plain = {
      name: stored.name.replace(/^\.zdebug_/, ".debug_"),
      flags: withoutFlag(stored.flags, SectionFlag.SHF_COMPRESSED),
      align,
      content: await spool(decompressStream(algorithmOf(current.format), stream, size, place)),
    };
  }
  return format === "none" ? plain : compress(state.header, plain, format, spool);
}

async function compress(
  encoding: ElfEncoding,
  plain: Stored,
  format: CompressionFormat,
  spool: Spool,
): Promise<Stored> {
  const header = memorySource(compressionHeader(encoding, plain, format));
  const stream = await spool(compressStream(algorithmOf(format), plain.content));
  if (header.size + stream.size >= plain.content.size) return plain;
  const content = extentSource([extentOf(0, header), extentOf(header.size, stream)], stream.name);
  return format === "zlib-gnu"
    ? { ...plain, name: plain.name.replace(/^\.debug_/, ".zdebug_"), content }
    : { ...plain, flags: plain.flags + SectionFlag.SHF_COMPRESSED, align: encoding.bits / 8, content };
}

function compressionHeader(encoding: ElfEncoding, { content, align }: Stored, format: CompressionFormat): Uint8Array {
  const writer = new ByteWriter(format === "zlib-gnu" ? "big" : encoding.endian);
  if (format === "zlib-gnu") {
    writer.bytes(Uint8Array.from(ZDEBUG_MAGIC));
    writer.u64(content.size);
  } else {
    const type = format === "zstd" ? CompressionType.ELFCOMPRESS_ZSTD : CompressionType.ELFCOMPRESS_ZLIB;
    const fields = { type, reserved: 0, size: content.size, align };
    writer.record<RecordFields<"compression">>(recordsFor(encoding).compression, fields);
  }
  return writer.toBytes();
}

function algorithmOf(format: CompressionFormat) {
  return format === "zstd" ? "zstd" : "zlib";
}
