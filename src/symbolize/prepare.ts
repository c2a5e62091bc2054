// The step before reading, for what must wait or gains by it. Reading itself is synchronous.
import type { Binary } from "../binary/binary.js";
import { type DebugFiles, toDebugOptions } from "../binary/dwarf.js";
import { type BinaryInput, openBinary, toBinary } from "../binary/open.js";
import { type BinarySection, traitsOf } from "../binary/view.js";
import { ObjsmithError } from "../bytes/errors.js";
import { memorySource } from "../bytes/source.js";
import { expandXz } from "../compression/xz.js";
import type { IndexOptions } from "./indexed/stand-in.js";
import { holderOf } from "./sources.js";

const MINI_DEBUG_INFO = ".gnu_debugdata";

/** What every lookup of an address reads, about the largest first. */
const LOOKUP_SECTIONS = ["info", "str", "line", "rnglists", "ranges", "abbrev", "str_offsets", "addr"].map(
  (name) => `.debug_${name}`,
);
/** Below this many stored bytes, starting other threads costs more than it saves. */
const WORTH_THREADS = 1 << 19;

/**
 * Does for `symbolizer` what it cannot wait for. If there is no debug file, it unpacks the names that Fedora's and
 * Android's programs keep in `.gnu_debugdata`. Large compressed sections are expanded side by side, which is faster.
 *
 * @example
 * const { frames } = symbolizer(program, await prepareDebugFiles(program, findDebugFiles(program)));
 */
export async function prepareDebugFiles<Files extends DebugFiles & IndexOptions>(
  input: BinaryInput,
  files: Files & { readonly onDamage?: ((error: ObjsmithError) => void) | undefined } = {} as Files,
): Promise<Files & DebugFiles> {
  const program = toBinary(input);
  const { debugFile, onDamage } = toDebugOptions(files);
  try {
    const holder = holderOf({ program, debugFile });
    // An object's sections are read another way, and with an index none is.
    const isRead = files.index === undefined && !traitsOf(holder).objectSections;
    const prepared =
      (isRead ? await withSectionsExpanded(holder) : undefined) ?? debugFile ?? (await miniDebugInfo(program));
    return { ...files, debugFile: prepared };
  } catch (error) {
    if (!(error instanceof ObjsmithError && onDamage)) throw error;
    onDamage(error);
    return files;
  }
}

async function miniDebugInfo(program: Binary): Promise<Binary | undefined> {
  const section = program.section(MINI_DEBUG_INFO);
  if (!section?.fileSize) return undefined;
  const { limits, source } = program;
  const bytes = await expandXz(section.bytes(), limits, { file: source.name, section: MINI_DEBUG_INFO });
  return openBinary(memorySource(bytes, `${source.name ?? ""}(${MINI_DEBUG_INFO})`), { limits });
}

/** The same file, with the sections that lookups read already in memory. One that is damaged is left to fail later. */
async function withSectionsExpanded(file: Binary): Promise<Binary | undefined> {
  const { expandAhead } = traitsOf(file);
  const sections = LOOKUP_SECTIONS.flatMap((name) => file.debugSection(name) ?? []);
  if (!expandAhead || sections.reduce((sum, { fileSize }) => sum + fileSize, 0) < WORTH_THREADS) return undefined;
  const expanded = new Map<number, BinarySection>();
  const expand = async (section: BinarySection) => {
    const bytes = await expandAhead(section);
    if (bytes) expanded.set(section.index, { ...section, bytes: () => bytes });
  };
  for (const result of await Promise.allSettled(sections.map(expand))) {
    if (result.status === "rejected" && !(result.reason instanceof ObjsmithError)) throw result.reason;
  }
  if (expanded.size === 0) return undefined;
  const debugSection = (name: string) => {
    const section = file.debugSection(name);
    return (section && expanded.get(section.index)) ?? section;
  };
  return { ...file, debugSection };
}
