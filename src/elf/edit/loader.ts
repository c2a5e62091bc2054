// Edits to what the dynamic loader is told. They only note what is wanted: room is found once, on saving.
import { toChoice, toFields, toList, toText, wrongArgument } from "../../bytes/arguments.js";
import { invalidArgument } from "../../bytes/errors.js";
import { encodeText } from "../../bytes/text.js";
import { DF_1_PIE, DynamicTag, FileType, SectionType } from "../constants.js";
import { splitSearchPath } from "../read/dynamic.js";
import type { ElfFile } from "../read/file.js";
import { stateOf } from "../write/model/model.js";
import { dropSections, eraseSections } from "../write/model/remove-sections.js";
import { type DynamicEntry, type LoaderEdits, type ModelState, refusal } from "../write/model/state.js";
import type { ElfModel } from "../write/model/types.js";

/** Options for `setRpath` and `addRpath`. */
export interface RpathOptions {
  /**
   * The tag to use: `rpath` also serves the libraries that the file needs, and `runpath` yields to `LD_LIBRARY_PATH`.
   * By default, the one that the file has, or else `runpath`.
   */
  readonly kind?: "rpath" | "runpath" | undefined;
}

/** The longest path that Linux accepts for an interpreter, with its terminator. */
const PATH_MAX = 4096;

const { DT_NEEDED, DT_RPATH, DT_RUNPATH, DT_SONAME } = DynamicTag;

/**
 * Sets the folders in which the loader looks for libraries. A lone string is split at its colons. An empty `runpath`
 * still shuts out an inherited `rpath`.
 *
 * @example
 * const model = editElf(openFile("addon.node"));
 * setRpath(model, ["$ORIGIN/lib"]);
 * await saveFile(model, "addon.node");
 */
export function setRpath(model: ElfModel, path: string | Iterable<string>, options: RpathOptions = {}): void {
  const state = stateOf(model);
  const folders = toFolders(path);
  const kind = toChoice(toFields(options).kind, "the kind", ["rpath", "runpath", undefined]);
  const edits = linkingEdits(state, "set an rpath");
  const text = folders.join(":");
  const current = effectiveRpath(edits);
  const tag = kind === undefined ? (current?.tag ?? DT_RUNPATH) : kind === "rpath" ? DT_RPATH : DT_RUNPATH;
  if (current?.tag === tag && current.text === text) return;
  if (text !== "" && folders.includes("")) state.warnings.push("an empty folder in an rpath means the current one");
  edits.entries = edits.entries.filter((entry) => entry === current || !isRpath(entry));
  put(edits, current, tag, text);
}

/** Appends folders to the rpath, leaving out those that it has. */
export function addRpath(model: ElfModel, path: string | Iterable<string>, options?: RpathOptions): void {
  const folders = toFolders(path);
  const present = splitSearchPath(effectiveRpath(linkingEdits(stateOf(model), "add to the rpath"))?.text ?? "");
  setRpath(model, [...present, ...new Set(folders.filter((folder) => !present.includes(folder)))], options);
}

/** Removes both `DT_RPATH` and `DT_RUNPATH`, and the bytes of their strings that nothing shares. */
export function removeRpath(model: ElfModel): void {
  const edits = dynamicEdits(stateOf(model), "remove the rpath");
  edits.entries = edits.entries.filter((entry) => !isRpath(entry));
}

/** Sets the path of the program that loads this one. */
export function setInterpreter(model: ElfModel, path: string): void {
  const state = stateOf(model);
  const length = encodeText(toName(path, "an interpreter")).length;
  const edits = editsOf(state);
  if (edits.interpreter === undefined) {
    throw refusal(state, "cannot set an interpreter: it has none, so it is a library, an object or a static program");
  }
  if (length >= PATH_MAX) {
    throw refusal(state, `an interpreter's path may be ${PATH_MAX - 1} bytes long, not ${length}`);
  }
  edits.interpreter = path;
}

