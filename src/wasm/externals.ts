// What a module takes from its host and gives to it.
import type { Cursor } from "../bytes/cursor.js";
import { hex, unsupported } from "../bytes/errors.js";
import { checkCount, cursorOver, readName, readVector, type WasmSection } from "./sections.js";

/** What can be imported or exported. Each kind is numbered by itself, with the imported ones first. */
export type WasmExternalKind = "function" | "table" | "memory" | "global" | "tag";

/** Something that the host must supply. */
export interface WasmImport {
  readonly module: string;
  readonly name: string;
  readonly kind: WasmExternalKind;
  /** Its number among those of its kind. */
  readonly index: number;
}

/** Something that the host can use. */
export interface WasmExport {
  readonly name: string;
  readonly kind: WasmExternalKind;
  /** Its number among those of its kind. */
  readonly index: number;
}

/** The imports, and what only their types tell. */
export interface ImportTable {
  readonly imports: readonly WasmImport[];
  readonly hasMemory64: boolean;
}

/** By their codes. The last is a function that must be of exactly its type, and not of a subtype. */
const kinds: Readonly<Record<number, WasmExternalKind>> = {
  0: "function",
  1: "table",
  2: "memory",
  3: "global",
  4: "tag",
  32: "function",
};

/** After an empty name, these stand where a kind would, and start a group of imports from one module. */
const ImportGroup = { ofAnyTypes: 0x7f, ofOneType: 0x7e } as const;

const LimitsFlag = {
  hasMaximum: 1,
  is64Bit: 4,
  hasPageSize: 8,
} as const;

/** The two value types that a heap type follows: `ref null` and `ref`. */
const REF_NULL = 0x63;
const REF = 0x64;
/** These may come before a heap type: `shared` and `exact`. */
const heapTypePrefixes = [0x65, 0x62];

/** Reads the import section. Every import's type must be understood, since nothing else says where the next starts. */
export function readImports(section: WasmSection | undefined): ImportTable {
  const imports: WasmImport[] = [];
  const counts = { function: 0, table: 0, memory: 0, global: 0, tag: 0 };
  let hasMemory64 = false;
  const readEntry = (cursor: Cursor) => {
    const module = readName(cursor);
    const add = (name: string, { kind, isMemory64 }: ImportType) => {
      checkCount(imports.push({ module, name, kind, index: counts[kind]++ }), "imports", cursor.place);
      hasMemory64 ||= isMemory64;
    };
    const name = readName(cursor);
    const group = name === "" ? cursor.data[cursor.offset] : undefined;
    if (group !== ImportGroup.ofAnyTypes && group !== ImportGroup.ofOneType) return add(name, readImportType(cursor));
    cursor.skip(1);
    const sharedType = group === ImportGroup.ofOneType ? readImportType(cursor) : undefined;
    readVector(cursor, () => add(readName(cursor), sharedType ?? readImportType(cursor)));
  };
  if (section) readVector(cursorOver(section), readEntry);
  return { imports, hasMemory64 };
}

interface ImportType {
  readonly kind: WasmExternalKind;
  readonly isMemory64: boolean;
}

function readImportType(cursor: Cursor): ImportType {
  const kind = readKind(cursor);
  switch (kind) {
    case "function": {
      const _typeIndex = cursor.uleb();
      break;
    }
    case "table":
      skipValueType(cursor);
      readLimits(cursor);
      break;
    case "memory":
      return { kind, isMemory64: readLimits(cursor).is64Bit };
    case "global": {
      skipValueType(cursor);
      const _mutability = cursor.u8();
      break;
    }
    case "tag": {
      const _attribute = cursor.u8();
      const _typeIndex = cursor.uleb();
      break;
    }
  }
  return { kind, isMemory64: false };
}

/** Reads the export section. */
export function readExports(section: WasmSection | undefined): WasmExport[] {
  if (!section) return [];
  return readVector(cursorOver(section), (cursor) => ({
    name: readName(cursor),
    kind: readKind(cursor),
    index: cursor.uleb(),
  }));
}

/** Whether the memory section defines a memory with 64-bit addresses. */
export function definesMemory64(section: WasmSection | undefined): boolean {
  return section !== undefined && readVector(cursorOver(section), readLimits).some(({ is64Bit }) => is64Bit);
}

function readKind(cursor: Cursor): WasmExternalKind {
  const { offset } = cursor;
  const code = cursor.u8();
  const kind = kinds[code];
  if (!kind) throw unsupported(`an import or export of the unknown kind ${hex(code)}`, { ...cursor.place, offset });
  return kind;
}

function readLimits(cursor: Cursor): { is64Bit: boolean } {
  const flags = cursor.u8();
  cursor.bigUleb();
  if (flags & LimitsFlag.hasMaximum) cursor.bigUleb();
  if (flags & LimitsFlag.hasPageSize) cursor.uleb();
  return { is64Bit: (flags & LimitsFlag.is64Bit) !== 0 };
}

function skipValueType(cursor: Cursor): void {
  const code = cursor.u8();
  if (code !== REF_NULL && code !== REF && !heapTypePrefixes.includes(code)) return;
  if (heapTypePrefixes.includes(cursor.data[cursor.offset] ?? 0)) cursor.skip(1);
  cursor.sleb();
}
