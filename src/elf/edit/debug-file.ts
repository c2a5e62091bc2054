// Separate debug files: making one, linking a program to it, and both at once.

import { toFields, toText } from "../../bytes/arguments.js";
import { ByteWriter } from "../../bytes/byte-writer.js";
import { invalidArgument, refused } from "../../bytes/errors.js";
import { type SourceInput, toSource } from "../../bytes/source.js";
import { crcOf } from "../../compression/source-crc.js";
import { FileType, SectionFlag, SectionType } from "../constants.js";
import { DEBUG_LINK } from "../read/debug-link.js";
import type { CompressionFormat, ElfFile } from "../read/file.js";
import { relocationKind } from "../read/relocations.js";
import { type ElfInput, editElf, elfFileOf, isModel, stateOf } from "../write/model/model.js";
import type { ElfModel, ModelSection } from "../write/model/types.js";
import { type ElfOutput, type RenderOptions, renderElf } from "../write/render.js";
import { compressDebugSections, isDispensableAmong } from "./debug-sections.js";
import { nullifyElf } from "./extract.js";
import { strip } from "./strip.js";

const profilerName = /^((\.data\.rel\.ro)?\.go(pclntab|symtab)|\.go\.(buildinfo|module)|\.i?plt(\.got|\.sec)?)$/;

/**
 * Turns a model into its debug file, shaped as `objcopy --only-keep-debug` does: every header stays, and what is
 * loaded loses its contents, except for notes. `forProfilers` also keeps what names the code that DWARF does not:
 * Go's tables, the dynamic symbols, the relocations and the PLT.
 */
export function onlyKeepDebug(model: ElfModel, options: { forProfilers?: boolean } = {}): void {
  const { forProfilers = false } = toFields(options);
  const isLoaded = (section: ModelSection | number) =>
    typeof section !== "number" && (section.flags & SectionFlag.SHF_ALLOC) !== 0;
  nullifyElf(model, {
    sections(section) {
      const { name, type, info } = section;
      if (relocationKind(type)) return forProfilers || !(isLoaded(section) || isLoaded(info));
      if (!isLoaded(section) || type === SectionType.SHT_NOTE) return true;
      return forProfilers && (type === SectionType.SHT_DYNSYM || profilerName.test(name));
    },
  });
}

/**
 * Links a program to its debug file, in place of any link that it has. `name` is the file name that debuggers
 * look for, with no folder. They check the file's CRC, so it must already have its final bytes.
 */
export function setDebugLink(model: ElfModel, name: string, debugFile: SourceInput): void {
  const link = new ByteWriter(stateOf(model).header.endian);
  link.string(toLinkName(name));
  link.align(4);
  link.u32(crcOf(toSource(debugFile, "the debug file")));
  model.removeSections((section) => section.name === DEBUG_LINK);
  model.addSection({ name: DEBUG_LINK, align: 4, content: link.toBytes() });
}

function toLinkName(value: unknown): string {
  const name = toText(value, "the debug file's name");
  if (name === "" || /[/\0]/.test(name)) throw invalidArgument(`a debug link holds a bare file name, not "${name}"`);
  return name;
}

/** Options for `splitDebugInfo`. */
export interface SplitOptions extends RenderOptions {
  /** The file name that the debug file will have. */
  readonly debugName: string;
  /** `zlib` by default. */
  readonly compression?: CompressionFormat | "none" | undefined;
  /** What to do with bytes that follow the program's ELF data. See `ElfModel`. */
  readonly trailingBytes?: ElfModel["trailingBytes"] | undefined;
}

/**
 * Splits a file into a stripped program and a debug file that the program links to. A model is split as it would be
 * saved, and is left as it is.
 *
 * @example
 * const { program, debug } = await splitDebugInfo(bytes, { debugName: "server.debug" });
 */
export async function splitDebugInfo(
  input: ElfInput,
  splitOptions: SplitOptions,
): Promise<{ program: ElfOutput; debug: ElfOutput }> {
  const { debugName, compression = "zlib", trailingBytes, ...options } = toFields(splitOptions);
  toLinkName(debugName);
  const edited = isModel(input) ? await renderElf(input, options) : undefined;
  const file = elfFileOf(edited ?? input);
  checkSplittable(file);
  const program = editElf(file);
  program.trailingBytes = trailingBytes ?? (isModel(input) ? input.trailingBytes : "refuse");
  stateOf(program).warnings.push(...(edited?.warnings ?? []));
  strip(program, { level: file.header.type === FileType.ET_REL ? "debug" : "all" });
  // Any refusal should come now, and not after minutes of compressing.
  await renderElf(program, options);
  const debugModel = editElf(file);
  onlyKeepDebug(debugModel);
  debugModel.removeSections(({ name }) => name === DEBUG_LINK);
  compressDebugSections(debugModel, compression);
  const debug = await renderElf(debugModel, options);
  setDebugLink(program, debugName, debug);
  return { program: await renderElf(program, options), debug };
}

function checkSplittable(file: ElfFile): void {
  const place = { file: file.source.name };
  const stored = file.sections().filter(({ type, size }) => type !== SectionType.SHT_NOBITS && size > 0);
  const isEmptiedCode = ({ type, flags }: { type: number; flags: number }) =>
    type === SectionType.SHT_NOBITS &&
    (flags & (SectionFlag.SHF_EXECINSTR | SectionFlag.SHF_WRITE)) === SectionFlag.SHF_EXECINSTR;
  if (file.sections().some(isEmptiedCode)) throw refused("nothing to split off: it is a debug file already", place);
  if (stored.some(isDispensableAmong(stored))) return;
  const link = file.debugLink();
  if (link) throw refused(`nothing to split off: its debug data is already in ${link.name}`, place);
  const hasSymbols = stored.some(({ type }) => type === SectionType.SHT_SYMTAB);
  if (!hasSymbols) throw refused("nothing to split off: it has no debug sections and no symbol table", place);
  if (file.header.type === FileType.ET_REL) throw refused("nothing to split off: it has no debug sections", place);
}
