// The other way: bytes that are no ELF file become an object, for a linker or a debugger to take.
import { toFields, toText } from "../../bytes/arguments.js";
import { hex, refused } from "../../bytes/errors.js";
import { type SourceInput, toSource } from "../../bytes/source.js";
import { encodeText } from "../../bytes/text.js";
import { FileType, SectionFlag } from "../constants.js";
import { addSymbol } from "../edit/symbols.js";
import type { ElfHeaderInit } from "../write/headers.js";
import { createElf } from "../write/model/model.js";
import type { ElfModel } from "../write/model/types.js";
import { endOf, type Firmware, toFirmware } from "./firmware.js";

/** An object with a writable section for each part of some firmware, at the part's address. */
export function objectOfFirmware(firmware: Firmware, target: Omit<ElfHeaderInit, "type">): ElfModel {
  const { entry, parts } = toFirmware(firmware);
  const model = createElf({ ...toFields(target, "the target"), type: FileType.ET_REL, entry });
  for (const part of parts) {
    const { name, address, content } = part;
    if (endOf(part) > 1n << BigInt(target.bits)) {
      const reason = `${content.size} bytes at ${hex(address)} do not fit in a ${target.bits}-bit file`;
      throw refused(reason, { file: content.name });
    }
    model.addSection({ name, address, content, flags: SectionFlag.SHF_ALLOC | SectionFlag.SHF_WRITE });
  }
  return model;
}

/**
 * The object that `objcopy -I binary` makes: a writable `.data`, and the symbols `_binary_NAME_start`, `_end` and
 * `_size`. Each byte of `name` that is no letter or digit becomes `_`.
 */
export function objectOfBytes(input: SourceInput, name: string, target: Omit<ElfHeaderInit, "type">): ElfModel {
  const content = toSource(input);
  const letters = Array.from(encodeText(toText(name, "the name")), (byte) => String.fromCharCode(byte));
  const prefix = `_binary_${letters.join("").replace(/[^a-z\d]/gi, "_")}`;
  const model = objectOfFirmware({ entry: 0n, parts: [{ name: ".data", address: 0n, content }] }, target);
  const section = model.section(".data");
  addSymbol(model, { name: `${prefix}_start`, section });
  addSymbol(model, { name: `${prefix}_end`, section, value: content.size });
  addSymbol(model, { name: `${prefix}_size`, value: content.size });
  return model;
}
