// The 60 bytes of space-padded text that come before each member of an `ar` archive.
import { type ErrorPlace, invalidArgument, malformed } from "../bytes/errors.js";
import { decodeText, encodeText } from "../bytes/text.js";

/** What an archive starts with. */
export const ARCHIVE_MAGIC = "!<arch>\n";

/** What an archive that only names its members starts with. */
export const THIN_ARCHIVE_MAGIC = "!<thin>\n";

/** The length of a member's header. */
export const MEMBER_HEADER_SIZE = 60;

/** The length of the name field, which comes first. */
export const NAME_WIDTH = 16;

const TERMINATOR = "`\n";

/** What an archive records about the file that a member was made from. */
export interface ArchiveMetadata {
  /** Seconds since 1970. */
  readonly modified: number;
  readonly userId: number;
  readonly groupId: number;
  readonly mode: number;
}

/** A member's header. `name` is the field as stored, which may only point to the real name. */
export interface MemberHeader extends ArchiveMetadata {
  readonly name: string;
  readonly size: number;
}

const numberFields = [
  { field: "modified", width: 12, radix: 10 },
  { field: "userId", width: 6, radix: 10 },
  { field: "groupId", width: 6, radix: 10 },
  { field: "mode", width: 8, radix: 8 },
  { field: "size", width: 10, radix: 10 },
] as const;

/** Decodes a header. Metadata that is blank or not a number reads as 0, as Microsoft's tools leave it. */
export function decodeMemberHeader(bytes: Uint8Array, place: ErrorPlace): MemberHeader {
  const text = (start: number, width: number) => decodeText(bytes.subarray(start, start + width));
  const header = { name: text(0, NAME_WIDTH).replace(/ +$/, ""), modified: 0, userId: 0, groupId: 0, mode: 0, size: 0 };
  let start = NAME_WIDTH;
  for (const { field, width, radix } of numberFields) {
    const digits = text(start, width).trim();
    if (/^\d+$/.test(digits)) header[field] = Number.parseInt(digits, radix) || 0;
    else if (field === "size") throw malformed("a member's size is not a number", place);
    start += width;
  }
  if (text(start, TERMINATOR.length) !== TERMINATOR) throw malformed("a member's header is damaged", place);
  return header;
}

/** Encodes a header, leaving blank what is not given. `label` names the member in errors. */
export function encodeMemberHeader(header: Partial<MemberHeader> & { name: string }, label: string): Uint8Array {
  const numbers = numberFields.map(({ field, width, radix }) => {
    const value = header[field];
    if (value !== undefined && !(Number.isInteger(value) && value >= 0 && value < radix ** width)) {
      throw invalidArgument(`an archive cannot record ${value} as the ${field} of ${label}`);
    }
    return (value?.toString(radix) ?? "").padEnd(width);
  });
  const padding = " ".repeat(NAME_WIDTH - encodeText(header.name).length);
  return encodeText(header.name + padding + numbers.join("") + TERMINATOR);
}

/** How the index, which tells a linker which member defines each symbol, is stored. */
export interface IndexLayout {
  readonly style: "gnu" | "bsd";
  readonly wordSize: 4 | 8;
}

/** The layout of the index that a member with this name holds, if it is one. */
export function indexLayoutOf(name: string): IndexLayout | undefined {
  if (name === "/") return { style: "gnu", wordSize: 4 };
  if (name === "/SYM64/") return { style: "gnu", wordSize: 8 };
  const bsd = /^__\.SYMDEF(_64)?( SORTED)?$/.exec(name);
  return bsd ? { style: "bsd", wordSize: bsd[1] ? 8 : 4 } : undefined;
}