/** Sets the name that programs linked with this library will ask for. */
export function setSoname(model: ElfModel, soname: string): void {
  const state = stateOf(model);
  const edits = dynamicEdits(state, "set a soname");
  if (state.header.type !== FileType.ET_DYN) throw refusal(state, "cannot set a soname: it is not a shared library");
  const current = edits.entries.findLast(({ tag }) => tag === DT_SONAME);
  put(edits, current, DT_SONAME, toName(soname, "a soname"));
}

/** Adds libraries, in order, before those that the file already needs, so their symbols come first. */
export function addNeeded(model: ElfModel, libraries: string | Iterable<string>): void {
  const edits = linkingEdits(stateOf(model), "add a library");
  const added = [...new Set(toList(libraries, "the libraries", toName))].filter(
    (name) => !edits.entries.some(needs(name)),
  );
  edits.entries.unshift(...added.map((text) => ({ tag: DT_NEEDED, value: undefined, text })));
}

/** Removes libraries, and the versions required of them. Symbols that needed such a version then accept any. */
export function removeNeeded(model: ElfModel, names: string | Iterable<string>): void {
  const state = stateOf(model);
  const libraries = toList(names, "the libraries", toText);
  const edits = dynamicEdits(state, "remove a library");
  const required = edits.requiredLibraries.map((name) =>
    name !== undefined && libraries.includes(name) ? undefined : name,
  );
  if (edits.requiredLibraries.some(Boolean) && !required.some(Boolean)) removeVersionTables(state, edits);
  edits.requiredLibraries = required;
  edits.entries = edits.entries.filter((entry) => !libraries.some((name) => needs(name)(entry)));
}

/** Makes the file need `replacement` in place of `library`, and require the same versions of it. */
export function replaceNeeded(model: ElfModel, library: string, replacement: string): void;
/** Replaces several libraries at once, each by its name beforehand, so that names can be swapped or passed along. */
export function replaceNeeded(
  model: ElfModel,
  replacements: Iterable<readonly [string, string]> | Readonly<Record<string, string>>,
): void;
export function replaceNeeded(model: ElfModel, chosen: string | object, replacement?: string): void {
  const edits = dynamicEdits(stateOf(model), "replace a library");
  const replacements = toReplacements(typeof chosen === "string" ? [[chosen, replacement]] : chosen);
  const replaced = new Map<string | undefined, string>();
  for (const entry of edits.entries.filter(({ tag }) => tag === DT_NEEDED)) {
    const name = replacements.get(entry.text ?? "");
    if (name === undefined) continue;
    replaced.set(entry.text, name);
    put(edits, entry, DT_NEEDED, name);
  }
  edits.requiredLibraries = edits.requiredLibraries.map((name) => replaced.get(name) ?? name);
}

function toReplacements(value: object): Map<string, string> {
  const what = "the replacements";
  const isList = Array.isArray(value) || Symbol.iterator in toFields(value, what);
  const pairs = toList(isList ? value : Object.entries(value), what, (pair, each) => {
    if (!Array.isArray(pair) || pair.length !== 2) throw wrongArgument(each, "a pair of names", pair);
    const [library, replacement] = pair as unknown[];
    return [toText(library, "a library's name"), toName(replacement, "the replacement's name")] as const;
  });
  return new Map(pairs);
}

/** An empty list of requirements cannot be written, and glibc crashes on version indices with no versions at all. */
function removeVersionTables(state: ModelState, edits: LoaderEdits): void {
  const defines = edits.entries.some(({ tag }) => tag === DynamicTag.DT_VERDEF);
  const types: number[] = [SectionType.SHT_GNU_verneed, ...(defines ? [] : [SectionType.SHT_GNU_versym])];
  const tags: number[] = [DynamicTag.DT_VERNEED, DynamicTag.DT_VERNEEDNUM, ...(defines ? [] : [DynamicTag.DT_VERSYM])];
  const sections = state.sections.filter(({ type }) => types.includes(type));
  dropSections(state, new Set(sections));
  eraseSections(state, sections);
  edits.entries = edits.entries.filter(({ tag }) => !tags.includes(tag));
}

