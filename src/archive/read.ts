// Reads `ar` archives in their GNU, BSD and Windows forms, which differ in how they store names and the index.
import { toCallback, toFields } from "../bytes/arguments.js";
import { alignUp } from "../bytes/arrays.js";
import { Cursor } from "../bytes/cursor.js";
import { type ErrorPlace, malformed, ObjsmithError, unsupported } from "../bytes/errors.js";
import { lazy } from "../bytes/lazy.js";
import { readAll, readRange, type Source, type SourceInput, sliceSource, toSource } from "../bytes/source.js";
import { stringReader } from "../bytes/string-table.js";
import { decodePaddedText, decodeText } from "../bytes/text.js";
import {
  ARCHIVE_MAGIC,
  type ArchiveMetadata,
  decodeMemberHeader,
  type IndexLayout,
  indexLayoutOf,
  MEMBER_HEADER_SIZE,
  THIN_ARCHIVE_MAGIC,
} from "./member-header.js";

/** A file stored in an archive. Several members may have the same name. */
export interface ArchiveMember extends ArchiveMetadata {
  readonly name: string;
  /** Where its header is in the archive. */
  readonly offset: number;
  /** Its bytes, not yet read. Errors call them `ARCHIVE(NAME)`. */
  readonly source: Source;
}

/** An entry of the index that tells a linker which member defines a symbol. */
export interface ArchiveSymbol {
  readonly name: string;
  readonly member: ArchiveMember;
}

/** A static library. Nothing but its first bytes has been read. */
export interface Archive {
  readonly source: Source;
  /** The stored files in order, without the archive's own tables. Reads only their headers. */
  members(): readonly ArchiveMember[];
  /** The symbol index, or `undefined` if the archive has none. */
  symbols(): readonly ArchiveSymbol[] | undefined;
}

/** Options for `openArchive`. */
export interface ArchiveOptions {
  /**
   * Opens a file that a thin archive names, when its `source` is first used. Without it, a thin archive is refused. The
   * path is absolute or counts from the archive's folder. It is text from the file, so do not trust it.
   */
  readonly openMember?: ((path: string) => SourceInput) | undefined;
}

type MemberOpener = NonNullable<ArchiveOptions["openMember"]>;

/** No file system allows a longer path, and without a bound every member could name the same huge string. */
const MAX_NAME_LENGTH = 4096;

/** Whether the input starts like an `ar` archive, thin or not. */
export function isArchive(input: SourceInput): boolean {
  const magic = magicOf(toSource(input));
  return magic === ARCHIVE_MAGIC || magic === THIN_ARCHIVE_MAGIC;
}

/**
 * Opens a GNU, BSD or Windows archive (`.a`, `.lib`, `.rlib`).
 *
 * @example
 * for (const { name, source } of openArchive(bytes).members()) console.log(name, source.size);
 */
export function openArchive(input: SourceInput, options: ArchiveOptions = {}): Archive {
  const source = toSource(input);
  const openMember = toCallback(toFields(options).openMember, "openMember");
  const place = { file: source.name };
  if (!isArchive(source)) throw new ObjsmithError("wrong-format", "not an archive", place);
  const isThin = magicOf(source) === THIN_ARCHIVE_MAGIC;
  if (isThin && !openMember) {
    throw unsupported("a thin archive holds only the paths of its members; use those files, which `ar t` lists", place);
  }
  const contents = lazy(() => readContents(source, isThin ? openMember : undefined));
  const symbols = lazy(() => {
    const { members, index } = contents();
    const starting = byOffset(members);
    return index?.().map(({ name, offset }) => {
      const member = starting.get(offset);
      if (!member) throw malformed(`the index places ${name} where no member starts`, { ...place, offset });
      return { name, member };
    });
  });
  return { source, members: () => contents().members, symbols };
}

function magicOf(source: Source): string {
  return decodeText(source.read(0, Math.min(source.size, ARCHIVE_MAGIC.length)));
}

/** `openMember` is given if the archive is thin. */
function readContents(archive: Source, openMember: MemberOpener | undefined) {
  const outside = openMember && new OutsideMembers(openMember);
  const members: ArchiveMember[] = [];
  let index: (() => IndexEntry[]) | undefined;
  let longNames: Uint8Array = new Uint8Array(0);
  for (const { field, body, offset, metadata, place } of storedMembers(archive, outside !== undefined)) {
    const { name, nameSize, nestedOffset } = resolveName(field, body, longNames, place);
    if (outside && !isTable(field)) {
      members.push(outside.member(name, nestedOffset, { offset, ...metadata }));
      continue;
    }
    const label = archive.name === undefined ? name : `${archive.name}(${name})`;
    const source = sliceSource(body, nameSize, body.size - nameSize, "a member", label);
    const layout = indexLayoutOf(name);
    // Windows follows the index with a second, sorted one of the same name, and with tables named /<...>/.
    if (layout) index ??= () => readSymbolIndex(readAll(source), layout, archive.name);
    else if (field === "//") longNames = readAll(source);
    else if (!field.startsWith("/<")) members.push({ name, offset, source, ...metadata });
  }
  return { members, index };
}

