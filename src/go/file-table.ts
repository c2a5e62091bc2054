// A table's source files. Before Go 1.16 they are numbered across the program, and since then within each unit.
import { malformed } from "../bytes/errors.js";
import { Field, type FunctionIndex } from "./function-index.js";

const ABSENT = 0xffffffff;

/** The names of a program's source files. */
export interface FileTable {
  /** The file that a function knows by `number`. */
  name(index: number, number: number): string | undefined;
  all(): string[];
}

/** The file table for a table of any version. */
export function fileTable(functions: FunctionIndex): FileTable {
  return functions.header.version === "1.2" ? programWideFiles(functions) : filesByUnit(functions);
}

function programWideFiles(functions: FunctionIndex): FileTable {
  const { rows, functionCount, fieldSize, place } = functions.header;
  // The offset of the list follows the rows. Its first slot holds its length, so files count from 1.
  const list = functions.u32(rows + (2 * functionCount + 1) * fieldSize);
  const length = functions.u32(list);
  if (list + 4 * length > functions.cursor.end) throw malformed(`it cannot hold ${length} files`, place);
  const name = (number: number) => functions.string(functions.u32(list + 4 * number));
  return {
    name: (_, number) => (number > 0 && number < length ? name(number) : undefined),
    all: () => Array.from({ length: length - 1 }, (_, index) => name(index + 1)),
  };
}

function filesByUnit(functions: FunctionIndex): FileTable {
  const { units, files, fileCount, place } = functions.header;
  return {
    name(index, number) {
      const unit = functions.field(index, Field.unit);
      if (number < 0 || unit === ABSENT) return undefined;
      const slot = units + 4 * (unit + number);
      if (slot >= files) throw malformed(`function ${index} names a file that its unit does not have`, place);
      const offset = functions.u32(slot);
      return offset === ABSENT ? undefined : functions.string(files + offset);
    },
    all() {
      const { cursor } = functions;
      const names: string[] = [];
      cursor.offset = files;
      while (names.length < fileCount) names.push(cursor.string());
      return names;
    },
  };
}
