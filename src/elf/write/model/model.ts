// The model behind `ElfModel`: the ways to start one, and its methods, which check their arguments and change its state.
import {
  hasField,
  toAddress,
  toCallback,
  toChoice,
  toCount,
  toFields,
  toList,
  toText,
  wrongArgument,
} from "../../../bytes/arguments.js";
import { invalidArgument, unsupported } from "../../../bytes/errors.js";
import { type SourceInput, toSource } from "../../../bytes/source.js";
import { SectionFlag, SectionType, SegmentFlag, SegmentType } from "../../constants.js";
import type { ElfFile, ElfNoteContent, ElfSection, ElfSegment } from "../../read/file.js";
import { openElf } from "../../read/open.js";
import { readSymbolSection } from "../../read/symbols.js";
import { type ElfHeaderInit, encodeNotes, fileHeaderSize, initialHeader } from "../headers.js";
import { removeSections } from "./remove-sections.js";
import { isLoad, mirrorSections, mirrorSegments, statesProperty } from "./segments.js";
import { type Mirror, type ModelState, Section, type Segment, supplied, withoutFlag } from "./state.js";
import { fullSymbolTable, removeSymbols } from "./symbols.js";
import type {
  CopyOptions,
  ElfModel,
  ModelSection,
  ModelSymbol,
  NoteOptions,
  SectionInit,
  SegmentInit,
} from "./types.js";

const DEFAULT_PAGE_SIZE = 4096;

/** An ELF file in any form: bytes, a source, an output, what `openElf`, `openBinary` or `openFile` gave, or a model. */
export type ElfInput = ElfFile | { readonly file: Pick<ElfFile, "source"> } | SourceInput | ElfModel;

/** Starts a new ELF file from its header alone. */
export function createElf(header: ElfHeaderInit): ElfModel {
  return new Model(header, undefined);
}

/**
 * Starts to edit a file. Only its headers are read, and saved with no edit it comes out byte for byte the same. A
 * model is being edited already, and is returned as it is.
 *
 * @example
 * const model = editElf(bytes);
 * setRpath(model, ["$ORIGIN/lib"]);
 * const edited = (await renderElf(model)).toBytes();
 */
export function editElf(input: ElfInput): ElfModel {
  if (isModel(input)) return input;
  const file = elfFileOf(input);
  return new Model(file.header, file);
}

/** Whether a value came from `createElf` or `editElf`. */
export function isModel(value: unknown): value is ElfModel {
  return value instanceof Model;
}

/** The ELF file that was given in any form but a model. Any other format is refused. */
export function elfFileOf(input: unknown): ElfFile {
  const opened = hasField(input, "file") ? input.file : input;
  if (hasField(opened, "dynamicSymbols")) return opened as ElfFile;
  const source = toSource(opened);
  if (opened === input) return openElf(source);
  throw unsupported("it is not an ELF file, and no other format can be edited", { file: source.name });
}

/** What a model holds. */
export function stateOf(model: ElfModel): ModelState {
  if (model instanceof Model) return Model.stateOf(model);
  throw wrongArgument("the model", "what editElf or createElf gave", model, "an edit changes a model, not a file");
}

class Model implements ElfModel {
  readonly #state: ModelState;
  readonly #mirrors = new Map<ElfFile, Mirror>();

