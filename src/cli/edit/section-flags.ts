// objcopy's flags for sections and addresses, and what they mean for an ELF file and for firmware. Whichever is
// written, they know a section by the name that it has in the input.
import { readFileSync } from "node:fs";
import { type Command, InvalidArgumentError } from "commander";
import { memorySource, ObjsmithError, type Sink, type Source } from "objsmith";
import {
  changeSection,
  type ElfFile,
  type ElfModel,
  type Firmware,
  type FirmwareFormat,
  firmwareOf,
  keepOnlySections,
  type ModelSection,
  moveSections,
  renameSections,
  SectionFlag,
  type SectionFlagWord,
  SectionType,
  sectionFlagWords,
} from "objsmith/elf";
import { fileSource, replaceFile } from "objsmith/node";
import { addAlternatives, integer, isException, matchesGlobs, namedValues, repeatable } from "./flags.js";
import { warnOf } from "./rewrite.js";
import { statusOf } from "./same-file.js";
import { isRemovedBy, type StrippingFlags } from "./stripping.js";

/** Those flags, as the parser gives them. */
export interface SectionFlags extends StrippingFlags {
  readonly onlySection?: string[];
  readonly addSection?: [string, Source][];
  readonly updateSection?: [string, Source][];
  readonly dumpSection?: [string, string][];
  readonly renameSection?: [string, Renaming][];
  readonly prefixSections?: string;
  readonly prefixAllocSections?: string;
  readonly setSectionFlags?: [string, SectionFlagWord[]][];
  readonly setSectionAlignment?: [string, bigint][];
  readonly moves?: Move[];
  readonly changeAddresses?: bigint;
  readonly setStart?: bigint;
  readonly changeStart?: bigint;
  readonly warnsOfMoves?: boolean;
}

interface Renaming {
  readonly name: string;
  readonly words: SectionFlagWord[] | undefined;
}

/** A change to where some sections run (`vma`), are loaded (`lma`), or both. */
interface Move {
  readonly text: string;
  readonly kind: "address" | "vma" | "lma";
  readonly glob: string;
  readonly isRelative: boolean;
  readonly value: bigint;
}

const DUMP_CHUNK_SIZE = 1 << 20;
/** The size of the owner's name, the size of the data, and the type. */
const NOTE_HEADER_SIZE = 12;
/** A note can carry a payload of any size, and one this large is taken on trust. */
const MAX_INSPECTED_NOTES = 1 << 24;

/** Adds them. */
export function addSectionFlags(command: Command): void {
  command
    .option("-j, --only-section <glob>", "keep only these sections, and the symbols in them", repeatable)
    .option("--add-section <name=file>", "add a section that holds a file", namedValues(contentOf))
    .option("--update-section <name=file>", "replace a section's contents", namedValues(contentOf))
    .option("--dump-section <name=file>", "write a section of the input to a file", namedValues(String))
    .option("--rename-section <old=new[,words]>", "rename a section, and set its flags", namedValues(parseRenaming))
    .option("--prefix-sections <prefix>", "put this before every section's name")
    .option("--prefix-alloc-sections <prefix>", "put this before the name of every section that is loaded")
    .option("--set-section-flags <glob=words>", "set flags, such as alloc,load,readonly", namedValues(parseWords))
    .option("--set-section-alignment <glob=bytes>", "set the alignment", namedValues(integer));
  const meanings = { lma: "is loaded", vma: "runs", address: "runs and is loaded" };
  for (const kind of ["lma", "vma", "address"] as const) {
    const description = `change where a section ${meanings[kind]}: GLOB=ADDRESS, GLOB+BYTES or GLOB-BYTES`;
    command.option(`--change-section-${kind} <change>`, description, (text) => {
      command.setOptionValue("moves", [...(command.getOptionValue("moves") ?? []), parseMove(kind, text)]);
      return text;
    });
  }
  command
    .option("--change-addresses <bytes>", "move every section, and the entry point", integer)
    .option("--set-start <address>", "set the entry point", integer)
    .option("--change-start <bytes>", "move the entry point", integer);
  addAlternatives(command, "warnsOfMoves", [
    ["--change-warnings", true, "warn of a change of address that fits no section (the default)"],
    ["--no-change-warnings", false, "do not"],
  ]);
}

/** A file to put into a section. It stays open until the command ends. Pipes and `/dev/null` work too. */
export function contentOf(path: string): Source {
  const status = statusOf(path);
  return status?.isFIFO() || path === "/dev/null" ? memorySource(readFileSync(path), path) : fileSource(path);
}

function parseWords(text: string): SectionFlagWord[] {
  return text.split(",").map((written) => {
    const word = sectionFlagWords.find((known) => known === written.trim().toLowerCase());
    if (!word) throw new InvalidArgumentError(`"${written}" is not one of ${sectionFlagWords.join(", ")}.`);
    return word;
  });
}

