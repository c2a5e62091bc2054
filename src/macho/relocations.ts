import { viewOf } from "../bytes/arrays.js";
import { readRange } from "../bytes/source.js";
import { lazyTable, type Table } from "../bytes/table.js";
import { CpuType } from "./constants.js";
import type { MachOFile, MachORelocation } from "./file.js";

const ENTRY_SIZE = 8;

/** Reads the relocations of the named section. */
export function readRelocations(file: MachOFile, start: number, count: number, name: string): Table<MachORelocation> {
  const { source, header } = file;
  const view = viewOf(readRange(source, count === 0 ? 0 : start, count * ENTRY_SIZE, `the relocations of ${name}`));
  const little = header.endian === "little";
  const canScatter = header.cpuType !== CpuType.CPU_TYPE_X86_64 && header.cpuType !== CpuType.CPU_TYPE_ARM64;
  return lazyTable(count, (index) => {
    const first = view.getUint32(index * ENTRY_SIZE, little);
    const second = view.getUint32(index * ENTRY_SIZE + 4, little);
    return canScatter && first >>> 31 ? scattered(first, second) : plain(first, second, little);
  });
}

function scattered(packed: number, value: number): MachORelocation {
  return {
    offset: packed & 0xffffff,
    type: (packed >> 24) & 0xf,
    size: 1 << ((packed >> 28) & 3),
    pcRelative: ((packed >> 30) & 1) === 1,
    target: "address",
    value,
  };
}

/** These are C bit-fields, which a big-endian compiler packs from the other end. */
function plain(offset: number, packed: number, little: boolean): MachORelocation {
  const field = (start: number, width: number) => (packed >>> (little ? start : 32 - start - width)) & (2 ** width - 1);
  return {
    offset,
    type: field(28, 4),
    size: 1 << field(25, 2),
    pcRelative: field(24, 1) === 1,
    target: field(27, 1) ? "symbol" : "section",
    value: field(0, 24),
  };
}
