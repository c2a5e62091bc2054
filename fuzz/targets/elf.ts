import { goBuildInfo, openBinary, type Source } from "objsmith";
import { checkElf, decodeNote, type ElfFile, elfNames, openElf } from "objsmith/elf";
import { type Fixture, fixtureOf, fixtures, samplesOf } from "../corpus.js";
import type { Probe } from "../engine/probe.js";
import type { Target } from "../engine/target.js";

/** Every way to read an ELF file. */
export const elf: Target = { name: "elf", share: 60, samples: () => samplesOf(elfFixtures(), readElf) };

/** The ELF files but for cores. A linked one comes again without section headers, so that its segments are read. */
export function elfFixtures(): Fixture[] {
  return fixtures().flatMap((fixture) => {
    const { name, bytes, binary } = fixture;
    if (binary?.format !== "elf" || binary.kind() === "core") return [];
    if (!name.startsWith("elf/") || !binary.file.dynamic()) return [fixture];
    const [tableOffset, counts] = binary.bits === 64 ? [40, 60] : [32, 48];
    const bare = bytes.slice().fill(0, tableOffset, tableOffset + binary.bits / 8);
    return [fixture, fixtureOf(`${name} without sections`, bare.fill(0, counts, counts + 4))];
  });
}

function readElf(probe: Probe, source: Source): void {
  const file = openElf(source);
  const view = () =>
    probe.each(
      () => goBuildInfo(openBinary(source)),
      () => ({ ...openBinary(source), file: undefined }),
    );
  probe.pick([() => probe.explore(file), () => lookUp(probe, file), () => probe.explore(checkElf(file)), view])();
}

/** The methods that take an argument. */
function lookUp(probe: Probe, file: ElfFile): void {
  const { header } = file;
  const names = elfNames(header);
  probe.each(
    () => [names.fileType(header.type), names.machine(header.machine), names.headerFlags(header.flags)],
    () => file.lookUpSymbol("absent", "gnu"),
    () => file.lookUpSymbol("absent", "sysv"),
    () => file.section(".text")?.size,
    () => file.dynamic()?.entries.map(({ tag, value }) => [names.dynamicTag(tag), names.dynamicFlags(tag, value)]),
  );
  probe.sample(file.dynamicSymbols, 8, ({ index, name, value, type, other }) =>
    probe.each(
      () => file.lookUpSymbol(name, probe.pick(["gnu", "sysv"])),
      () => file.versions().ofSymbol(index),
      () => [file.addressToOffset(value), names.symbolType(type), names.symbolFlags(other)],
    ),
  );
  probe.sample(file.sections, 8, (section) => {
    probe.explore([names.sectionType(section.type), names.sectionFlags(section.flags)]);
    file.stringAt(section, probe.random(64));
  });
  probe.sample(file.notes, 8, (note) => probe.explore([names.noteType(note), decodeNote(note, header)]));
  probe.sample(file.relocationTables, 4, ({ entries }) =>
    probe.sample(entries, 4, ({ type }) => names.relocationType(type)),
  );
}
