// .debug_line (DWARF 5, section 6.2).
import { toFields, toText } from "../../bytes/arguments.js";
import { invalidArgument } from "../../bytes/errors.js";
import { Form, LineContent, LineExtendedOpcode, LineOpcode } from "../constants.js";
import { isCount } from "../tracker/machine.js";
import type { CodeRange, SectionWriter } from "./section.js";

/** The source of the code from `offset` in a function, up to the next mark. */
export interface LineMark {
  readonly offset: number;
  /** From 1. Line 0 is for code that comes from no line. */
  readonly line: number;
  readonly column?: number | undefined;
  /** The function's own file by default. */
  readonly file?: string | undefined;
  /** False where a debugger should not stop when it steps by line. */
  readonly isStatement?: boolean | undefined;
  /** True where a breakpoint on the function belongs. */
  readonly prologueEnd?: boolean | undefined;
}

/** A function's marks, and the file of those that name none. */
export interface LineSequence extends CodeRange {
  readonly file: string;
  readonly marks: readonly LineMark[];
}

const LINE_BASE = -5;
const LINE_RANGE = 14;
/** How many operands each standard opcode has, from `DW_LNS_copy` on. */
const OPERAND_COUNTS = [0, 1, 1, 1, 1, 0, 0, 0, 1, 0, 0, 1];
const OPCODE_BASE = 13;

/** Refuses marks that are out of order or outside their function. */
export function checkMarks(name: string, size: number, marks: readonly LineMark[]): void {
  if (!Array.isArray(marks)) throw invalidArgument(`function "${name}": its lines must be a list`);
  marks.forEach((mark: LineMark, index) => {
    const { offset, line, column = 0 } = toFields(mark, "a line mark");
    const fault = (reason: string) => invalidArgument(`function "${name}": line mark ${index} ${reason}`);
    if (!isCount(line) || !isCount(column)) throw fault(`is for line ${line}, column ${column}, which cannot exist`);
    if (!isCount(offset) || offset < (marks[index - 1]?.offset ?? 0) || offset >= size) {
      throw fault(`(at ${offset}) is out of order, or outside the function's ${size} bytes`);
    }
  });
}

/** The files and line sequences of one unit. */
export class LineTableBuilder {
  readonly #firstIndex: number;
  readonly #directory: string;
  readonly #files = new Map<string, number>();
  readonly #sequences: LineSequence[] = [];

  constructor(name: string, directory: string, version: number) {
    this.#firstIndex = version === 5 ? 0 : 1;
    this.#directory = directory;
    this.fileIndex(name);
  }

  /** The unit's own file comes first, which is 0 in version 5 and 1 before it. */
  fileIndex(path: string): number {
    if (!toText(path, "a source file's path")) throw invalidArgument("a source file needs a name");
    if (!this.#files.has(path)) this.#files.set(path, this.#firstIndex + this.#files.size);
    return this.#files.get(path) as number;
  }

  add(sequence: LineSequence): void {
    for (const { file = sequence.file } of sequence.marks) this.fileIndex(file);
    this.#sequences.push(sequence);
  }

  /** Writes the table, and returns its offset. */
  write(section: SectionWriter): number {
    const { offset } = section;
    const { version, addressSize } = section.format;
    const endTable = section.beginLength();
    section.u16(version);
    if (version === 5) section.bytes(Uint8Array.of(addressSize, 0));
    const endHeader = section.beginLength();
    section.u8(1); // minimum_instruction_length
    section.u8(1); // maximum_operations_per_instruction
    section.u8(1); // default_is_stmt
    section.int(1, LINE_BASE);
    section.bytes(Uint8Array.of(LINE_RANGE, OPCODE_BASE, ...OPERAND_COUNTS));
    if (version === 5) this.#writeFiles(section);
    else this.#writeOldFiles(section);
    endHeader();
    for (const sequence of this.#sequences) this.#writeSequence(section, sequence);
    endTable();
    return offset;
  }

  #writeFiles(section: SectionWriter): void {
    const path = [LineContent.DW_LNCT_path, Form.DW_FORM_string];
    section.bytes(Uint8Array.of(1, ...path));
    section.uleb(1);
    section.string(this.#directory);
    section.bytes(Uint8Array.of(2, ...path, LineContent.DW_LNCT_directory_index, Form.DW_FORM_udata));
    section.uleb(this.#files.size);
    for (const file of this.#files.keys()) {
      section.string(file);
      section.uleb(0);
    }
  }

  #writeOldFiles(section: SectionWriter): void {
    section.u8(0); // no directories but the unit's own
    for (const file of this.#files.keys()) {
      section.string(file);
      section.bytes(new Uint8Array(3)); // directory, time and size
    }
    section.u8(0);
  }

  #writeSequence(section: SectionWriter, sequence: LineSequence): void {
    const standard = (opcode: number, operand: number) => {
      section.u8(opcode);
      section.uleb(operand);
    };
    section.bytes(Uint8Array.of(0, 1 + section.format.addressSize, LineExtendedOpcode.DW_LNE_set_address));
    section.address(sequence.address);
    // The first row always names its file, as GNU's addr2line 2.40 starts a version 5 sequence in the wrong one.
    let previous = { offset: 0, line: 1, column: 0, file: -1, isStatement: true };
    for (const mark of sequence.marks) {
      const { offset, line, column = 0, isStatement = true, prologueEnd } = mark;
      const file = this.fileIndex(mark.file ?? sequence.file);
      if (file !== previous.file) standard(LineOpcode.DW_LNS_set_file, file);
      if (column !== previous.column) standard(LineOpcode.DW_LNS_set_column, column);
      if (isStatement !== previous.isStatement) section.u8(LineOpcode.DW_LNS_negate_stmt);
      if (prologueEnd) section.u8(LineOpcode.DW_LNS_set_prologue_end);
      writeRow(section, offset - previous.offset, line - previous.line);
      previous = { offset, line, column, file, isStatement };
    }
    standard(LineOpcode.DW_LNS_advance_pc, sequence.size - previous.offset);
    section.bytes(Uint8Array.of(0, 1, LineExtendedOpcode.DW_LNE_end_sequence));
  }
}

/** Adds a row with one special opcode, after longer ones for whichever advance does not fit in it. */
function writeRow(section: SectionWriter, bytes: number, lines: number): void {
  const linesFit = lines >= LINE_BASE && lines < LINE_BASE + LINE_RANGE;
  if (!linesFit) {
    section.u8(LineOpcode.DW_LNS_advance_line);
    section.sleb(lines);
  }
  const opcode = OPCODE_BASE + (linesFit ? lines : 0) - LINE_BASE;
  const bytesFit = opcode + bytes * LINE_RANGE <= 0xff;
  if (!bytesFit) {
    section.u8(LineOpcode.DW_LNS_advance_pc);
    section.uleb(bytes);
  }
  section.u8(opcode + (bytesFit ? bytes : 0) * LINE_RANGE);
}
