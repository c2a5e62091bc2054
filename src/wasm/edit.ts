// Stripping and splitting. Traces, source maps and DWARF all name code by its offset, so code never moves: what is kept
// is copied with its header as it was, and what is new goes at the end.
import { toCallback, toChoice, toFields, toText } from "../bytes/arguments.js";
import { concatBytes } from "../bytes/arrays.js";
import { ByteWriter } from "../bytes/byte-writer.js";
import { invalidArgument, refused, unsupported } from "../bytes/errors.js";
import type { Extent } from "../bytes/extents.js";
import { type Output, outputOf } from "../bytes/output.js";
import { checkRange, chunksOf, memorySource, type Source, type SourceInput, sliceSource } from "../bytes/source.js";
import { encodeText } from "../bytes/text.js";
import { CustomSection, openWasm, type WasmFile } from "./open.js";
import { SectionId, type WasmSection } from "./sections.js";

/** What `stripWasm` removes. It only ever removes custom sections. */
export interface StripWasmOptions {
  /** `debug` removes DWARF, and `all` (the default) also the names of functions and what is left from linking. */
  readonly level?: "debug" | "all" | undefined;
  /** Sections that stay whatever the level. */
  readonly keepSection?: ((section: WasmSection) => boolean) | undefined;
  /** Further sections to remove. Choosing one that is not a custom section is refused. */
  readonly removeSection?: ((section: WasmSection) => boolean) | undefined;
}

/** Options for `splitWasm`. */
export interface SplitWasmOptions {
  /** The file name that the debug file will have. Browsers look for it beside the module. */
  readonly debugName: string;
  /** The URL that the debug file will be served from, if that is not beside the module. */
  readonly debugUrl?: string | undefined;
  /** Leaves the names of functions in the module, so that traces have them without the debug file. */
  readonly keepNames?: boolean | undefined;
}

const BUILD_ID_SIZE = 16;
/** Fixed, since the build id depends on it. */
const HASHED_CHUNK_SIZE = 0x100000;

/**
 * Removes what a module does not need to run. Its code stays at the same offsets.
 *
 * @example
 * await writeFile("app.min.wasm", stripWasm(await readFile("app.wasm")).toBytes());
 */
export function stripWasm(input: SourceInput, options: StripWasmOptions = {}): Output {
  const level = toChoice(toFields(options).level ?? "all", "the level", ["debug", "all"]);
  const keepSection = toCallback(options.keepSection, "keepSection");
  const removeSection = toCallback(options.removeSection, "removeSection");
  const isUnneeded = (section: WasmSection) =>
    isDwarf(section) || (level === "all" && (isNames(section) || isLinkData(section)));
  return rewrite(openWasm(input), (section) => {
    return (isUnneeded(section) || removeSection?.(section) === true) && !keepSection?.(section);
  });
}

/**
 * Splits a module into one to ship and a debug file. The debug file is the whole module, as browsers' and Sentry's
 * tools expect. Both get a build id if the module has none: a hash of it, so the same input gives the same output.
 *
 * @example
 * const { program, debug } = await splitWasm(await readFile("app.wasm"), { debugName: "app.wasm.debug" });
 */
export async function splitWasm(
  input: SourceInput,
  options: SplitWasmOptions,
): Promise<{ program: Output; debug: Output }> {
  const url = debugUrlOf(toFields(options));
  const file = openWasm(input);
  const isDebugData = (section: WasmSection) => isDwarf(section) || (isNames(section) && !options.keepNames);
  checkSplittable(file, isDebugData);
  const needsId = file.buildId() === undefined;
  const id = needsId ? [customSection(CustomSection.buildId, await hashOf(file.source))] : [];
  const link = customSection(CustomSection.debugFileUrl, encodeText(url));
  const isOutdated = (section: WasmSection) =>
    isCustom(section, CustomSection.debugFileUrl) || (needsId && isCustom(section, CustomSection.buildId));
  const isLeftOut = (section: WasmSection) => isOutdated(section) || isDebugData(section) || isLinkData(section);
  return { program: rewrite(file, isLeftOut, [...id, link]), debug: rewrite(file, isOutdated, id) };
}

