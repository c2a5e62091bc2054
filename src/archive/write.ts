// Writes GNU archives, byte for byte as `ar rcD` does.
import { type BytesInput, toFields, toList, toText, wrongArgument } from "../bytes/arguments.js";
import { alignUp } from "../bytes/arrays.js";
import { ByteWriter } from "../bytes/byte-writer.js";
import { invalidArgument } from "../bytes/errors.js";
import type { Extent } from "../bytes/extents.js";
import type { Sink } from "../bytes/sink.js";
import { borrowedChunksOf, memorySource, type Source, toSource } from "../bytes/source.js";
import { encodeText } from "../bytes/text.js";
import {
  ARCHIVE_MAGIC,
  type ArchiveMetadata,
  encodeMemberHeader,
  indexLayoutOf,
  MEMBER_HEADER_SIZE,
  NAME_WIDTH,
} from "./member-header.js";

/** A file to store in an archive. Metadata that is left out is 0, and the mode 644, so output is reproducible. */
export interface ArchiveMemberInit extends Partial<ArchiveMetadata> {
  readonly name: string;
  readonly source: Source | BytesInput;
  /** The global symbols that it defines. The archive gets an index if any member has a list, even an empty one. */
  readonly symbols?: readonly string[] | undefined;
}

/** A member or one of the archive's own tables, ready to be copied. */
interface Part {
  readonly header: Uint8Array;
  readonly body: Source;
  readonly symbols?: readonly string[] | undefined;
}

const NEWLINE = 0x0a;

/**
 * Writes an archive from start to end, holding one piece of one member at a time. Returns its size.
 *
 * @example
 * writeArchive(sink, [{ name: "logo.o", source: object.toBytes(), symbols: ["logo_start", "logo_end"] }]);
 */
export function writeArchive(sink: Sink, members: Iterable<ArchiveMemberInit>): number {
  if (typeof sink?.write !== "function") throw wrongArgument("the sink", "an object with a write method", sink);
  let offset = 0;
  for (const { source } of archiveExtents(toList(members, "the members", toMember))) {
    for (const chunk of borrowedChunksOf(source)) {
      sink.write(offset, chunk);
      offset += chunk.length;
    }
  }
  return offset;
}

function toMember(value: unknown, what: string): ArchiveMemberInit {
  const member = toFields(value as ArchiveMemberInit, what);
  const symbols = member.symbols === undefined ? undefined : toList(member.symbols, "a member's symbols", toText);
  return { ...member, name: toText(member.name, "a member's name"), symbols };
}

/**
 * An archive as a run of headers, tables and members. None of the members is read. With `hasBareNames`, every name must
 * fit its field, and gets no slash after it.
 */
export function archiveExtents(
  members: readonly ArchiveMemberInit[],
  hasBareNames = false,
): (Extent & { readonly source: Source })[] {
  const longNames = new ByteWriter();
  const parts = members.map((member) => memberPart(member, hasBareNames ? undefined : longNames));
  if (longNames.size > 0) parts.unshift(longNamesPart(longNames));
  if (parts.some(({ symbols }) => symbols)) parts.unshift(indexPart(parts, 4));

  const pieces = [memorySource(encodeText(ARCHIVE_MAGIC))];
  for (const { header, body } of parts) {
    pieces.push(memorySource(header));
    if (body.size > 0) pieces.push(body);
    if (body.size % 2 === 1) pieces.push(memorySource(Uint8Array.of(NEWLINE)));
  }
  let offset = 0;
  return pieces.map((source) => {
    const extent = { offset, size: source.size, source };
    offset += source.size;
    return extent;
  });
}

function memberPart(member: ArchiveMemberInit, longNames: ByteWriter | undefined): Part {
  const { name, symbols, modified = 0, userId = 0, groupId = 0, mode = 0o644 } = member;
  if (name === "" || name.includes("\n") || name.includes("\0") || indexLayoutOf(name)) {
    throw invalidArgument(`${JSON.stringify(name)} cannot be the name of an archive member`);
  }
  const field = longNames ? nameField(name, longNames) : name;
  const body = toSource(member.source);
  const header = encodeMemberHeader({ name: field, modified, userId, groupId, mode, size: body.size }, name);
  return { header, body, symbols };
}

function nameField(name: string, longNames: ByteWriter): string {
  if (encodeText(name).length < NAME_WIDTH && !name.includes("/")) return `${name}/`;
  const field = `/${longNames.size}`;
  longNames.bytes(encodeText(`${name}/\n`));
  return field;
}

function longNamesPart(longNames: ByteWriter): Part {
  if (longNames.size % 2 === 1) longNames.u8(NEWLINE);
  const header = encodeMemberHeader({ name: "//", size: longNames.size }, "the long names");
  return { header, body: memorySource(longNames.toBytes()) };
}

/** The index of `parts`, which will follow it. It gets 8-byte words if 4 bytes cannot reach one of them. */
function indexPart(parts: readonly Part[], wordSize: 4 | 8): Part {
  const names = parts.flatMap(({ symbols = [] }) => symbols);
  const index = new ByteWriter("big");
  index.offset = (names.length + 1) * wordSize;
  for (const name of names) index.string(name);
  index.align(wordSize === 8 ? 8 : 2);

  index.offset = 0;
  index.uint(wordSize, names.length);
  let offset = ARCHIVE_MAGIC.length + MEMBER_HEADER_SIZE + index.size;
  for (const { body, symbols = [] } of parts) {
    if (wordSize === 4 && offset >= 2 ** 32) return indexPart(parts, 8);
    for (const _ of symbols) index.uint(wordSize, offset);
    offset += MEMBER_HEADER_SIZE + alignUp(body.size, 2);
  }
  const name = wordSize === 8 ? "/SYM64/" : "/";
  const fields = { name, modified: 0, userId: 0, groupId: 0, mode: 0, size: index.size };
  return { header: encodeMemberHeader(fields, "the symbol index"), body: memorySource(index.toBytes()) };
}
