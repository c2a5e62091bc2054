// The header of a line table (DWARF 5, section 6.2.4). Its names are decoded only when they are asked for.
import type { Cursor } from "../../bytes/cursor.js";
import { unsupported } from "../../bytes/errors.js";
import { hexDigits } from "../../bytes/text.js";
import { Attribute, Form, LineContent } from "../constants.js";
import type { DwarfEncoding, DwarfLineRow, DwarfLineTable, DwarfSourceFile } from "./dwarf.js";
import { checkAddressSize, type Forms, formsOf, readInitialLength, readOffset } from "./forms.js";
import { type LineProgram, rowsOf } from "./line-program.js";
import { toOffset, type UnitReader } from "./unit-reader.js";
import { readString } from "./values.js";

/** The fields of a folder or file, as pairs of a `DW_LNCT_*` content and a form. */
type Format = readonly (readonly [content: number, form: number])[];

/** Folders or files: their format, and where in the table each one is. */
interface Listing {
  readonly format: Format;
  readonly positions: number[];
}

const oldFolderFormat: Format = [[LineContent.DW_LNCT_path, Form.DW_FORM_string]];
const oldFileFormat: Format = [
  [LineContent.DW_LNCT_path, Form.DW_FORM_string],
  [LineContent.DW_LNCT_directory_index, Form.DW_FORM_udata],
  [LineContent.DW_LNCT_timestamp, Form.DW_FORM_udata],
  [LineContent.DW_LNCT_size, Form.DW_FORM_udata],
];

/** A line table, as one unit sees it. */
export class LineTable implements DwarfLineTable, DwarfEncoding, LineProgram {
  readonly offset: number;
  readonly version: number;
  readonly offsetSize: 4 | 8;
  readonly addressSize: number;
  readonly minimumInstructionLength: number;
  readonly operationsPerInstruction: number;
  readonly defaultIsStatement: boolean;
  readonly lineBase: number;
  readonly lineRange: number;
  readonly opcodeBase: number;
  readonly operandCounts: Uint8Array;
  readonly cursor: Cursor;
  readonly programStart: number;
  readonly #unit: UnitReader;
  readonly #forms: Forms;
  readonly #folders: Listing;
  readonly #files: Listing;
  readonly #decodedFolders: (string | undefined)[] = [];
  readonly #decodedFiles: (DwarfSourceFile | undefined)[] = [];

  constructor(unit: UnitReader, offset: number) {
    const { sections } = unit;
    const cursor = sections.partReader(".debug_line", offset, sections.tableStart(".debug_line", offset).size);
    this.#unit = unit;
    this.offset = offset;
    this.cursor = cursor;
    this.offsetSize = readInitialLength(cursor).offsetSize;
    this.version = cursor.u16();
    if (this.version < 2 || this.version > 5) {
      throw unsupported(`a line table has version ${this.version}, not 2 to 5`, cursor.place);
    }
    this.addressSize = this.version === 5 ? cursor.u8() : unit.addressSize;
    checkAddressSize(cursor, this.addressSize);
    this.#forms = formsOf(this);
    if (this.version === 5 && cursor.u8() !== 0) throw unsupported("addresses have segments", cursor.place);
    this.programStart = readOffset(cursor, this.offsetSize) + cursor.offset;
    if (this.programStart > cursor.end) throw cursor.malformed("a line table's header is longer than the table");
    this.minimumInstructionLength = cursor.u8() || 1;
    this.operationsPerInstruction = (this.version >= 4 && cursor.u8()) || 1;
    this.defaultIsStatement = cursor.u8() !== 0;
    this.lineBase = cursor.i8();
    this.lineRange = cursor.u8();
    this.opcodeBase = cursor.u8();
    if (this.lineRange === 0 || this.opcodeBase === 0) throw cursor.malformed("the line range or opcode base is 0");
    this.operandCounts = cursor.bytes(this.opcodeBase - 1);
    this.#folders = this.version === 5 ? this.#readListing() : this.#readOldListing(oldFolderFormat);
    this.#files = this.version === 5 ? this.#readListing() : this.#readOldListing(oldFileFormat);
  }

  get hasProgram(): boolean {
    return this.programStart < this.cursor.end;
  }

  file(wanted: number): DwarfSourceFile | undefined {
    const index = toOffset(wanted, "the file's index");
    const position = this.#files.positions[index - this.#firstIndex];
    if (position === undefined) return undefined;
    this.#decodedFiles[index] ??= this.#readFile(index, position);
    return this.#decodedFiles[index];
  }

