// Assembles the memory of a tiny Go program in the layout of any release, for those with no toolchain at hand.
//
//   main.first   TEXT+0x00  a.go:10, then from 0x08 lib.helper (b.go:5) inlined at a.go:11, then from 0x10 a.go:11
//   main.(*T).M  TEXT+0x20  a.go:20 up to 0x30, then padding up to 0x40
import { ByteWriter, type Endian, memorySource } from "objsmith";
import type { GoProgram, GoRange } from "objsmith/go";

export const TEXT = 0x10000;
export const TABLE = 0x20000;
const TREES = 0x18000;
const DATA = 0x30000;
const QUANTUM = 4;

export interface Shape {
  /** The number after `go1.`. */
  release: number;
  bits: 32 | 64;
  endian: Endian;
  /** How far an external linker has moved the second function, which is in a text section of its own. */
  trampolines?: number;
}

class Assembler extends ByteWriter {
  readonly shape: Shape;

  constructor(shape: Shape) {
    super(shape.endian);
    this.shape = shape;
  }

  words(...values: number[]) {
    for (const value of values) this.uint(this.shape.bits / 8, value);
  }

  ints(...values: number[]) {
    for (const value of values) this.int(4, value);
  }

  /** Runs `write` at the next aligned offset, and returns that offset. */
  part(write: () => void): number {
    this.align(8);
    const start = this.offset;
    write();
    return start;
  }

  pcValues(...runs: [value: number, length: number][]): number {
    return this.part(() => {
      for (const [index, [value, length]] of runs.entries()) {
        const step = value - (runs[index - 1]?.[0] ?? -1);
        this.uleb(step < 0 ? -2 * step - 1 : 2 * step);
        this.uleb(length / QUANTUM);
      }
      this.u8(0);
    });
  }
}

function treeNode(out: Assembler, name: number, file: number) {
  const { release } = out.shape;
  if (release >= 20) out.ints(0, name, 0x10, 4);
  else if (release >= 12) {
    out.int(2, -1);
    out.u16(0);
    out.ints(file, 11, name, 0x10);
  } else out.ints(-1, file, 11, name);
}

function assembleTable(shape: Shape) {
  const { release, bits } = shape;
  const out = new Assembler(shape);
  const isOld = release < 16;
  const field = (value: number) => out.uint(release >= 18 ? 4 : bits / 8, value);
  const entry = (offset: number) => field(release >= 18 ? offset : TEXT + offset);
  const strings = (...texts: string[]) => texts.map((text) => [out.offset, out.string(text)][0] as number);
  const [a, b] = isOld ? [1, 2] : [0, 1];

  out.offset = 0x80;
  const names = strings("main.first", "main.(*T).M", "lib.helper");
  const units = out.part(() => out.ints(-1, 0, 5));
  const files = strings("a.go", "b.go");
  const pcValues = out.part(() => out.u8(0));
  const [firstName = 0, secondName = 0, helperName = 0] = names;
  const [nameBase, pcBase] = isOld ? [0, 0] : [firstName, pcValues];
  const tables = [
    [out.pcValues([a, 8], [b, 8], [a, 16]), out.pcValues([10, 8], [5, 8], [11, 16])],
    [out.pcValues([a, 16]), out.pcValues([20, 16])],
  ];
  const nodes = out.pcValues([-1, 8], [0, 8], [-1, 16]);
  const fileList = out.part(() => out.ints(3, ...files));
  const laterRows = out.part(() => out.words(0, 0, 0, 0, 0));
  const [pcDataSlot, dataSlot] = release >= 16 ? [2, 3] : release >= 13 ? [2, 4] : [1, 2];
  const records = tables.map(([fileTable = 0, lineTable = 0], index) =>
    out.part(() => {
      const inlines = index === 0 && release >= 9;
      entry(0x20 * index);
      const name = (index ? secondName : firstName) - nameBase;
      out.ints(name, 0, 0, 0, fileTable - pcBase, lineTable - pcBase, inlines ? pcDataSlot + 1 : 0);
      if (release >= 16) out.ints(1);
      if (release >= 20) out.ints(index ? 19 : 9);
      const dataCount = inlines ? dataSlot + 1 : 0;
      if (release >= 12) out.bytes(Uint8Array.of(0, 0, 0, dataCount));
      else out.ints(dataCount);
      if (!inlines) return;
      out.ints(...Array(pcDataSlot).fill(0), nodes - pcBase);
      if (release >= 18) return out.ints(...Array(dataSlot).fill(-1), 0);
      out.align(bits / 8);
      out.words(...Array(dataSlot).fill(0), TREES);
    }),
  );
  const trees = new Assembler(shape);
  treeNode(trees, helperName - nameBase, a);
  const ownTrees = out.part(() => release >= 26 && out.bytes(trees.toBytes()));
  const buckets = out.part(() => out.words(0));

  out.offset = 0;
  out.u32(release >= 20 ? 0xfffffff1 : release >= 18 ? 0xfffffff0 : release >= 16 ? 0xfffffffa : 0xfffffffb);
  out.bytes(Uint8Array.of(0, 0, QUANTUM, bits / 8));
  out.words(2);
  if (!isOld) {
    const textStart = release >= 26 ? [0] : release >= 18 ? [TEXT] : [];
    out.words(2, ...textStart, firstName, units, files[0] ?? 0, pcValues, laterRows);
    out.offset = laterRows;
  }
  const rows = out.offset;
  for (const [index, record] of records.entries()) {
    entry(0x20 * index);
    field(record - (isOld ? 0 : rows));
  }
  entry(0x40);
  if (isOld) out.u32(fileList);
  return { table: out.toBytes(), trees: trees.toBytes(), rows, ownTrees, buckets };
}

