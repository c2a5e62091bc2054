// The list of commands that follows the header, and the small ones that describe the file to its loader.

import { Cursor } from "../bytes/cursor.js";
import { malformed, unsupported } from "../bytes/errors.js";
import { constantName } from "../bytes/names.js";
import { readRange } from "../bytes/source.js";
import { decodePaddedText, hexDigits } from "../bytes/text.js";
import { CpuType, LoadCommandType, Platform } from "./constants.js";
import type { MachOBuildVersion, MachOFile, MachOLibrary, MachOLoadCommand } from "./file.js";

const COMMAND_HEADER_SIZE = 8;

/** Splits the load commands apart. */
export function readLoadCommands({ source, header }: MachOFile): MachOLoadCommand[] {
  const start = header.bits === 64 ? 32 : 28;
  const table = readRange(source, start, header.commandsSize, "the list of load commands");
  const cursor = new Cursor(table, header.endian, { file: source.name, offset: start });
  const commands: MachOLoadCommand[] = [];
  while (commands.length < header.commandCount) {
    const at = cursor.offset;
    const type = cursor.u32();
    const size = cursor.u32();
    cursor.offset = at;
    if (size < COMMAND_HEADER_SIZE) throw cursor.malformed(`a load command cannot be ${size} bytes long`);
    commands.push({ type, offset: start + at, bytes: cursor.bytes(size) });
  }
  return commands;
}

/** A command's type, and a cursor at its first field. */
export interface OpenCommand {
  readonly type: number;
  readonly cursor: Cursor;
}

/** The commands of the given types, in file order. */
export function commandsOfType(file: MachOFile, ...types: number[]): OpenCommand[] {
  return file
    .loadCommands()
    .filter(({ type }) => types.includes(type))
    .map(({ type, bytes }) => {
      const place = { file: file.source.name, section: constantName(LoadCommandType, type) };
      const cursor = new Cursor(bytes, file.header.endian, place);
      cursor.skip(COMMAND_HEADER_SIZE);
      return { type, cursor };
    });
}

/** The path in each command of a type whose first field is one. */
export function readPaths(file: MachOFile, type: number): string[] {
  return commandsOfType(file, type).map(({ cursor }) => stringField(cursor));
}

/** The libraries in the order that symbols number them, from 1. */
export function readLibraries(file: MachOFile): MachOLibrary[] {
  const { LC_LOAD_DYLIB, LC_LOAD_WEAK_DYLIB, LC_REEXPORT_DYLIB, LC_LAZY_LOAD_DYLIB, LC_LOAD_UPWARD_DYLIB } =
    LoadCommandType;
  const types = [LC_LOAD_DYLIB, LC_LOAD_WEAK_DYLIB, LC_REEXPORT_DYLIB, LC_LAZY_LOAD_DYLIB, LC_LOAD_UPWARD_DYLIB];
  return commandsOfType(file, ...types).map(({ type, cursor }) => {
    const name = stringField(cursor);
    const timestamp = cursor.u32();
    return { name, type, timestamp, currentVersion: versionField(cursor), compatibilityVersion: versionField(cursor) };
  });
}

/** The UUID in hexadecimal, if there is one. */
export function readUuid(file: MachOFile): string | undefined {
  const [command] = commandsOfType(file, LoadCommandType.LC_UUID);
  return command && hexDigits(command.cursor.bytes(16));
}

/** Reads `LC_BUILD_VERSION`, or the older command that each platform had. */
export function readBuildVersion(file: MachOFile): MachOBuildVersion | undefined {
  const older: Record<number, number> = {
    [LoadCommandType.LC_VERSION_MIN_MACOSX]: Platform.PLATFORM_MACOS,
    [LoadCommandType.LC_VERSION_MIN_IPHONEOS]: Platform.PLATFORM_IOS,
    [LoadCommandType.LC_VERSION_MIN_TVOS]: Platform.PLATFORM_TVOS,
    [LoadCommandType.LC_VERSION_MIN_WATCHOS]: Platform.PLATFORM_WATCHOS,
  };
  const [command] = commandsOfType(file, LoadCommandType.LC_BUILD_VERSION, ...Object.keys(older).map(Number));
  if (!command) return undefined;
  const { type, cursor } = command;
  return { platform: older[type] ?? cursor.u32(), minimumOs: versionField(cursor), sdk: versionField(cursor) };
}

/** Reads the entry point: a file offset in `LC_MAIN`, or the program counter in `LC_UNIXTHREAD`. */
export function readEntry(file: MachOFile): bigint | undefined {
  const [command] = commandsOfType(file, LoadCommandType.LC_MAIN, LoadCommandType.LC_UNIXTHREAD);
  if (!command) return undefined;
  const { type, cursor } = command;
  if (type === LoadCommandType.LC_UNIXTHREAD) return programCounter(file, cursor);
  return imageBase(file) + cursor.bigUint(8);
}

/** The address of the header, which the entry point and some pointers count from. */
export function imageBase(file: MachOFile): bigint {
  const segment = file.segments().find(({ offset, fileSize }) => offset === 0 && fileSize > 0);
  if (!segment) throw malformed("no segment loads the file's header", { file: file.source.name });
  return segment.address;
}

function programCounter({ header }: MachOFile, cursor: Cursor): bigint {
  const states: Record<number, { flavor: number; register: number }> = {
    [CpuType.CPU_TYPE_X86]: { flavor: 1, register: 10 },
    [CpuType.CPU_TYPE_X86_64]: { flavor: 4, register: 16 },
    [CpuType.CPU_TYPE_ARM]: { flavor: 1, register: 15 },
    [CpuType.CPU_TYPE_ARM64]: { flavor: 6, register: 32 },
    [CpuType.CPU_TYPE_POWERPC]: { flavor: 1, register: 0 },
    [CpuType.CPU_TYPE_POWERPC64]: { flavor: 5, register: 0 },
  };
  const state = states[header.cpuType];
  const wordSize = header.bits / 8;
  while (cursor.remaining > 0) {
    const flavor = cursor.u32();
    const size = cursor.u32() * 4;
    if (flavor === state?.flavor) {
      cursor.skip(state.register * wordSize);
      return cursor.bigUint(wordSize);
    }
    cursor.skip(size);
  }
  throw unsupported("it holds no set of registers that objsmith knows", cursor.place);
}

/** A string is stored at the end of its command, and its field holds where. */
function stringField(cursor: Cursor): string {
  const start = cursor.u32();
  if (start < cursor.offset || start >= cursor.end) throw cursor.malformed("a string lies outside its command");
  return decodePaddedText(cursor.data.subarray(start));
}

function versionField(cursor: Cursor): string {
  const packed = cursor.u32();
  return `${packed >>> 16}.${(packed >> 8) & 0xff}.${packed & 0xff}`;
}