function parseRenaming(text: string): Renaming {
  const comma = text.indexOf(",");
  return comma < 0
    ? { name: text, words: undefined }
    : { name: text.slice(0, comma), words: parseWords(text.slice(comma + 1)) };
}

function parseMove(kind: Move["kind"], text: string): Move {
  const [, glob, operator, value] = /^([^=]+)(=)(.+)$/s.exec(text) ?? /^(.+)([+-])([^+-]+)$/s.exec(text) ?? [];
  if (glob === undefined || value === undefined) {
    throw new InvalidArgumentError("It takes GLOB=ADDRESS, GLOB+BYTES or GLOB-BYTES.");
  }
  return { text, kind, glob, isRelative: operator !== "=", value: operator === "-" ? -integer(value) : integer(value) };
}

/** What the flags that fit a section say. One whose glob starts with `!` excepts its sections from all the others. */
function valuesFor<Value>(name: string, values: readonly [glob: string, Value][] = []): Value[] {
  const exceptions = values.map(([glob]) => glob).filter(isException);
  return values.filter(([glob]) => matchesGlobs([glob, ...exceptions])({ name })).map(([, value]) => value);
}

function renamingOf(name: string, { renameSection }: SectionFlags): Renaming | undefined {
  return renameSection?.findLast(([old]) => old === name)?.[1];
}

function wordsFor(name: string, flags: SectionFlags): SectionFlagWord[] | undefined {
  const renaming = renamingOf(name, flags);
  // Several flags for one section add up. They may also know it by its new name.
  const chosen = (renaming ? [name, renaming.name] : [name]).flatMap((known) =>
    valuesFor(known, flags.setSectionFlags),
  );
  return chosen.length > 0 ? chosen.flat() : renaming?.words;
}

function movedAddress(kind: "vma" | "lma", name: string, address: bigint, flags: SectionFlags): bigint {
  const moves = (flags.moves ?? []).filter((move) => move.kind === kind || move.kind === "address");
  const move = valuesFor(
    name,
    moves.map((move) => [move.glob, move]),
  ).at(-1);
  if (!move) return address + (flags.changeAddresses ?? 0n);
  return move.isRelative ? address + move.value : move.value;
}

function movedEntry(entry: bigint, { setStart = entry, changeStart, changeAddresses }: SectionFlags): bigint {
  return setStart + (changeStart ?? changeAddresses ?? 0n);
}

function warnOfIdleMoves(file: ElfFile, { moves = [], addSection = [], warnsOfMoves = true }: SectionFlags): void {
  if (!warnsOfMoves || moves.length === 0) return;
  const sections = [...file.sections().slice(1), ...addSection.map(([name]) => ({ name }))];
  for (const { glob, kind, text } of moves) {
    if (!isException(glob) && !sections.some(matchesGlobs([glob])))
      warnOf(file.source.name, `--change-section-${kind} ${text} fits no section`);
  }
}

function isChosenBy({ onlySection, keepSection }: SectionFlags): (section: { name: string }) => boolean {
  const matchers = [matchesGlobs(onlySection), matchesGlobs(keepSection)];
  return (section) => !onlySection || matchers.some((matches) => matches(section));
}

function refusal(file: ElfFile, reason: string): ObjsmithError {
  return new ObjsmithError("refused", reason, { file: file.source.name });
}

/** Makes the changes to an ELF file. */
export function editSections(model: ElfModel, file: ElfFile, flags: SectionFlags): void {
  if (flags.onlySection) keepOnlySections(model, isChosenBy(flags));
  for (const [name, content] of flags.updateSection ?? []) {
    const section = model.section(name);
    if (!section) throw refusal(file, `cannot update ${name}: there is no such section`);
    changeSection(model, section, { content });
  }
  warnOfIdleMoves(file, flags);
  if (flags.moves || flags.changeAddresses) {
    moveSections(model, (section, loadAddress) => {
      const { name, address } = section;
      if (!isContent(section)) return undefined;
      return {
        address: movedAddress("vma", name, address, flags),
        loadAddress: movedAddress("lma", name, loadAddress, flags),
      };
    });
  }
  for (const section of model.sections().filter(isContent)) changeHeader(model, section, flags);
  renameSections(model, (section) => newNameOf(section, flags));
  for (const [name, content] of flags.addSection ?? []) {
    if (model.section(name)) throw refusal(file, `cannot add ${name}: it exists; use --update-section`);
    const address = movedAddress("vma", name, 0n, flags);
    const section = model.addSection({ name, content, ...kindOfAdded(file, name, content) });
    if (address !== 0n) changeSection(model, section, { address });
    changeHeader(model, section, { ...flags, renameSection: [] });
  }
  model.header.entry = BigInt.asUintN(model.header.bits, movedEntry(model.header.entry, flags));
}

