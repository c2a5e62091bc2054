// What the notes of the common owners mean.
import { toBytes, toEndian, toFields, toText } from "../../bytes/arguments.js";
import { alignUp } from "../../bytes/arrays.js";
import { Cursor } from "../../bytes/cursor.js";
import { hex } from "../../bytes/errors.js";
import { flagNames } from "../../bytes/names.js";
import { decodePaddedText, hexDigits } from "../../bytes/text.js";
import { Machine } from "../constants.js";
import type { ElfNoteContent } from "../read/file.js";
import type { ElfHeader } from "../read/header.js";
import { constantsOf, type Family } from "./family.js";
import { noteTypesOf } from "./note-types.js";

/** One entry of a `NT_GNU_PROPERTY_TYPE_0` note. */
export interface ElfProperty {
  readonly type: number;
  /** The type's name, or its number in hexadecimal. */
  readonly name: string;
  /** The data as a number, if it is 4 or 8 bytes long. */
  readonly value: bigint | undefined;
  /** The names of the bits set in `value`, if the type is a set of flags. */
  readonly flags: readonly string[] | undefined;
}

/** The meaning of a note. */
export type ElfDecodedNote =
  /** The GNU build id, in hexadecimal. */
  | { readonly kind: "build-id"; readonly id: string }
  | { readonly kind: "go-build-id"; readonly id: string }
  /** The oldest kernel that the program runs on, such as `Linux` `3.2.0`. */
  | { readonly kind: "abi-tag"; readonly system: string; readonly version: string }
  | { readonly kind: "properties"; readonly properties: readonly ElfProperty[] }
  /** A SystemTap probe point. */
  | { readonly kind: "probe"; readonly provider: string; readonly name: string; readonly address: bigint }
  /** A note that is one string, such as gold's version or a package's metadata. */
  | { readonly kind: "text"; readonly text: string };

type PropertyTypes = Readonly<Record<number, readonly [name: string, flags?: Family]>>;

const systems = ["Linux", "Hurd", "Solaris", "FreeBSD", "NetBSD", "Syllable", "NaCl"];

/** Decodes a note from a file with this header. `undefined` if its owner and type are not known. */
export function decodeNote(
  note: ElfNoteContent,
  header: Pick<ElfHeader, "bits" | "endian" | "machine">,
): ElfDecodedNote | undefined {
  const { type } = toFields(note, "the note");
  const owner = toText(note.owner, "the note's owner");
  const data = toBytes(note.data, "the note's data");
  const types = constantsOf(noteTypesOf(owner, false));
  const cursor = new Cursor(data, toEndian(toFields(header, "the header").endian), { section: `a ${owner} note` });
  switch (type) {
    case types.NT_GNU_BUILD_ID:
      return { kind: "build-id", id: hexDigits(data) };
    case types.NT_GO_BUILD_ID:
      return { kind: "go-build-id", id: decodePaddedText(data) };
    case types.NT_GNU_ABI_TAG: {
      const system = cursor.u32();
      const version = `${cursor.u32()}.${cursor.u32()}.${cursor.u32()}`;
      return { kind: "abi-tag", system: systems[system] ?? hex(system), version };
    }
    case types.NT_GNU_PROPERTY_TYPE_0:
      return { kind: "properties", properties: readProperties(cursor, header) };
    case types.NT_STAPSDT: {
      const address = cursor.bigUint(header.bits / 8);
      // The link-time base and the semaphore.
      cursor.skip(header.bits / 4);
      return { kind: "probe", provider: cursor.string(), name: cursor.string(), address };
    }
    case types.NT_GNU_GOLD_VERSION:
    case types.NT_FDO_PACKAGING_METADATA:
    case types.NT_FDO_DLOPEN_METADATA:
      return { kind: "text", text: decodePaddedText(data) };
    default:
      return undefined;
  }
}

function readProperties(cursor: Cursor, { bits, machine }: Pick<ElfHeader, "bits" | "machine">): ElfProperty[] {
  const types = { ...genericProperties, ...machineProperties(machine) };
  const properties: ElfProperty[] = [];
  while (cursor.remaining > 0) {
    const type = cursor.u32();
    const size = cursor.u32();
    const end = cursor.offset + size;
    const value = size === 4 || size === 8 ? cursor.bigUint(size) : undefined;
    cursor.skip(end - cursor.offset);
    cursor.offset = alignUp(end, bits / 8);
    const [name, family] = types[type] ?? [];
    const flags = family && value !== undefined ? flagNames(constantsOf(family), value) : undefined;
    properties.push({ type, name: name ? `GNU_PROPERTY_${name}` : hex(type), value, flags });
  }
  return properties;
}

const genericProperties: PropertyTypes = {
  1: ["STACK_SIZE"],
  2: ["NO_COPY_ON_PROTECTED"],
  3: ["MEMORY_SEAL"],
  2952822784: ["1_NEEDED", { prefix: "GNU_PROPERTY_1_NEEDED_", bits: { 0: "INDIRECT_EXTERN_ACCESS" } }],
};

function machineProperties(machine: number): PropertyTypes {
  const flags = (group: string, names: string): Family => ({ prefix: `GNU_PROPERTY_${group}_`, bits: { 0: names } });
  if (machine === Machine.EM_AARCH64) {
    return {
      3221225472: ["AARCH64_FEATURE_1_AND", flags("AARCH64_FEATURE_1", "BTI PAC GCS")],
      3221225473: ["AARCH64_FEATURE_PAUTH"],
    };
  }
  if (machine !== Machine.EM_386 && machine !== Machine.EM_X86_64) return {};
  const levels = flags("X86_ISA_1", "BASELINE V2 V3 V4");
  const features = flags("X86_FEATURE_2", "X86 X87 MMX XMM YMM ZMM FXSR XSAVE XSAVEOPT XSAVEC TMM MASK");
  return {
    3221225474: ["X86_FEATURE_1_AND", flags("X86_FEATURE_1", "IBT SHSTK LAM_U48 LAM_U57")],
    3221258241: ["X86_FEATURE_2_NEEDED", features],
    3221258242: ["X86_ISA_1_NEEDED", levels],
    3221291009: ["X86_FEATURE_2_USED", features],
    3221291010: ["X86_ISA_1_USED", levels],
  };
}
