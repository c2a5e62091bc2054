// Finds a program's line table: by its section, or else by searching memory for its header.
import { ObjsmithError, unsupported } from "../bytes/errors.js";
import { readGoVersion } from "./build-info.js";
import { findModuleData } from "./module-data.js";
import { type GoProgram, likeliestFirst, memoryFrom, rangeNamed, search, type Words } from "./program.js";
import { headerPattern, readTableHeader, type TableHeader } from "./table-header.js";

/** A table, and the runtime's struct that points to it if that could be found. */
export interface LocatedTable {
  readonly header: TableHeader;
  readonly module: Words | undefined;
}

const TABLE_SECTIONS = [".gopclntab", ".data.rel.ro.gopclntab", "__gopclntab"];
const OTHER_GO_SECTIONS = [".go.buildinfo", "__go_buildinfo", ".noptrdata", "__noptrdata"];

/** Each sound header costs a search of the data. A program has one, and one for each Go program that it embeds. */
const MOST_SOUND_HEADERS = 64;

/** Whether Go's toolchain made this program, or a part of it. That holds even if its build info has been removed. */
export function isGoProgram(program: GoProgram): boolean {
  if (program.keepsSectionNames) return rangeNamed(program, ...TABLE_SECTIONS, ...OTHER_GO_SECTIONS) !== undefined;
  return readGoVersion(program) !== undefined || searchForTable(program) !== undefined;
}

/** The program's table, or `undefined` if it is not Go. */
export function locateTable(program: GoProgram): LocatedTable | undefined {
  const section = rangeNamed(program, ...TABLE_SECTIONS);
  if (section) return withModule(program, readTableHeader(program, section.address, section.raw()));
  if (program.keepsSectionNames && !isGoProgram(program)) return undefined;
  const found = searchForTable(program);
  if (found) return found;
  // The search misses a table of an unknown version, and one from before Go 1.5, which nothing points to.
  const address = program.symbol?.("runtime.pclntab") ?? program.symbol?.("pclntab");
  const memory = address === undefined ? undefined : memoryFrom(program, address);
  if (address !== undefined && memory) return withModule(program, readTableHeader(program, address, memory));
  const goVersion = readGoVersion(program);
  if (goVersion === undefined && !program.keepsSectionNames) return undefined;
  const reason = `it was built by ${goVersion ?? "Go"}, but has no line table of a version that objsmith knows`;
  throw unsupported(reason, { file: program.name });
}

function withModule(program: GoProgram, header: TableHeader): LocatedTable {
  return { header, module: findModuleData(program, header) };
}

/** Goes on past whatever only looks like a table, and past the tables of embedded files, which nothing points to. */
function searchForTable(program: GoProgram): LocatedTable | undefined {
  let count = 0;
  for (const range of likeliestFirst(program.ranges, /^\.(rdata|data\.rel\.ro)$/)) {
    for (const address of search(range, headerPattern(program))) {
      const header = tryHeader(program, address);
      if (!header) continue;
      const table = withModule(program, header);
      if (table.module) return table;
      if (++count === MOST_SOUND_HEADERS) return undefined;
    }
  }
  return undefined;
}

function tryHeader(program: GoProgram, address: bigint): TableHeader | undefined {
  const memory = memoryFrom(program, address);
  try {
    return memory && readTableHeader(program, address, memory);
  } catch (error) {
    if (error instanceof ObjsmithError && error.code !== "io") return undefined;
    throw error;
  }
}