function debugUrlOf({ debugName, debugUrl }: SplitWasmOptions): string {
  const name = toText(debugName, "the debug file's name");
  if (name === "" || name.includes("/")) throw invalidArgument(`the debug file needs a bare file name, not "${name}"`);
  if (debugUrl !== undefined) return toText(debugUrl, "the debug file's URL");
  // Only what a URL would give another meaning is escaped, since some debuggers take the link for a path.
  return name.replace(/[%#?:\\\t\n\r]|^ | $/g, encodeURIComponent);
}

function checkSplittable(file: WasmFile, isDebugData: (section: WasmSection) => boolean): void {
  const place = { file: file.source.name };
  const sections = file.sections();
  checkWhole(file);
  if (!file.codeSection() && sections.every(({ id }) => id === SectionId.custom) && sections.some(isDwarf)) {
    throw refused("nothing to split off: it is a debug file already", place);
  }
  if (sections.some(isDwarf)) return;
  // Splitting again would put a file with only names in the place of the one with DWARF.
  const url = file.debugFileUrl();
  if (url !== undefined) throw refused(`nothing to split off: its debug data is already in ${url}`, place);
  if (sections.some(isDebugData)) return;
  throw refused(
    `nothing to split off: it has no debug sections${sections.some(isNames) ? "" : " and no names"}`,
    place,
  );
}

function checkWhole(file: WasmFile): void {
  const last = file.sections().at(-1);
  if (last) checkRange(file.source, last.offset, last.size, `the section ${last.name}`);
}

function isCustom({ id, name }: WasmSection, wanted: string): boolean {
  return id === SectionId.custom && name === wanted;
}

function isDwarf({ name }: WasmSection): boolean {
  return /^(reloc\.)?\.debug_/.test(name);
}

function isNames(section: WasmSection): boolean {
  return isCustom(section, CustomSection.names);
}

/** What `--emit-relocs` leaves in a linked module. */
function isLinkData(section: WasmSection): boolean {
  return isCustom(section, CustomSection.linking) || section.name.startsWith("reloc.");
}

/** Copies a module without some of its sections, and with others appended. */
function rewrite(file: WasmFile, isRemoved: (section: WasmSection) => boolean, added: Uint8Array[] = []): Output {
  const { source } = file;
  checkWhole(file);
  const removed = new Set(file.sections().filter(isRemoved));
  // Relocations and the linker's symbols name sections by their index.
  const keepsIndices = file.sections().some((section) => isLinkData(section) && !removed.has(section));
  const codeOffset = file.codeSection()?.offset ?? 0;
  const layout = new Layout();
  let copied = 0;
  let padding = 0;
  for (const section of removed) {
    checkRemovable(section, source);
    const { headerOffset, offset, size } = section;
    layout.append(sliceSource(source, copied, headerOffset - copied, "the module"));
    copied = offset + size;
    if (offset < codeOffset) {
      layout.appendBlankSection(copied - headerOffset);
      padding += copied - headerOffset;
    } else if (keepsIndices) {
      layout.appendBlankSection(SMALLEST_SECTION_SIZE);
    }
  }
  layout.append(sliceSource(source, copied, source.size - copied, "the module"));
  for (const section of added) layout.append(memorySource(section));
  const warning = `${padding} bytes before the code were blanked and not removed, so that the code keeps its offsets`;
  return outputOf(layout.extents, source.name, padding > 0 ? [warning] : []);
}

function checkRemovable(section: WasmSection, source: Source): void {
  if (section.id === SectionId.custom && section.name !== CustomSection.dynamicLinking) return;
  throw refused(`the module needs its section ${section.name} to run, so it cannot be removed`, { file: source.name });
}

/** An id, a size, and the length of an empty name. */
const SMALLEST_SECTION_SIZE = 3;

/** The extents of a new file, laid one after another. */
class Layout {
  readonly extents: Extent[] = [];
  #size = 0;

  append(source: Source): void {
    this.#add(source.size, source);
  }

  /** A custom section of `size` bytes in all. Its payload is zeros, of which the first is the length of its name. */
  appendBlankSection(size: number): void {
    // The size is padded to the width of the total, since the shortest form could leave a byte over.
    const width = Math.ceil(size.toString(2).length / 7);
    const payloadSize = size - 1 - width;
    const header = new ByteWriter();
    header.u8(SectionId.custom);
    for (let place = 0; place < width; place++) {
      const digit = Math.floor(payloadSize / 0x80 ** place) % 0x80;
      header.u8(place < width - 1 ? digit | 0x80 : digit);
    }
    this.append(memorySource(header.toBytes()));
    this.#add(payloadSize, undefined);
  }

  #add(size: number, source: Source | undefined): void {
    if (size > 0) this.extents.push({ offset: this.#size, size, source });
    this.#size += size;
  }
}

/** A custom section that holds one value, after its length. */
function customSection(name: string, value: Uint8Array): Uint8Array {
  const payload = concatBytes([withLength(encodeText(name)), withLength(value)]);
  return concatBytes([Uint8Array.of(SectionId.custom), withLength(payload)]);
}

function withLength(bytes: Uint8Array): Uint8Array {
  const writer = new ByteWriter();
  writer.uleb(bytes.length);
  writer.bytes(bytes);
  return writer.toBytes();
}

/** Web Crypto takes no stream, so this is the SHA-256 of the SHA-256 of each piece. */
async function hashOf(source: Source): Promise<Uint8Array> {
  const subtle = globalThis.crypto?.subtle;
  if (!subtle) {
    const remedy = "serve the page over HTTPS, or link the module with --build-id";
    throw unsupported(`making a build id needs Web Crypto, which is missing here; ${remedy}`, { file: source.name });
  }
  const sha256 = async (bytes: Uint8Array) => new Uint8Array(await subtle.digest("SHA-256", new Uint8Array(bytes)));
  const digests: Uint8Array[] = [];
  for (const chunk of chunksOf(source, HASHED_CHUNK_SIZE)) digests.push(await sha256(chunk));
  return (await sha256(concatBytes(digests))).subarray(0, BUILD_ID_SIZE);
}
