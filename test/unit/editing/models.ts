import { readFileSync } from "node:fs";
import { editElf, Machine, openElf, renderElf } from "objsmith/elf";
import { fixture } from "../../support/files.js";
import { root } from "../../support/process.js";

/** Both classes in both byte orders, with the name that the fixtures have for each. */
export const targets = [
  { target: "x86_64", bits: 64, endian: "little", machine: Machine.EM_X86_64 },
  { target: "i686", bits: 32, endian: "little", machine: Machine.EM_386 },
  { target: "s390x", bits: 64, endian: "big", machine: Machine.EM_S390 },
  { target: "mips", bits: 32, endian: "big", machine: Machine.EM_MIPS },
];

export const samplePath = `${root}examples/sample/hello`;
export const sample = () => new Uint8Array(readFileSync(samplePath));
export const object = (target = "x86_64") => fixture(`editing/clang-${target}.o`);
export const library = (target = "x86_64") => fixture(`editing/lld-${target}.so`);

export const modelOf = (bytes) => editElf(openElf(bytes));
export const bytesOf = async (model) => (await renderElf(model)).toBytes();
export const reopen = async (model) => openElf(await bytesOf(model));

/** The bytes after an edit. */
export async function edited(bytes, change) {
  const model = modelOf(bytes);
  change(model);
  return bytesOf(model);
}

export const namesOf = (file) => file.sections().map(({ name }) => name);

/** What a linker sees in an object, with every index replaced by what it stands for. */
export function meaningOf(file) {
  const nameOf = (symbol) => symbol && `${symbol.name}@${file.section(symbol.sectionIndex ?? 0).name}+${symbol.value}`;
  return {
    symbols: [...file.symbols()].map(nameOf),
    groups: Object.fromEntries(
      file.groups().map(({ signature, members }) => [signature, members.map(({ name }) => name)]),
    ),
    relocations: Object.fromEntries(
      file
        .relocationTables()
        .map(({ target, entries }) => [
          target.name,
          [...entries()].map(({ offset, type, symbol, addend }) => [offset, type, nameOf(symbol), addend]),
        ]),
    ),
  };
}