/** The members of a thin archive, which are files of their own or lie in other archives. */
class OutsideMembers {
  readonly #open: MemberOpener;
  readonly #archives = new Map<string, ReadonlyMap<number, ArchiveMember>>();

  constructor(open: MemberOpener) {
    this.#open = open;
  }

  member(
    path: string,
    nestedOffset: number | undefined,
    fields: Omit<ArchiveMember, "name" | "source">,
  ): ArchiveMember {
    if (nestedOffset !== undefined) return { ...this.#nested(path, nestedOffset), ...fields };
    const source = lazy(() => toSource(this.#open(path), "a thin archive's member"));
    return {
      ...fields,
      name: path,
      get source() {
        return source();
      },
    };
  }

  #nested(path: string, offset: number): ArchiveMember {
    const members = this.#archives.get(path) ?? byOffset(openArchive(this.#open(path)).members());
    this.#archives.set(path, members);
    const member = members.get(offset);
    if (member) return member;
    throw malformed("no member starts here, so it has changed since the thin archive was made", { file: path, offset });
  }
}

function byOffset(members: readonly ArchiveMember[]): Map<number, ArchiveMember> {
  return new Map(members.map((member) => [member.offset, member]));
}

/** The index and the table of long names are all that a thin archive stores. */
function isTable(field: string): boolean {
  return field === "//" || indexLayoutOf(field) !== undefined;
}

function* storedMembers(archive: Source, isThin: boolean) {
  for (let offset = ARCHIVE_MAGIC.length; offset < archive.size; ) {
    const rest = archive.size - offset;
    // Other tools take newlines after the last member for padding.
    if (rest < MEMBER_HEADER_SIZE && /^\n+$/.test(decodeText(archive.read(offset, rest)))) return;
    const place = { file: archive.name, offset };
    const header = readRange(archive, offset, MEMBER_HEADER_SIZE, "a member's header");
    const { name: field, size: statedSize, ...metadata } = decodeMemberHeader(header, place);
    const size = isThin && !isTable(field) ? 0 : statedSize;
    const body = sliceSource(archive, offset + MEMBER_HEADER_SIZE, size, "a member");
    yield { field, body, offset, metadata, place };
    offset = alignUp(offset + MEMBER_HEADER_SIZE + size, 2);
  }
}

/** Finds a member's name, and how many bytes at the start of its body the name takes. */
function resolveName(field: string, body: Source, longNames: Uint8Array, place: ErrorPlace) {
  if (/^#1\/\d+$/.test(field)) {
    const nameSize = Number(field.slice(3));
    if (nameSize > Math.min(body.size, MAX_NAME_LENGTH)) throw malformed("a member's name is too long", place);
    return { name: decodePaddedText(body.read(0, nameSize)), nameSize };
  }
  // In a thin archive, a second number is where a member starts in the archive that the first names. GNU can leave the
  // slash of a 15-letter name at the end of the field.
  const [, nameOffset, nested] = /^\/(\d+)(?::(\d+))?(?: +\/)?$/.exec(field) ?? [];
  if (nameOffset !== undefined) {
    const start = Number(nameOffset);
    const rest = longNames.subarray(start, start + MAX_NAME_LENGTH);
    // GNU ends a name with a slash and a newline, Windows with a NUL.
    const end = rest.findIndex((byte) => byte === 0x0a || byte === 0);
    if (end < 0) throw malformed("a member's name is not in the table of long names", place);
    const name = decodeText(rest.subarray(0, end)).replace(/\/$/, "");
    return { name, nameSize: 0, nestedOffset: nested === undefined ? undefined : Number(nested) };
  }
  return { name: field.startsWith("/") ? field : field.replace(/\/$/, ""), nameSize: 0 };
}

/** A symbol, and where the header of its member is. */
interface IndexEntry {
  readonly name: string;
  readonly offset: number;
}

/** Decodes an index. */
function readSymbolIndex(bytes: Uint8Array, { style, wordSize }: IndexLayout, file?: string): IndexEntry[] {
  const place = { file, section: "the symbol index" };
  const word = (cursor: Cursor) => (wordSize === 8 ? cursor.u64() : cursor.u32());
  if (style === "gnu") {
    const names = new Cursor(bytes, "big", place);
    const count = word(names);
    const offsets = new Cursor(names.bytes(count * wordSize), "big", place);
    return Array.from({ length: count }, () => ({ name: names.string(), offset: word(offsets) }));
  }
  // A BSD index has the byte order of its members, and only its first word, a size, shows which that is.
  const endian = new Cursor(bytes, "little", place).bigUint(wordSize) < bytes.length ? "little" : "big";
  const cursor = new Cursor(bytes, endian, place);
  const pairs = new Cursor(cursor.bytes(word(cursor)), endian, place);
  const nameAt = stringReader(cursor.bytes(word(cursor)), place);
  return Array.from({ length: pairs.remaining / (2 * wordSize) }, () => ({
    name: nameAt(word(pairs)),
    offset: word(pairs),
  }));
}
