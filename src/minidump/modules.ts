// The programs and libraries that the process had loaded, with the ids that their symbols are found by.
import type { Cursor } from "../bytes/cursor.js";
import { debugIdOf, debugIdOfBuildId, guidDigits } from "../bytes/ids.js";
import { defineRecord, type FieldsOf } from "../bytes/record.js";
import { decodePaddedText, hexDigits } from "../bytes/text.js";
import type { MinidumpMapping } from "./memory.js";
import { listOf, type Streams, sizedListOf } from "./streams.js";

/** A program or a library. */
export interface MinidumpModule {
  /** The last part of its path. */
  readonly name: string;
  /** Where it was on the machine that crashed. For a Linux library, Crashpad gives only the soname. */
  readonly path: string;
  readonly base: bigint;
  readonly size: number;
  /** Whether it is the program that the process ran. */
  readonly isMain: boolean;
  /** Such as `10.0.19041.1`. Linux has none. */
  readonly version?: string | undefined;
  /** The GNU build id or the Mach-O UUID, in lower-case hexadecimal. */
  readonly buildId?: string | undefined;
  /** The id that Breakpad's and Microsoft's stores know its symbols by. */
  readonly debugId?: string | undefined;
  /** The name that they know them by, such as `electron.exe.pdb`. */
  readonly debugName?: string | undefined;
  /** What Microsoft's stores know a PE file itself by. */
  readonly codeId?: string | undefined;
}

type Ids = Pick<MinidumpModule, "buildId" | "debugId" | "debugName">;

const ModuleRecord = defineRecord({
  base: "bigU64",
  size: "u32",
  checksum: "u32",
  timeStamp: "u32",
  nameOffset: "u32",
  versionSignature: "u32",
  versionLayout: "u32",
  fileVersionHigh: "u32",
  fileVersionLow: "u32",
  productVersion: "bigU64",
  fileFlagsMask: "u32",
  fileFlags: "u32",
  fileSystem: "u32",
  fileType: "u32",
  fileSubtype: "u32",
  fileDate: "bigU64",
  codeViewSize: "u32",
  codeViewOffset: "u32",
  miscSize: "u32",
  miscOffset: "u32",
  reserved0: "bigU64",
  reserved1: "bigU64",
});
const UnloadedRecord = defineRecord({
  base: "bigU64",
  size: "u32",
  checksum: "u32",
  timeStamp: "u32",
  nameOffset: "u32",
});

/** The kinds of CodeView record: `RSDS`, and Breakpad's `BpEL`. */
const PDB_70 = 0x53445352;
const ELF_BUILD_ID = 0x4270454c;
const GUID_SIZE = 16;
const MAX_BUILD_ID_SIZE = 256;

/** The modules that were loaded, in the dump's order. */
export function readModules(streams: Streams, os: string, mappings: readonly MinidumpMapping[]): MinidumpModule[] {
  const records = streams.read("ModuleList", (stream) => listOf(stream, ModuleRecord)) ?? [];
  const ends = endsOfFiles(mappings);
  const modules = records.map((record) => {
    const { base, codeViewOffset, codeViewSize } = record;
    const module = moduleOf(streams, record, os);
    const readIds = () => idsIn(streams.at(codeViewOffset, codeViewSize, "a module's id"), os);
    const ids = codeViewSize > 0 ? streams.guard(readIds) : undefined;
    // lldb gives the size of only the first segment.
    const size = Math.max(module.size, Number((ends.get(base) ?? base) - base));
    return { ...module, size, version: versionOf(record), ...ids };
  });
  const main = (os === "windows" && modules.find(({ name }) => /\.exe$/i.test(name))) || modules[0];
  return modules.map((module) => ({ ...module, isMain: module === main }));
}

/** The libraries that Windows remembers having unloaded. */
export function readUnloadedModules(streams: Streams, os: string): MinidumpModule[] {
  const records = streams.read("UnloadedModuleList", (stream) => sizedListOf(stream, UnloadedRecord)) ?? [];
  return records.map((record) => moduleOf(streams, record, os));
}

/** Linux modules can overlap, since one can lie in the gap between another's segments. The inner one is meant. */
export function moduleAround(modules: readonly MinidumpModule[], address: bigint): MinidumpModule | undefined {
  const around = modules.filter(({ base, size }) => address >= base && address - base < size);
  return around.sort((left, right) => Number(right.base - left.base) || left.size - right.size)[0];
}

function moduleOf(streams: Streams, record: FieldsOf<typeof UnloadedRecord>, os: string): MinidumpModule {
  const { base, size, timeStamp, nameOffset } = record;
  const stated = streams.guard(() => streams.wideString(nameOffset, "a module's name")) ?? "";
  // Linux says this of a file that has been replaced, as by an update.
  const path = stated.replace(/ \(deleted\)$/, "");
  const codeId =
    os === "windows" ? timeStamp.toString(16).toUpperCase().padStart(8, "0") + size.toString(16) : undefined;
  return { name: lastPartOf(path), path, base, size, isMain: false, codeId };
}

function idsIn(codeView: Cursor, os: string): Ids {
  const kind = codeView.u32();
  if (kind === ELF_BUILD_ID) {
    if (codeView.remaining > MAX_BUILD_ID_SIZE) throw codeView.malformed("a build id is too long");
    const buildId = hexDigits(codeView.bytes(codeView.remaining));
    return isBlank(buildId) ? {} : { buildId, debugId: debugIdOfBuildId(buildId) };
  }
  if (kind !== PDB_70) return {};
  const digits = guidDigits(codeView.bytes(GUID_SIZE));
  const age = codeView.u32();
  const debugName = lastPartOf(decodePaddedText(codeView.bytes(codeView.remaining))) || undefined;
  if (isBlank(digits)) return { debugName };
  return { buildId: os === "macos" || os === "ios" ? digits : undefined, debugId: debugIdOf(digits, age), debugName };
}

/** Writers put zeros where a file has no id. */
function isBlank(digits: string): boolean {
  return /^0*$/.test(digits);
}

function versionOf({ fileVersionHigh: high, fileVersionLow: low }: FieldsOf<typeof ModuleRecord>): string | undefined {
  return high || low ? [high >>> 16, high & 0xffff, low >>> 16, low & 0xffff].join(".") : undefined;
}

function lastPartOf(path: string): string {
  return path.slice(Math.max(path.lastIndexOf("/"), path.lastIndexOf("\\")) + 1);
}

/** For each address at which the start of a file is mapped, where the mappings of that file which follow it end. */
function endsOfFiles(mappings: readonly MinidumpMapping[]): Map<bigint, bigint> {
  const ends = new Map<bigint, bigint>();
  let first: MinidumpMapping | undefined;
  for (const mapping of mappings) {
    if (mapping.path === undefined) continue;
    if (mapping.path !== first?.path) first = mapping;
    const end = ends.get(first.address) ?? first.address;
    if (mapping.address === end) ends.set(first.address, end + BigInt(mapping.size));
    else first = undefined;
  }
  return ends;
}
