import {
  type Binary,
  ByteWriter,
  editArchive,
  isArchive,
  membersOf,
  openArchive,
  openBinary,
  type Source,
  writeArchive,
} from "objsmith";
import { strip } from "objsmith/elf";
import { fatSlices, openMachO } from "objsmith/macho";
import { plan9Program } from "../../test/support/plan9-program.js";
import { fixtureOf, fixtures, samplesOf } from "../corpus.js";
import type { Probe } from "../engine/probe.js";
import type { Target } from "../engine/target.js";

function formatTarget(name: string, share: number, ...formats: Binary["format"][]): Target {
  const chosen = () => fixtures().filter(({ binary }) => binary && formats.includes(binary.format));
  return { name, share, samples: () => samplesOf(chosen(), readBinary) };
}

/** Mach-O files, through their own API and the neutral one. */
export const machO = formatTarget("macho", 79, "macho");

/** PE images and COFF objects. */
export const pe = formatTarget("pe", 79, "pe", "coff");

/** Plan 9 programs. The `go-programs` target has a real one. */
export const plan9: Target = {
  name: "plan9",
  share: 45,
  samples: () =>
    samplesOf(
      [0x8a97, 0x1eb].map((magic) => fixtureOf(`magic ${magic}`, plan9Program(magic))),
      readBinary,
    ),
};

/** Archives and fat Mach-O files. */
export const archives: Target = {
  name: "archives",
  share: 80,
  samples: () =>
    samplesOf(
      fixtures().filter(({ bytes }) => isArchive(bytes) || fatSlices(bytes)),
      readMembers,
    ),
};

function readBinary(probe: Probe, source: Source): void {
  const binary = openBinary(source);
  const { file } = binary;
  probe.explore(probe.random(2) ? file : { ...binary, file: undefined });
  probe.attempt(() => binary.debugSection(".debug_info")?.bytes());
  probe.sample(binary.sections, 6, ({ name, address }) => {
    const inside = address + BigInt(probe.random(3) * 8);
    probe.each(
      () => "section" in file && file.section(name)?.size,
      () => "addressToOffset" in file && file.addressToOffset(inside),
      () => "pointerAt" in file && file.pointerAt(inside),
    );
  });
  if (binary.format === "pe" || binary.format === "coff")
    probe.explore(binary.file.symbols().withIndex(probe.random(16)));
}

async function readMembers(probe: Probe, source: Source): Promise<void> {
  probe.each(
    () => fatSlices(source),
    () => openMachO(source, { arch: "arm64" }).header,
    () => membersOf(source, { arch: "x86_64" }),
  );
  probe.sample(
    () => membersOf(source),
    2,
    (member) => openBinary(member.source).kind(),
  );
  const archive = openArchive(source);
  probe.explore(archive);
  writeArchive(
    new ByteWriter(),
    archive.members().map((member) => ({ ...member, symbols: [member.name] })),
  );
  if (probe.random(8) > 0) return;
  const stripped = await editArchive(source, (model) => strip(model), { limits: { decompressedBytes: 2 ** 24 } });
  if (membersOf(stripped)?.length !== archive.members().length) throw new Error("an edit lost a member");
}