  constructor(init: ElfHeaderInit, origin: ElfFile | undefined) {
    const { bits, endian, type, machine, entry, flags, osAbi, abiVersion } = origin?.header ?? initialHeader(init);
    const mirror = origin && this.#mirrorOf(origin);
    this.#state = {
      header: { bits, endian, type, machine, entry, flags, osAbi, abiVersion },
      sections: mirror?.sections.slice(1) ?? [],
      segments: origin && mirror ? mirrorSegments(origin, mirror) : [],
      names: mirror?.namesIndex ? mirror.sections[mirror.namesIndex] : undefined,
      origin,
      mirror,
      pinned: origin !== undefined,
      omitsSectionTable: false,
      trailingBytes: "refuse",
      patches: [],
      loader: undefined,
      warnings: [],
    };
  }

  static stateOf(model: Model): ModelState {
    return model.#state;
  }

  get header() {
    return this.#state.header;
  }

  get trailingBytes() {
    return this.#state.trailingBytes;
  }

  set trailingBytes(choice) {
    this.#state.trailingBytes = toChoice(choice, "trailingBytes", ["refuse", "keep", "drop"]);
  }

  sections() {
    return [...this.#state.sections];
  }

  section(name: string) {
    toText(name, "the section's name");
    return this.#state.sections.find((section) => section.name === name);
  }

  segments() {
    return [...this.#state.segments];
  }

  symbols() {
    return [...(fullSymbolTable(this.#state)?.symbols ?? [])];
  }

  addSection(init: SectionInit): Section {
    const { content, size = 0, link = 0, info = 0 } = toFields(init, "the section");
    const name = toText(init.name, "the section's name");
    const hasContent = content !== undefined;
    const type = toCount(init.type ?? (hasContent ? SectionType.SHT_PROGBITS : SectionType.SHT_NOBITS), "its type");
    if (type === SectionType.SHT_NOBITS ? hasContent : size > 0 && !hasContent) {
      throw invalidArgument(`${name} must have either content, or the type SHT_NOBITS and a size`);
    }
    const header = {
      name,
      type,
      flags: toCount(init.flags ?? 0, `the flags of ${name}`),
      address: toAddress(init.address ?? 0n, `the address of ${name}`),
      align: toAlignment(init.align ?? 1, name),
      entrySize: toCount(init.entrySize ?? 0, `the entry size of ${name}`),
      link: link instanceof Section ? link : toCount(link, `the link of ${name}, unless it is a model's section,`),
      info: info instanceof Section ? info : toCount(info, `the info of ${name}, unless it is a model's section,`),
    };
    const section = new Section(
      header,
      hasContent ? supplied(content) : { kind: "absent", size: toCount(size, `the size of ${name}`) },
    );
    this.#state.sections.push(section);
    return section;
  }

  copySection(input: ElfFile, original: ElfSection, options: CopyOptions = {}): Section {
    const { headerOnly = false, withLinks = false } = toFields(options);
    const file = elfFileOf(input);
    const mirror = this.#mirrorOf(file);
    const { index, type, flags } = toFields(original, "the section");
    const section = mirror.sections[index];
    if (index === 0 || section?.origin?.section !== original) {
      throw invalidArgument(`section ${index} is not one that this file can give`);
    }
    if (this.#state.sections.includes(section)) throw invalidArgument(`${section.label} is already in the model`);
    const isOpaque = type === SectionType.SHT_PROGBITS && !(flags & SectionFlag.SHF_COMPRESSED);
    const sameEncoding = file.header.bits === this.header.bits && file.header.endian === this.header.endian;
    if (headerOnly || type === SectionType.SHT_NOBITS) section.empty();
    else if (!isOpaque && !sameEncoding) throw invalidArgument(`${section.label} is in another class or byte order`);
    if (index === mirror.namesIndex && section.untouched) this.#state.names ??= section;
    this.#state.sections.push(section);
    if (withLinks) this.#copyLinks(file, mirror, section);
    return section;
  }

  #copyLinks(file: ElfFile, mirror: Mirror, { link, info, type, origin }: Section): void {
    const { sections } = this.#state;
    if (typeof link !== "number" && link.origin && !sections.includes(link)) {
      this.copySection(file, link.origin.section, { withLinks: true });
    }
    const named = new Set([info]);
    if (origin && (type === SectionType.SHT_SYMTAB || type === SectionType.SHT_DYNSYM)) {
      for (const { sectionIndex } of readSymbolSection(file, origin.section)) {
        if (sectionIndex) named.add(mirror.sections[sectionIndex] ?? 0);
      }
    }
    const present = new Set(sections);
    for (const header of mirror.sections) {
      if (!named.has(header) || present.has(header)) continue;
      header.empty();
      header.flags = withoutFlag(header.flags, SectionFlag.SHF_GROUP | SectionFlag.SHF_LINK_ORDER);
      header.link = 0;
      header.info = 0;
      sections.push(header);
    }
  }

  copySegment(file: ElfFile, original: ElfSegment): Segment {
    if (!elfFileOf(file).segments().includes(original)) {
      throw invalidArgument("the segment is not one that this file can give");
    }
    return this.#addCopy(original);
  }

  #addCopy(original: ElfSegment): Segment {
    const { origin, segments, header } = this.#state;
    const hasBytes = !statesProperty(original) && original.type !== SegmentType.PT_PHDR;
    const startsFile = isLoad(original) && original.offset === 0 && original.fileSize >= fileHeaderSize(header);
    const segment: Segment = {
      type: original.type,
      flags: original.flags,
      address: original.address,
      physicalAddress: original.physicalAddress,
      align: original.align,
      fileSize: original.fileSize,
      memorySize: original.memorySize,
      sections: [],
      body: hasBytes ? { kind: "source", source: original.raw() } : undefined,
      coversHeaders: startsFile && !origin && !segments.some(({ coversHeaders }) => coversHeaders),
      copyOf: original,
    };
    segments.push(segment);
    return segment;
  }

  addNotes(name: string, notes: Iterable<ElfNoteContent>, options: NoteOptions = {}): Section {
    const { align = 4, address, segment = false } = toFields(options);
    const content = encodeNotes(this.header, notes, align);
    const place = address === undefined ? {} : { address, flags: SectionFlag.SHF_ALLOC };
    const section = this.addSection({ name, type: SectionType.SHT_NOTE, align, content, ...place });
    if (segment) this.addSegment({ type: SegmentType.PT_NOTE, flags: SegmentFlag.PF_R, sections: [section] });
    return section;
  }

  addSegment(init: SegmentInit | ElfSegment): Segment {
    if ("raw" in toFields(init, "the segment")) return this.#addCopy(init as ElfSegment);
    const { type, flags = 0, memorySize = 0, coversHeaders = false, content, ...place } = init as SegmentInit;
    const sections = toList(place.sections ?? [], "the segment's sections", toSection);
    sections.sort((left, right) => Number(left.address - right.address));
    const address = toAddress(place.address ?? sections[0]?.address ?? 0n, "the segment's address");
    if (coversHeaders && (!isLoad(init) || this.#state.origin)) {
      throw invalidArgument("only a PT_LOAD of a new file can be made to cover the headers");
    }
    const misfit = sections.find((section) => section.address < address || (isLoad(init) && !section.allocated));
    if (misfit) throw invalidArgument(`${misfit.label} must have SHF_ALLOC and an address in its segment`);
    const usualAlign = sections.reduce(
      (most, { align }) => Math.max(most, align),
      isLoad(init) ? DEFAULT_PAGE_SIZE : 1,
    );
    const segment: Segment = {
      type: toCount(type, "the segment's type"),
      flags: toCount(flags, "the segment's flags"),
      address,
      physicalAddress: toAddress(place.physicalAddress ?? address, "the segment's physical address"),
      align: toAlignment(place.align ?? usualAlign, "a segment"),
      fileSize: 0,
      memorySize: toCount(memorySize, "the segment's size in memory"),
      sections,
      body: content === undefined ? undefined : supplied(content),
      coversHeaders,
    };
    this.#state.segments.push(segment);
    return segment;
  }

  removeSections(predicate: (section: ModelSection) => boolean): void {
    const isChosen = toPredicate(predicate);
    removeSections(this.#state, new Set(this.#state.sections.filter((section) => isChosen(section))));
  }

  removeSymbols(predicate: (symbol: ModelSymbol) => boolean): void {
    removeSymbols(this.#state, toPredicate(predicate));
  }

  #mirrorOf(file: ElfFile): Mirror {
    const mirror = this.#mirrors.get(file) ?? mirrorSections(file);
    this.#mirrors.set(file, mirror);
    return mirror;
  }
}

function toPredicate<Predicate>(value: Predicate): Predicate {
  if (value === undefined) throw wrongArgument("the predicate", "a function", value);
  return toCallback(value, "the predicate");
}

function toSection(value: unknown, what: string): Section {
  if (value instanceof Section) return value;
  throw wrongArgument(what, "a section of the model", value);
}

function toAlignment(value: unknown, owner: string): number {
  const align = toCount(value, `the alignment of ${owner}`);
  if (align === 0 || Number.isInteger(Math.log2(align))) return align;
  throw invalidArgument(`the alignment of ${owner} must be a power of two, not ${align}`);
}