/** The entry that the loader searches. With both tags present, it ignores `DT_RPATH`. */
export function effectiveRpath({ entries }: LoaderEdits): DynamicEntry | undefined {
  return entries.findLast(({ tag }) => tag === DT_RUNPATH) ?? entries.findLast(({ tag }) => tag === DT_RPATH);
}

/** Replaces an entry, or adds one after the other entries that name strings. */
export function put(edits: LoaderEdits, current: DynamicEntry | undefined, tag: number, text: string): void {
  const entry = { tag, text, value: current?.text === text ? current.value : undefined };
  if (current) edits.entries[edits.entries.indexOf(current)] = entry;
  else edits.entries.splice(edits.entries.findLastIndex((other) => other.text !== undefined) + 1, 0, entry);
}

function isRpath({ tag }: DynamicEntry): boolean {
  return tag === DT_RPATH || tag === DT_RUNPATH;
}

function needs(library: string): (entry: DynamicEntry) => boolean {
  return ({ tag, text }) => tag === DT_NEEDED && text === library;
}

function toFolders(path: string | Iterable<string>): string[] {
  return toList(typeof path === "string" ? splitSearchPath(path) : path, "an rpath's folders", (value, what) => {
    const folder = toText(value, what);
    if (folder.includes("\0")) throw invalidArgument("an rpath cannot hold a NUL");
    if (folder.includes(":")) throw invalidArgument(`"${folder}" holds a colon, which separates an rpath's folders`);
    return folder;
  });
}

function toName(value: unknown, what: string): string {
  const name = toText(value, what);
  if (name === "") throw invalidArgument(`${what} cannot be empty`);
  if (name.includes("\0")) throw invalidArgument(`${what} cannot hold a NUL`);
  return name;
}

function editsOf(state: ModelState): LoaderEdits {
  const file = state.origin;
  if (!file) throw invalidArgument("what the loader reads can be edited only in a model from editElf");
  const dynamic = file.dynamic();
  state.loader ??= {
    entries: [...(dynamic?.entries ?? [])],
    requiredLibraries: dynamic ? file.versions().requirements.map(({ library }) => library) : [],
    interpreter: file.interpreter(),
    symbolNames: new Map(),
    unversionedSymbols: new Set(),
  };
  return state.loader;
}

/** The edits so far, for an `action` that needs a dynamic table. */
export function dynamicEdits(state: ModelState, action: string): LoaderEdits {
  const edits = editsOf(state);
  if (edits.entries.length > 0) return edits;
  throw refusal(
    state,
    `cannot ${action}: it has no dynamic table, so it is a static program, an object or a debug file`,
  );
}

/** The edits so far, for an `action` that means something only if a loader looks for the file's libraries. */
function linkingEdits(state: ModelState, action: string): LoaderEdits {
  const edits = dynamicEdits(state, action);
  const kind = state.origin && edits.interpreter === undefined ? selfLoadingKind(state.origin) : undefined;
  if (kind) throw refusal(state, `cannot ${action}: it is ${kind}, which relocates itself and would crash on starting`);
  return edits;
}

function selfLoadingKind(file: ElfFile): string | undefined {
  const dynamic = file.dynamic();
  if (!dynamic || dynamic.needed.length > 0) return undefined;
  if (dynamic.flags1 & DF_1_PIE || dynamic.value(DynamicTag.DT_DEBUG) !== undefined) return "a static PIE";
  // What glibc's, musl's and the BSDs' loaders export for debuggers and for their C library.
  const isLoader = ["_rtld_global", "_dl_debug_state", "_dl_debug_addr", "r_debug_state"].some((name) =>
    file.lookUpSymbol(name),
  );
  return isLoader && file.header.entry !== 0n ? "the dynamic loader" : undefined;
}
