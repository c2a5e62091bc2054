// Section headers that describe nothing must not cost a file its bytes.
import { openElf, renderElf } from "objsmith/elf";
import { expect, test } from "vitest";
import { fixture } from "../../support/files.js";

const SH_TYPE = 4;
const program = () => Buffer.from(fixture("elf/gcc-x86_64"));

test("whichever header is made inactive, the file is copied exactly or refused", async () => {
  const { sectionTableOffset, sectionEntrySize, sectionCount, sectionNamesIndex } = openElf(program()).header;
  for (let index = 1; index < sectionCount; index++) {
    const bytes = program();
    bytes.writeUInt32LE(0, sectionTableOffset + index * sectionEntrySize + SH_TYPE);
    if (index === sectionNamesIndex) await expect(renderElf(bytes)).rejects.toThrow(/should hold their names/);
    else expect(bytes.equals((await renderElf(bytes)).toBytes()), `section ${index}`).toBe(true);
  }
});
