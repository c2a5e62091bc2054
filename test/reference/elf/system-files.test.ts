// Set OBJSMITH_ALL_FILES=1 to compare every ELF file on the machine in place of a sample.
import { checkElf, openElf, ReservedIndex, SymbolBinding } from "objsmith/elf";
import { fileSource } from "objsmith/node";
import { expect, test } from "vitest";
import { attempt } from "../../support/process.js";
import { differences, readelfFlags, tablesOf, tablesOfReadelf } from "../../support/readelf.js";
import { sampleElfFiles } from "../../support/system-files.js";

test.each(sampleElfFiles(80))("%s agrees with readelf, can be searched, and has no problems", (path) => {
  const source = fileSource(path);
  try {
    const elf = openElf(source);
    // readelf fails on the emptied tables of a debug file, but prints the rest.
    const { stdout, stderr } = attempt("readelf", [...readelfFlags, path]);
    const [ours, theirs] = [tablesOf(elf), tablesOfReadelf(stdout)];
    // readelf gives up on a kernel's notes where their padding changes.
    if (stderr.includes("note with invalid namesz")) ours.notes.splice(theirs.notes.length);
    expect(differences(ours, theirs)).toEqual([]);
    expect(checkElf(elf)).toEqual([]);
    const exported = [...elf.dynamicSymbols()].filter(
      ({ binding, reservedIndex }) => binding !== SymbolBinding.STB_LOCAL && reservedIndex !== ReservedIndex.SHN_UNDEF,
    );
    const step = Math.ceil(exported.length / 50);
    const lost = exported.filter(({ name }, index) => index % step === 0 && elf.lookUpSymbol(name)?.name !== name);
    expect(lost).toEqual([]);
  } finally {
    source.close();
  }
});
