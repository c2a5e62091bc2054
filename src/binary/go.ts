// Hands a file of any format to the readers of Go's data.
import { ifIntact, unsupported } from "../bytes/errors.js";
import { sliceSource } from "../bytes/source.js";
import { type GoBuildInfo, readGoBuildInfo, readGoVersion } from "../go/build-info.js";
import { isGoProgram } from "../go/locate.js";
import type { GoProgram, GoRange } from "../go/program.js";
import { type GoTable, type ListableGoTable, readListableTable } from "../go/table.js";
import type { Binary } from "./binary.js";
import { type BinaryInput, toBinary } from "./open.js";
import { traitsOf } from "./view.js";

/** Whether Go's toolchain made this file, or a part of it. That holds even if it has no build info. */
export function isGo(input: BinaryInput): boolean {
  return isGoProgram(programOf(toBinary(input)));
}

/** The Go version in a file's build info, such as `go1.22.3`. It reads next to nothing of any file. */
export function goVersion(input: BinaryInput): string | undefined {
  return readGoVersion(programOf(toBinary(input)));
}

/** The id that Go's linker gives a program: in a note in ELF, and otherwise quoted at the start of the code. */
export function goBuildId(binary: Binary): string | undefined {
  const holder = binary.section(".note.go.buildid") ?? binary.sections().find(({ executable }) => executable);
  const start = holder?.raw().read(0, Math.min(holder.fileSize, 4096)) ?? [];
  return /(?:Go\0\0|\xff Go build ID: ")([\w/+=.-]+)/.exec(String.fromCharCode(...start))?.[1];
}

/** How a Go program was built. `undefined` if the file has no build info: `isGo` tells whether it is Go at all. */
export function goBuildInfo(input: BinaryInput): GoBuildInfo | undefined {
  return readGoBuildInfo(programOf(toBinary(input)));
}

/** The functions and lines of a Go program, stripped or not, or `undefined` if it is not Go. Each call reads anew. */
export function goTable(input: BinaryInput): GoTable | undefined {
  return listableGoTable(toBinary(input));
}

/** `goTable`, with what only the symbolizer needs. */
export function listableGoTable(binary: Binary): ListableGoTable | undefined {
  if (ifIntact(binary.kind) === "object" && isGo(binary)) {
    throw unsupported("Go's line table has no addresses until the object is linked", { file: binary.source.name });
  }
  return readListableTable(programOf(binary));
}

function programOf(binary: Binary): GoProgram {
  const { keepsSectionNames = false, pointerAt = (_, stored) => stored } = traitsOf(binary);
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
    keepsSectionNames: sections.length > 0 && keepsSectionNames,
    symbol(name) {
      for (const symbol of binary.symbols()) {
        // Go's own linker leaves out the prefix in some formats.
        if (symbol.defined && (symbol.name === name || symbol.name === binary.symbolPrefix + name))
          return symbol.address;
      }
      return undefined;
    },
    relocate: pointerAt,
  };
}

function segmentRanges(binary: Binary): GoRange[] {
  return binary.segments().map((segment) => ({
    ...segment,
    raw: () => sliceSource(binary.source, segment.offset, segment.fileSize, "a segment"),
  }));
}