  files(): DwarfSourceFile[] {
    return this.#files.positions.map((_, index) => this.file(index + this.#firstIndex) as DwarfSourceFile);
  }

  rows(): Iterable<DwarfLineRow> {
    return rowsOf(this);
  }

  /** How many bytes past its base a row is, given how many operations. */
  bytesAt(position: number): number {
    return Math.floor(position / this.operationsPerInstruction) * this.minimumInstructionLength;
  }

  /** The position of the last operation of the instruction that is this many bytes past a base. */
  lastPositionAt(bytes: number): number {
    return (Math.floor(bytes / this.minimumInstructionLength) + 1) * this.operationsPerInstruction - 1;
  }

  addressOf(base: bigint, position: number): bigint {
    return BigInt.asUintN(this.addressSize * 8, base + BigInt(this.bytesAt(position)));
  }

  codeAddress(stored: bigint): bigint {
    return this.#unit.sections.codeAddress(stored, this);
  }

  /** An earlier run of the program may have added it already. */
  defineFile(position: number): void {
    const { positions } = this.#files;
    if (this.version < 5 && position > (positions.at(-1) ?? 0)) positions.push(position);
  }

  get #firstIndex(): number {
    return this.version === 5 ? 0 : 1;
  }

  #readListing(): Listing {
    const { cursor } = this;
    const format: [number, number][] = [];
    for (let count = cursor.u8(); count > 0; count--) format.push([cursor.uleb(), cursor.uleb()]);
    const positions: number[] = [];
    for (let count = cursor.uleb(); count > 0; count--) {
      positions.push(cursor.offset);
      this.#skipFields(format);
    }
    return { format, positions };
  }

  #readOldListing(format: Format): Listing {
    const { cursor } = this;
    const positions: number[] = [];
    while (cursor.u8() !== 0) {
      positions.push(--cursor.offset);
      this.#skipFields(format);
    }
    return { format, positions };
  }

  #skipFields(format: Format): void {
    const start = this.cursor.offset;
    for (const field of format) this.#forms.skip(this.cursor, field[1]);
    if (this.cursor.offset === start) throw this.cursor.malformed("a folder or file has no name");
  }

  #readFields({ format }: Listing, position: number) {
    const { cursor } = this;
    const fields = { name: "", folder: 0, md5: undefined as string | undefined, source: "" };
    cursor.offset = position;
    for (const [content, form] of format) {
      const kind = this.#forms.kindOf(form);
      if (content === LineContent.DW_LNCT_path && kind === "string") {
        fields.name = readString(cursor, form, this.#unit, this.#forms);
      } else if (content === LineContent.DW_LNCT_directory_index && kind === "constant") {
        fields.folder = this.#forms.readInteger(cursor, form);
      } else if (content === LineContent.DW_LNCT_MD5 && form === Form.DW_FORM_data16) {
        fields.md5 = hexDigits(cursor.bytes(16));
      } else if (content === LineContent.DW_LNCT_LLVM_source && kind === "string") {
        fields.source = readString(cursor, form, this.#unit, this.#forms);
      } else this.#forms.skip(cursor, form);
    }
    return fields;
  }

  #readFile(index: number, position: number): DwarfSourceFile {
    const { name, folder, md5, source } = this.#readFields(this.#files, position);
    return {
      index,
      path: isAbsolute(name) ? name : join(this.#folder(folder), name),
      md5,
      source: source || undefined,
    };
  }

  /** Folder 0 is that of the compilation, which only version 5 lists. The others may be relative to it. */
  #folder(index: number): string {
    const position = this.#folders.positions[index - this.#firstIndex];
    if (position === undefined) return this.#compilationFolder();
    if (this.#decodedFolders[index] === undefined) {
      const { name } = this.#readFields(this.#folders, position);
      this.#decodedFolders[index] = index === 0 || isAbsolute(name) ? name : join(this.#compilationFolder(), name);
    }
    return this.#decodedFolders[index];
  }

  #compilationFolder(): string {
    const stated = this.#unit.root().string(Attribute.DW_AT_comp_dir);
    return stated ?? (this.version === 5 && this.#folders.positions.length > 0 ? this.#folder(0) : "");
  }
}

/** The file may have been compiled on either kind of system, whatever this one is. */
function isAbsolute(path: string): boolean {
  return /^([A-Za-z]:)?[\\/]/.test(path);
}

function join(folder: string, name: string): string {
  if (folder === "" || folder.endsWith("/") || folder.endsWith("\\")) return folder + name;
  return folder + (/^([A-Za-z]:|\\)\\/.test(folder) ? "\\" : "/") + name;
}
