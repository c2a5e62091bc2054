import type { OpenOptions } from "../bytes/limits.js";
import type { Source } from "../bytes/source.js";
import { openElf } from "../elf/read/open.js";
import type { Binary } from "./binary.js";
import { elfView } from "./elf-view.js";

/** Opens a file of any format that objsmith reads, reading only its headers. */
export function openBinary(input: Source | Uint8Array, options?: OpenOptions): Binary {
  return elfView(openElf(input, options));
}
