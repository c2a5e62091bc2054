import { invalidArgument, unsupported } from "../../../bytes/errors.js";
import { SectionFlag, SectionType, SegmentType } from "../../constants.js";
import type { ElfFile } from "../../read/file.js";
import type { ElfNoteContent } from "../../read/notes.js";
import type { ElfSection } from "../../read/sections.js";
import { type ElfHeaderInit, initialHeader } from "../headers.js";
import { encodeNotes } from "../notes.js";
import { type Mirror, mirrorSections, mirrorSegments } from "./mirror.js";
import { removeSections } from "./remove-sections.js";
import { type ModelState, Section, type Segment, supplied } from "./state.js";
import { fullSymbolTable, removeSymbols } from "./symbols.js";
import type { ElfModel, ModelSection, ModelSymbol, NoteOptions, SectionInit, SegmentInit } from "./types.js";

const DEFAULT_PAGE_SIZE = 4096;

/** Starts a new ELF file from its header alone. */
export function createElf(header: ElfHeaderInit): ElfModel {
  return new Model(header, undefined);
}

/** Starts to edit a file. Only its headers are read, and saved with no edit it comes out byte for byte the same. */
export function editElf(input: Editable): ElfModel {
  const file = elfFileOf(input);
  return new Model(file.header, file);
}

/** An ELF file, as `openElf` gives it, or inside what `openBinary` and `openFile` give. */
export type Editable = ElfFile | { readonly file: Pick<ElfFile, "source"> };

/** The ELF file to edit. Any other format is refused. */
export function elfFileOf(input: Editable): ElfFile {
  const file = "file" in input ? input.file : input;
  if ("dynamicSymbols" in file) return file as ElfFile;
  throw unsupported("it is not an ELF file, and no other format can be edited", { file: file.source?.name });
}

/** What a model holds. */
export function stateOf(model: ElfModel): ModelState {
  return Model.stateOf(model);
}

class Model implements ElfModel {
  readonly #state: ModelState;
  readonly #mirrors = new Map<ElfFile, Mirror>();

  constructor(init: ElfHeaderInit, origin: ElfFile | undefined) {
    const { bits, endian, type, machine, entry, flags, osAbi, abiVersion } = initialHeader(init);
    const mirror = origin && mirrorSections(origin);
    if (origin && mirror) this.#mirrors.set(origin, mirror);
    this.#state = {
      header: { bits, endian, type, machine, entry, flags, osAbi, abiVersion },
      sections: mirror?.sections.slice(1) ?? [],
      segments: origin && mirror ? mirrorSegments(origin, mirror) : [],
      names: mirror?.names,
      origin,
      pinned: origin !== undefined,
      trailingBytes: "refuse",
      patches: [],
      loader: undefined,
      warnings: [],
    };
  }

  static stateOf(model: ElfModel): ModelState {
    if (!(#state in model)) throw invalidArgument("a model must come from createElf or editElf");
    return model.#state;
  }

  get header() {
    return this.#state.header;
  }

  get trailingBytes() {
    return this.#state.trailingBytes;
  }

  set trailingBytes(choice) {
    this.#state.trailingBytes = choice;
  }

  sections() {
    return [...this.#state.sections];
  }

  section(name: string) {
    return this.#state.sections.find((section) => section.name === name);
  }

  segments() {
    return [...this.#state.segments];
  }

  symbols() {
    return [...(fullSymbolTable(this.#state)?.symbols ?? [])];
  }

  addSection({ content, size = 0, ...init }: SectionInit): Section {
    const type = init.type ?? (content ? SectionType.SHT_PROGBITS : SectionType.SHT_NOBITS);
    if (type === SectionType.SHT_NOBITS ? content : size > 0 && !content) {
      throw invalidArgument(`${init.name} must have either content, or the type SHT_NOBITS and a size`);
    }
    checkAlignment(init.align, init.name);
    const section = new Section({ ...init, type }, content ? supplied(content) : { kind: "absent", size });
    this.#state.sections.push(section);
    return section;
  }

  copySection(file: ElfFile, original: ElfSection, { headerOnly = false } = {}): Section {
    const mirror = this.#mirrors.get(file) ?? mirrorSections(file);
    this.#mirrors.set(file, mirror);
    const section = mirror.sections[original.index];
    if (original.index === 0 || section?.origin?.section !== original) {
      throw invalidArgument(`section ${original.index} is not one that this file can give`);
    }
    if (this.#state.sections.includes(section)) throw invalidArgument(`${section.name} is already in the model`);
    const isOpaque = original.type === SectionType.SHT_PROGBITS && !(original.flags & SectionFlag.SHF_COMPRESSED);
    const sameEncoding = file.header.bits === this.header.bits && file.header.endian === this.header.endian;
    if (headerOnly || original.type === SectionType.SHT_NOBITS) section.empty();
    else if (!isOpaque && !sameEncoding) throw invalidArgument(`${section.name} is in another class or byte order`);
    if (section === mirror.names && section.untouched) this.#state.names ??= section;
    this.#state.sections.push(section);
    return section;
  }

  addNotes(name: string, notes: Iterable<ElfNoteContent>, { align = 4, address }: NoteOptions = {}): Section {
    const content = encodeNotes(this.header, notes, align);
    const place = address === undefined ? {} : { address, flags: SectionFlag.SHF_ALLOC };
    return this.addSection({ name, type: SectionType.SHT_NOTE, align, content, ...place });
  }

  addSegment(init: SegmentInit): Segment {
    const { type, flags = 0, memorySize = 0, coversHeaders = false } = init;
    const sections = [...((init.sections ?? []) as Section[])].sort((left, right) =>
      Number(left.address - right.address),
    );
    const address = init.address ?? sections[0]?.address ?? 0n;
    const isLoad = type === SegmentType.PT_LOAD;
    checkAlignment(init.align, "a segment");
    if (coversHeaders && (!isLoad || this.#state.origin)) {
      throw invalidArgument("only a PT_LOAD of a new file can be made to cover the headers");
    }
    const misfit = sections.find((section) => section.address < address || (isLoad && !section.allocated));
    if (misfit) throw invalidArgument(`${misfit.name} must have SHF_ALLOC and an address in its segment`);
    const segment: Segment = {
      ...{ type, flags, address, sections, memorySize, coversHeaders, fileSize: 0 },
      physicalAddress: init.physicalAddress ?? address,
      align: init.align ?? sections.reduce((most, { align }) => Math.max(most, align), isLoad ? DEFAULT_PAGE_SIZE : 1),
      body: init.content && supplied(init.content),
    };
    this.#state.segments.push(segment);
    return segment;
  }

  removeSections(predicate: (section: ModelSection) => boolean): void {
    removeSections(this.#state, new Set(this.#state.sections.filter((section) => predicate(section))));
  }

  removeSymbols(predicate: (symbol: ModelSymbol) => boolean): void {
    removeSymbols(this.#state, predicate);
  }
}

function checkAlignment(align: number | undefined, owner: string): void {
  if (align && !Number.isInteger(Math.log2(align))) {
    throw invalidArgument(`the alignment of ${owner} must be a power of two, not ${align}`);
  }
}
