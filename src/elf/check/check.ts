import type { ElfFile } from "../read/file.js";
import { checkContents } from "./contents.js";
import { checkDynamic } from "./dynamic.js";
import { checkExtents, checkHeader } from "./extents.js";
import { Inspection } from "./inspection.js";
import { checkLoading } from "./loading.js";
import type { ElfProblem } from "./problem.js";
import { checkRelocations, checkSymbols } from "./rows.js";
import { checkSectionHeaders } from "./section-headers.js";

/**
 * Finds what a loader, linker or debugger would trip on. Damage comes back as problems, and only a failure to
 * read the source throws. It reads headers and tables, never code, data or debug information.
 */
export function checkElf(elf: ElfFile): ElfProblem[] {
  return findProblems(elf, true);
}

/** The same checks. For a part taken out of a program, which is not meant to run, the loader's can be left out. */
export function findProblems(elf: ElfFile, mustLoad: boolean): ElfProblem[] {
  const inspection = new Inspection(elf);
  checkHeader(inspection);
  checkExtents(inspection);
  checkSectionHeaders(inspection);
  checkContents(inspection);
  checkSymbols(inspection);
  checkRelocations(inspection);
  if (mustLoad && inspection.loadable) {
    checkLoading(inspection);
    checkDynamic(inspection);
  }
  return inspection.problems;
}