/** As in binutils, the name makes it a note. Readers stop at one that is not well formed, so that is left plain. */
function kindOfAdded(file: ElfFile, name: string, content: Source) {
  if (!name.startsWith(".note") || name === ".note.GNU-stack") return {};
  const note = { type: SectionType.SHT_NOTE, align: 4 };
  if (content.size > MAX_INSPECTED_NOTES) return note;
  const bytes = content.read(0, content.size);
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const paddedSizeAt = (at: number) => Math.ceil(view.getUint32(at, file.header.endian === "little") / 4) * 4;
  let end = 0;
  while (end + NOTE_HEADER_SIZE <= bytes.length) end += NOTE_HEADER_SIZE + paddedSizeAt(end) + paddedSizeAt(end + 4);
  if (end >= bytes.length && end - bytes.length < 4) return note;
  warnOf(file.source.name, `${content.name} does not hold notes, so ${name} is added as plain bytes`);
  return {};
}

/** Whether a section is one in binutils' eyes, and not a table about the others, which no glob or prefix reaches. */
function isContent({ type, flags, name }: ModelSection): boolean {
  const { SHT_SYMTAB, SHT_SYMTAB_SHNDX, SHT_STRTAB, SHT_REL, SHT_RELA } = SectionType;
  if (flags & SectionFlag.SHF_ALLOC || name === ".stabstr") return true;
  return ![SHT_SYMTAB, SHT_SYMTAB_SHNDX, SHT_STRTAB, SHT_REL, SHT_RELA].some((table) => table === type);
}

function changeHeader(model: ElfModel, section: ModelSection, flags: SectionFlags): void {
  const { name } = section;
  const words = section.type === SectionType.SHT_GROUP ? undefined : wordsFor(name, flags);
  const align = valuesFor(name, flags.setSectionAlignment).at(-1);
  if (!words && align === undefined) return;
  changeSection(model, section, { flags: words, align: align === undefined ? undefined : Number(align) });
}

function newNameOf(section: ModelSection, flags: SectionFlags): string | undefined {
  const name = renamingOf(section.name, flags)?.name;
  const isLoaded = (section.flags & SectionFlag.SHF_ALLOC) !== 0;
  const prefix = flags.prefixSections ?? (isLoaded ? flags.prefixAllocSections : undefined);
  return prefix !== undefined && isContent(section) ? prefix + (name ?? section.name) : name;
}

/** The firmware of an ELF file, with the changes made. */
export function chosenFirmware(file: ElfFile, format: FirmwareFormat, flags: SectionFlags): Firmware {
  const isChosen = isChosenBy(flags);
  const isRemoved = isRemovedBy(flags);
  const isLoaded = ({ name, type }: { name: string; type: number }) => {
    const words = wordsFor(name, flags);
    if (!words) return undefined;
    if (type === SectionType.SHT_NOBITS && !words.includes("contents")) return false;
    // As in GNU's objcopy, `alloc` is enough for an image, which is how a section such as `.comment` is extracted.
    return words.includes("alloc") && (words.includes("load") || (format === "binary" && !words.includes("noload")));
  };
  const { entry, parts } = firmwareOf(file, { sections: (one) => isChosen(one) && !isRemoved(one), isLoaded });
  const updates = new Map(flags.updateSection);
  for (const name of updates.keys()) {
    if (!file.section(name)) throw refusal(file, `cannot update ${name}: there is no such section`);
  }
  const added = (flags.addSection ?? [])
    .filter(([name]) => isLoaded({ name, type: SectionType.SHT_PROGBITS }))
    .map(([name, content]) => ({ name, address: 0n, content }));
  warnOfIdleMoves(file, flags);
  return {
    entry: movedEntry(entry, flags),
    parts: [...parts, ...added].map(({ name, address, content }) => ({
      name,
      address: movedAddress("lma", name, address, flags),
      content: updates.get(name) ?? content,
    })),
  };
}

/** `--dump-section`: the bytes as they are stored. */
export async function dumpSection(file: ElfFile, name: string, path: string): Promise<void> {
  const section = file.section(name);
  if (!section) throw refusal(file, `cannot dump ${name}: there is no such section`);
  if (section.type === SectionType.SHT_NOBITS) throw refusal(file, `cannot dump ${name}: it has no bytes in the file`);
  const bytes = section.raw();
  const copy = (sink: Sink) => {
    for (let offset = 0; offset < bytes.size; offset += DUMP_CHUNK_SIZE) {
      sink.write(offset, bytes.read(offset, Math.min(DUMP_CHUNK_SIZE, bytes.size - offset)));
    }
  };
  await replaceFile(path, copy, { onWarning: (warning) => warnOf(path, warning) });
}
