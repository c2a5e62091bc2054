// Where each kind of symbol store keeps a module's files. A folder and a web server have the same layouts.
import { join } from "node:path";
import type { Binary } from "../../binary/binary.js";
import { traitsOf } from "../../binary/view.js";
import { ifIntact } from "../../bytes/errors.js";
import { baseName, type CrashModule } from "../../crash/crash.js";

/** What a module is looked up by. It comes from a crash or a file, so none of it is trusted. */
export type StoreKey = Pick<CrashModule, "name" | "buildId" | "debugId" | "debugName" | "codeId" | "isMain">;

/** Which of a module's files is meant. */
export type Role = "debug" | "program";

/** A place in a store. Each part is one plain name, safe in a path and, once escaped, in a URL. */
export interface StoreEntry {
  readonly layout: "build-id" | "debuginfod" | "breakpad" | "microsoft";
  readonly parts: readonly string[];
}

const PDB_SUFFIX = /\.pdb$/i;

/** The places where a file may be, the likeliest first. */
export function entriesOf(key: StoreKey, role: Role): StoreEntry[] {
  const byId = buildIdEntries(key.buildId, role);
  if (role === "program")
    return [...namesOf(key, key.name).flatMap((name) => programEntry(name, key.codeId) ?? []), ...byId];
  const names = namesOf(key, key.debugName || key.name);
  const pdbs = names.flatMap((name) => pdbEntries(name, key.debugId));
  // A `.sym` file has unwind rules, which a PDB lacks. DWARF has variables, which a `.sym` file lacks.
  const symbolFiles = names.flatMap((name) => breakpadEntry(name, key.debugId) ?? []);
  return pdbs.length > 0 ? [...symbolFiles, ...pdbs, ...byId] : [...byId, ...symbolFiles];
}

/** The paths under some folders where a file may be. */
export function storedPaths(folders: readonly string[], key: StoreKey, role: Role): string[] {
  const entries = entriesOf(key, role);
  return folders.flatMap((folder) => entries.map(({ parts }) => join(folder, ...parts)));
}

/** The key of a program, or of a file that describes one. */
export function keyOf(file: Binary): StoreKey {
  const traits = traitsOf(file);
  const name = traits.moduleName?.() ?? baseName(file.source.name ?? "");
  const stated = ifIntact(() => traits.statedDebugPath?.());
  return {
    name,
    buildId: file.buildId(),
    debugId: file.debugId(),
    // Breakpad knows a library by its soname.
    debugName: baseName(stated && PDB_SUFFIX.test(stated) ? stated : (ifIntact(traits.details)?.soname ?? name)),
    codeId: traits.codeId?.(),
    isMain: ifIntact(file.kind) === "executable",
  };
}

/** gdb's layout, and debuginfod's. */
export function buildIdEntries(id: string | undefined, role: Role): StoreEntry[] {
  if (id === undefined || !/^[\da-f]{4,250}$/.test(id)) return [];
  return [
    { layout: "build-id", parts: [".build-id", id.slice(0, 2), id.slice(2) + (role === "debug" ? ".debug" : "")] },
    { layout: "debuginfod", parts: ["buildid", id, role === "debug" ? "debuginfo" : "executable"] },
  ];
}

/** The last part drops `.pdb`, and nothing else. */
export function breakpadEntry(name: string, debugId: string | undefined): StoreEntry | undefined {
  if (!isPlainName(name) || !isDebugId(debugId)) return undefined;
  const id = debugId.slice(0, 32).toUpperCase() + debugId.slice(32).toLowerCase();
  return { layout: "breakpad", parts: [name, id, `${name.replace(PDB_SUFFIX, "")}.sym`] };
}

/** Tools differ on the case of the age, and a `.pd_` file is the PDB in a cabinet. */
export function pdbEntries(name: string, debugId: string | undefined): StoreEntry[] {
  if (!isPlainName(name) || !PDB_SUFFIX.test(name) || !isDebugId(debugId)) return [];
  const ids = new Set([debugId.toUpperCase(), debugId.slice(0, 32).toUpperCase() + debugId.slice(32).toLowerCase()]);
  return [name, `${name.slice(0, -1)}_`].flatMap((file) =>
    Array.from(ids, (id): StoreEntry => ({ layout: "microsoft", parts: [name, id, file] })),
  );
}

/** Microsoft's place for a PE file. */
export function programEntry(name: string, codeId: string | undefined): StoreEntry | undefined {
  if (!isPlainName(name) || codeId === undefined || !/^[\da-f]{9,16}$/i.test(codeId)) return undefined;
  return { layout: "microsoft", parts: [name, codeId.slice(0, 8).toUpperCase() + codeId.slice(8).toLowerCase(), name] };
}

/** A packaged app renames Electron's own files, whose symbols are published under their first names. The id decides. */
function namesOf({ isMain, name: moduleName }: StoreKey, stated: string): string[] {
  const name = baseName(stated);
  const names = [name];
  const [, macOsPart] = / ((?:Helper(?: \(\w+\))?)|Framework)$/.exec(name) ?? [];
  if (macOsPart) names.push(`Electron ${macOsPart}`);
  else if (/\.exe$/i.test(moduleName)) names.push(PDB_SUFFIX.test(name) ? "electron.exe.pdb" : "electron.exe");
  else if (isMain || name === "exe") names.push("electron", "Electron");
  return [...new Set(names)];
}

function isDebugId(id: string | undefined): id is string {
  return id !== undefined && /^[\da-f]{33,40}$/i.test(id);
}

/** Whether a name is one part of a path on every system: no way up, no drive or stream, and no device of Windows. */
function isPlainName(name: string): boolean {
  const isOdd = /[\p{Cc}\p{Cs}/\\:]|[. ]$|^(con|prn|aux|nul|com\d|lpt\d)(\.|$)/iu.test(name);
  return name !== "" && name.length <= 200 && !isOdd;
}