/** The build info in its pointer form, and then the runtime's module data. */
function assembleData(shape: Shape, { table, rows, ownTrees, buckets }: ReturnType<typeof assembleTable>) {
  const { release, bits, endian, trampolines = 0 } = shape;
  const out = new Assembler(shape);
  const marker = "\u0001".repeat(16);
  out.offset = 32;
  const [version = 0, modules = 0] = [`go1.${release}.1`, `${marker}path\tcommand-line-arguments\n${marker}`].map(
    (text) => {
      const start = out.part(() => out.string(text));
      return DATA + out.part(() => out.words(DATA + start, text.length));
    },
  );
  const sections = DATA + out.part(() => out.words(0, 0x20, TEXT, 0x20, 0x40, TEXT + 0x20 + trampolines));
  const module = Array(60).fill(0);
  module[0] = TABLE;
  module.splice(release >= 16 ? 16 : 3, 3, TABLE + rows, 3, 3);
  module.splice(19, 4, release >= 26 ? TABLE + buckets : TREES + 0x100, TEXT, TEXT + 0x40 + trampolines, TEXT);
  const tail = [...(release >= 26 ? [TABLE + ownTrees, TABLE + table.length] : [TREES]), sections, 2, 2];
  module.splice(release >= 27 ? 43 : release >= 20 ? 40 : 38, tail.length, ...tail);
  // The table's address alone does not make a word the start of module data.
  out.part(() => out.words(TABLE, ...Array(16).fill(0), 3, 3));
  out.part(() => out.words(...module));
  out.offset = 0;
  if (release >= 13) {
    out.bytes(Uint8Array.of(0xff, ...Buffer.from(" Go buildinf:"), bits / 8, endian === "big" ? 1 : 0));
    out.words(version, modules);
  }
  return { data: out.toBytes(), version };
}

/** A range of memory over some bytes. */
export function range(name: string, address: number, bytes: Uint8Array, writable = false): GoRange {
  return { name, address: BigInt(address), fileSize: bytes.length, writable, raw: () => memorySource(bytes) };
}

/** The program, with no section names to go by, and its table's bytes, which it shares. */
export function assembleGo(shape: Shape): { program: GoProgram; table: Uint8Array; trees: Uint8Array } {
  const parts = assembleTable(shape);
  const { data, version } = assembleData(shape, parts);
  const { table, trees } = parts;
  const program: GoProgram = {
    ...shape,
    ranges: [range("trees", TREES, trees), range("table", TABLE, table), range("data", DATA, data, true)],
    keepsSectionNames: false,
    symbol: (name) => (name === "runtime.buildVersion" ? BigInt(version) : undefined),
  };
  return { program, table, trees };
}

/** Every layout of the table, for each word size and byte order. */
export const shapes: Shape[] = [8, 10, 12, 14, 16, 18, 20, 26, 27].flatMap((release) =>
  ([32, 64] as const).flatMap((bits) => (["little", "big"] as const).map((endian) => ({ release, bits, endian }))),
);
