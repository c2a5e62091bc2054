// Hands a file of any format to the readers of Go's data.
import { ifIntact, unsupported } from "../bytes/errors.js";
import { lazy } from "../bytes/lazy.js";
import { sliceSource } from "../bytes/source.js";
import type { ElfFile } from "../elf/read/file.js";
import { type GoBuildInfo, readGoBuildInfo, readGoVersion } from "../go/build-info.js";
import { isGoProgram } from "../go/locate.js";
import type { GoProgram, GoRange } from "../go/program.js";
import { type GoTable, readGoTable } from "../go/table.js";
import type { Binary } from "./binary.js";

/** Whether Go's toolchain made this file, or a part of it. That holds even if it has no build info. */
export function isGo(binary: Binary): boolean {
  return isGoProgram(programOf(binary));
}

/** The Go version in a file's build info, such as `go1.22.3`. It reads next to nothing of any file. */
export function goVersion(binary: Binary): string | undefined {
  return readGoVersion(programOf(binary));
}

/** How a Go program was built. `undefined` if the file has no build info: `isGo` tells whether it is Go at all. */
export function goBuildInfo(binary: Binary): GoBuildInfo | undefined {
  return readGoBuildInfo(programOf(binary));
}

/** The functions and lines of a Go program, stripped or not, or `undefined` if it is not Go. Each call reads anew. */
export function goTable(binary: Binary): GoTable | undefined {
  if (ifIntact(binary.kind) === "object" && isGo(binary)) {
    throw unsupported("Go's line table has no addresses until the object is linked", { file: binary.source.name });
  }
  return readGoTable(programOf(binary));
}

function programOf(binary: Binary): GoProgram {
  // A core file holds pieces of many files, and is none of them.
  const isCore = ifIntact(binary.kind) === "core";
  const sections = ifIntact(binary.sections)?.filter(({ loaded }) => loaded) ?? [];
  const ranges = isCore ? [] : sections.length > 0 ? sections : segmentRanges(binary);
  return {
    name: binary.source.name,
    bits: binary.bits,
    endian: binary.endian,
    limits: binary.limits,
    ranges: ranges.filter(({ fileSize }) => fileSize > 0),
    keepsSectionNames: sections.length > 0 && ["elf", "macho"].includes(binary.format),
    symbol(name) {
      for (const symbol of binary.symbols()) {
        // Mach-O, and PE on x86, put an underscore before a name.
        if (symbol.defined && (symbol.name === name || symbol.name === `_${name}`)) return symbol.address;
      }
      return undefined;
    },
    relocate: relocatorOf(binary),
  };
}

function segmentRanges(binary: Binary): GoRange[] {
  return binary.segments().map((segment) => ({
    ...segment,
    raw: () => sliceSource(binary.source, segment.offset, segment.fileSize, "a segment"),
  }));
}

function relocatorOf(binary: Binary): NonNullable<GoProgram["relocate"]> {
  if (binary.format === "macho") return (address) => binary.file.pointerAt(address) ?? 0n;
  if (binary.format !== "elf") return (_, stored) => stored;
  // Where a relocation has an addend, some linkers leave zero in the place that it patches.
  const targets = lazy(() => relocationTargets(binary.file));
  return (address, stored) => stored || (targets().get(address) ?? 0n);
}

function relocationTargets(elf: ElfFile): Map<bigint, bigint> {
  const targets = new Map<bigint, bigint>();
  for (const table of elf.relocationTables()) {
    if (table.kind !== "rela") continue;
    for (const { offset, symbol, addend = 0n } of table.entries()) targets.set(offset, (symbol?.value ?? 0n) + addend);
  }
  return targets;
}
