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
  const inspection = new Inspection(elf);
  checkHeader(inspection);
  checkExtents(inspection);
  checkSectionHeaders(inspection);
  checkContents(inspection);
  checkSymbols(inspection);
  checkRelocations(inspection);
  if (inspection.loadable) {
    checkLoading(inspection);
    checkDynamic(inspection);
  }
  return inspection.problems;
}
