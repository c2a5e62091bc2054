import { goBuildInfo, goTable, goVersion, isGo, openBinary, type Source, symbolizer } from "objsmith";
import { type GoTable, readGoBuildInfo, readGoTable } from "objsmith/go";
import { assembleGo, shapes } from "../../test/support/go-assembler.js";
import { fixtures, samplesOf } from "../corpus.js";
import type { Probe } from "../engine/probe.js";
import type { Target } from "../engine/target.js";

/** Tiny programs in the layout of every Go release. */
export const goLayouts: Target = {
  name: "go-layouts",
  share: 160,
  samples: () =>
    shapes.map((shape, index) => {
      const { program } = assembleGo({ ...shape, trampolines: index % 3 === 0 ? 0x10 : 0 });
      return {
        name: `Go 1.${shape.release} ${shape.bits} ${shape.endian}`,
        files: program.ranges.map(({ raw, fileSize }) => raw().read(0, fileSize).slice()),
        drive(probe, ...sources) {
          const ranges = program.ranges.map((range, index) => {
            const source = sources[index] as Source;
            return { ...range, fileSize: source.size, raw: () => source };
          });
          probe.each(() => readGoBuildInfo({ ...program, ranges }));
          const table = readGoTable({ ...program, ranges });
          if (table) readTable(probe, table, true);
        },
      };
    }),
};

/** Real Go programs in all four formats. */
export const goPrograms: Target = {
  name: "go-programs",
  share: 2,
  samples: () => samplesOf(fixtures("go"), readProgram),
};

function readProgram(probe: Probe, source: Source): void {
  const binary = openBinary(source);
  probe.each(() => [isGo(binary), goVersion(binary), goBuildInfo(binary)]);
  if (probe.random(8) === 0) probe.each(binary.symbols, () => symbolizer(binary).frames(binary.entry() ?? 0n));
  const table = goTable(binary);
  if (table) readTable(probe, table, probe.random(16) === 0);
}

/** The searches by name and by line read every function. */
function readTable(probe: Probe, table: GoTable, searches: boolean): void {
  probe.sample(table.functions, 6, (described) => {
    const { name, entry, end, file = "", line = 0 } = described;
    probe.each(
      () => described,
      () => [entry + 8n, (entry + end) / 2n, end - 1n].map((address) => table.frames(address)),
      () => table.functionAt(end),
    );
    if (searches && probe.random(2))
      probe.each(
        () => table.function(name),
        () => table.addressesOf(file, line),
      );
  });
  if (searches) probe.each(table.files);
}
