// Finds the files that DWARF links to among those in hand, by their ids, for where there is no disk to search.
import { toList } from "../bytes/arguments.js";
import { ifIntact } from "../bytes/errors.js";
import { lazy } from "../bytes/lazy.js";
import { DwarfFile } from "../dwarf/read/file.js";
import type { Binary } from "./binary.js";
import { type DebugFiles, debugSectionsOf, hasDwarf } from "./dwarf.js";
import { type BinaryInput, toBinary } from "./open.js";

/**
 * Finds `.dwo`, `.dwp` and dwz files among `files`, whatever they are called. Of two with one id, the first is used.
 * On Node, `findDebugFiles` looks for them on disk.
 *
 * @example
 * const { frames } = symbolizer(program, linkedFilesAmong([dwpBytes]));
 */
export function linkedFilesAmong(files: Iterable<BinaryInput>): Pick<DebugFiles, "split" | "supplementary"> {
  const binaries = toList(files, "the files", toBinary);
  const byIds = <Id>(idsOf: (file: Binary) => Id[]) => {
    const entriesOf = (file: Binary) =>
      (ifIntact(() => idsOf(file), "unsupported") ?? []).map((id) => [id, file] as const);
    return lazy(() => new Map(binaries.flatMap(entriesOf).reverse()));
  };
  const splitFiles = byIds(splitIdsOf);
  const supplementaryFiles = byIds(supplementaryIdsOf);
  return {
    split: ({ id }) => splitFiles().get(id),
    supplementary: ({ id }) => supplementaryFiles().get(id),
  };
}

/** Whether a file is of those kinds. Unlike a program's own debug file, they describe no section of code. */
export function isLinkedFile(file: Binary): boolean {
  const holdsDwarf = () => hasDwarf(file) || file.debugSection(".debug_str") !== undefined;
  return ifIntact(() => holdsDwarf() && !file.sections().some(({ executable }) => executable)) ?? false;
}

function dwarfIn(file: Binary): DwarfFile {
  return new DwarfFile(debugSectionsOf(file), { limits: file.limits });
}

/** In DWARF 5's form, the files that link to one state the same id as it does. */
function supplementaryIdsOf(file: Binary): (string | undefined)[] {
  const standard = dwarfIn(file).supSection();
  return [standard?.isSupplementary ? standard.id : file.buildId()];
}

function splitIdsOf(file: Binary): (bigint | undefined)[] {
  if (!file.debugSection(".debug_info.dwo")) return [];
  return dwarfIn(file)
    .units()
    .map((unit) => unit.id());
}
