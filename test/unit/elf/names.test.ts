import { ByteWriter } from "objsmith";
import { DynamicTag, decodeNote, elfNames, FileType, Machine } from "objsmith/elf";
import { expect, test } from "vitest";
import { codeOf, open } from "./inputs.js";

const namesOf = (machine) => elfNames({ machine: Machine[machine] });

test("one number has a different name on each machine", () => {
  const machines = ["EM_X86_64", "EM_ARM", "EM_MIPS", "EM_386"];
  expect(machines.map((machine) => namesOf(machine).sectionType(0x70000001))).toEqual([
    "SHT_X86_64_UNWIND",
    "SHT_ARM_EXIDX",
    "SHT_MIPS_MSYM",
    "0x70000001",
  ]);
});

test.each([
  ["EM_386", "R_386_GOT32X", 43],
  ["EM_X86_64", "R_X86_64_REX_GOTPCRELX", 42],
  ["EM_ARM", "R_ARM_IRELATIVE", 160],
  ["EM_AARCH64", "R_AARCH64_CALL26", 283],
  ["EM_RISCV", "R_RISCV_RELAX", 51],
  ["EM_PPC", "R_PPC_REL24", 10],
  ["EM_PPC64", "R_PPC64_ADDR64", 38],
  ["EM_S390", "R_390_PLT32DBL", 20],
  ["EM_MIPS", "R_MICROMIPS_26_S1", 133],
  ["EM_LOONGARCH", "R_LARCH_B26", 66],
])("%s has %s as %i", (machine, name, type) => {
  expect(namesOf(machine).relocationType(type)).toBe(name);
  expect(namesOf(machine).relocationNumber(name)).toBe(type);
  expect(namesOf("EM_NONE").relocationNumber(name)).toBeUndefined();
  expect(namesOf(machine).relocationNumber("toString")).toBeUndefined();
});

test.each([
  ["EM_ARM", 0x05000400, ["EF_ARM_EABI_VER5", "EF_ARM_ABI_FLOAT_HARD"]],
  ["EM_RISCV", 5, ["EF_RISCV_FLOAT_ABI_DOUBLE", "EF_RISCV_RVC"]],
  ["EM_MIPS", 0x80000006, ["EF_MIPS_ARCH_64R2", "EF_MIPS_PIC", "EF_MIPS_CPIC"]],
  ["EM_LOONGARCH", 0x43, ["EF_LOONGARCH_ABI_DOUBLE_FLOAT", "EF_LOONGARCH_OBJABI_V1"]],
  ["EM_X86_64", 0x80000001, ["0x80000001"]],
])("the header flags of %s %i", (machine, flags, expected) => {
  expect(namesOf(machine).headerFlags(flags)).toEqual(expected);
});

test("flags keep the bits that have no name", () => {
  const names = namesOf("EM_X86_64");
  expect(names.sectionFlags(0x10001003)).toEqual(["SHF_WRITE", "SHF_ALLOC", "SHF_X86_64_LARGE", "0x1000"]);
  expect(names.dynamicFlags(DynamicTag.DT_FLAGS_1, 0x108000001n)).toEqual(["DF_1_NOW", "DF_1_PIE", "0x100000000"]);
  expect(names.dynamicFlags(DynamicTag.DT_NEEDED, 1n)).toBeUndefined();
  expect(namesOf("EM_AARCH64").symbolFlags(0x82)).toEqual(["STO_AARCH64_VARIANT_PCS"]);
});

test("a note's type goes by its owner", () => {
  const owners = ["GNU", "CORE", "stapsdt", "FreeBSD", "constructor"];
  expect(owners.map((owner) => namesOf("EM_386").noteType({ owner, type: 3 }))).toEqual([
    "NT_GNU_BUILD_ID",
    "NT_PRPSINFO",
    "NT_STAPSDT",
    "NT_FREEBSD_ARCH_TAG",
    "0x3",
  ]);
  expect(elfNames({ machine: 3, type: FileType.ET_CORE }).noteType({ owner: "FreeBSD", type: 3 })).toBe("NT_PRPSINFO");
});

test("a program's notes are decoded", () => {
  const elf = open("gcc-x86_64");
  const property = { type: 0xc0008002, name: "GNU_PROPERTY_X86_ISA_1_NEEDED", value: 1n };
  expect(elf.notes().map((note) => decodeNote(note, elf.header))).toEqual([
    { kind: "properties", properties: [{ ...property, flags: ["GNU_PROPERTY_X86_ISA_1_BASELINE"] }] },
    { kind: "build-id", id: elf.buildId() },
    { kind: "abi-tag", system: "Linux", version: "3.2.0" },
  ]);
});

test("notes of other owners and machines are decoded, left alone or refused", () => {
  const header = { bits: 32, endian: "big", machine: Machine.EM_AARCH64 };
  const decode = (owner, type, ...parts) => {
    const writer = new ByteWriter("big");
    for (const part of parts) typeof part === "string" ? writer.string(part) : writer.u32(part);
    return decodeNote({ owner, type, data: writer.toBytes() }, header);
  };
  expect(decode("Go", 4, "a/b")).toEqual({ kind: "go-build-id", id: "a/b" });
  expect(decode("GNU", 4, "gold 1.16")).toEqual({ kind: "text", text: "gold 1.16" });
  expect(decode("stapsdt", 3, 16, 0, 0, "libc", "setjmp", "")).toEqual({
    kind: "probe",
    provider: "libc",
    name: "setjmp",
    address: 16n,
  });
  expect(decode("GNU", 5, 0xc0000000, 4, 3, 2, 0).properties).toMatchObject([
    { flags: ["GNU_PROPERTY_AARCH64_FEATURE_1_BTI", "GNU_PROPERTY_AARCH64_FEATURE_1_PAC"] },
    { name: "GNU_PROPERTY_NO_COPY_ON_PROTECTED", value: undefined },
  ]);
  expect(decode("CORE", 3, 1)).toBeUndefined();
  expect(codeOf(() => decode("GNU", 5, 1, 400))).toBe("malformed");
});
