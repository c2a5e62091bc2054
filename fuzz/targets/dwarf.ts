import { type Binary, type DebugFiles, dwarfOf, openBinary, type Source, symbolizer } from "objsmith";
import {
  Attribute,
  type Dwarf,
  type DwarfEntry,
  type DwarfType,
  type DwarfUnit,
  declarationOf,
  findTypes,
  formatLocation,
  formatType,
  formatValue,
  functionsOf,
  globalsOf,
  layoutOf,
  locationAt,
  locationsOf,
  scopesAt,
  similarTypeNames,
  typeOf,
  valueAt,
} from "objsmith/dwarf";
import { type Fixture, fixtures } from "../corpus.js";
import type { Probe } from "../engine/probe.js";
import type { Sample, Target } from "../engine/target.js";
import { useExpression } from "./expressions.js";

type Use = (probe: Probe, binary: Binary, files: DebugFiles, addresses: readonly bigint[]) => void;

/** Entries, line tables, types, scopes and locations, with split and supplementary files. */
export const dwarf: Target = { name: "dwarf", share: 60, samples: () => debugSamples(readDwarf) };

/** The symbolizer, which promises not even to throw our own errors. */
export const symbolizing: Target = { name: "symbolizer", share: 30, samples: () => debugSamples(symbolize) };

function debugSamples(use: Use): Sample[] {
  const all = fixtures();
  return all.flatMap((fixture) => {
    const { name, bytes, binary } = fixture;
    const intact = binary && dwarfOf(binary);
    if (!intact) return [];
    const functions = [...binary.symbols()].filter(({ kind, defined }) => kind === "function" && defined);
    const addresses = [0n, ...functions.map(({ address }) => address)];
    return companionsOf(fixture, intact, all).map((companions) => ({
      name,
      files: [bytes, ...companions.map(({ bytes }) => bytes)],
      drive(probe, ...[source, ...others]) {
        const opened = others.map((other) => probe.attempt(() => openBinary(other)));
        const find = ({ path }: { path: string }) =>
          opened[companions.findIndex(({ name }) => name.endsWith(baseName(path)))] ?? opened[0];
        use(probe, openBinary(source as Source), { split: find, supplementary: find }, addresses);
      },
    }));
  });
}

const baseName = (path: string) => path.slice(path.lastIndexOf("/") + 1);

/** The sets of files that can go with a fixture: those that it names, and its package if it has one. */
function companionsOf({ name }: Fixture, intact: Dwarf, all: readonly Fixture[]): Fixture[][] {
  const links = [intact.supplementaryLink(), ...intact.units().map((unit) => unit.splitLink())];
  const named = all.filter((other) => links.some((link) => link && baseName(link.path) === baseName(other.name)));
  const packages = all.filter((other) => other.name === `${name}.dwp`);
  return packages.length > 0 ? [named, packages] : [named];
}

function symbolize(probe: Probe, binary: Binary, files: DebugFiles, addresses: readonly bigint[]): void {
  const section = probe.random(8) ? undefined : probe.attempt(() => probe.pick(binary.sections()));
  try {
    const { frames, warnings } = symbolizer(binary, files);
    for (let count = 0; count < 6; count++)
      probe.explore(frames(probe.pick(addresses) + BigInt(probe.random(48)), section));
    for (const warning of warnings) probe.excuse(warning);
  } catch (error) {
    probe.excuse(error);
    throw Object.assign(new Error("the symbolizer threw"), { stack: (error as Error).stack });
  }
}

function readDwarf(probe: Probe, binary: Binary, files: DebugFiles, addresses: readonly bigint[]): void {
  const options = probe.random(2) ? { onDamage: (error: unknown) => probe.excuse(error) } : {};
  const dwarf = dwarfOf(binary, { ...files, ...options });
  if (!dwarf) return;
  const address = probe.pick(addresses) + BigInt(probe.random(32));
  probe.attempt(() => dwarf.supplementary()?.units());
  probe.sample(dwarf.units, 2, (stored) => {
    const unit = probe.attempt(() => stored.split()) ?? stored;
    probe.each(() => [unit.type(), unit.id(), unit.splitLink(), unit.baseAddress()]);
    if (probe.random(3) === 0) return readLines(probe, unit);
    probe.sample(
      () => entriesOf(probe, unit),
      12,
      (entry) => readEntry(probe, entry, address),
    );
  });
  if (probe.random(4) === 0) probe.attempt(() => scopesAt(dwarf, address, options));
  if (probe.random(8) === 0) probe.attempt(() => [...findTypes(dwarf, probe.pick(["int", "struct a::b"]), options)]);
  if (probe.random(8) === 0) probe.attempt(() => [...functionsOf(dwarf, options), ...globalsOf(dwarf, options)]);
  if (probe.random(16) === 0) probe.attempt(() => similarTypeNames(dwarf, "point", options));
}

function readLines(probe: Probe, unit: DwarfUnit): void {
  const table = unit.lineTable();
  if (!table) return;
  probe.sample(
    () => [...table.rows()],
    8,
    (row) => probe.explore([row, table.file(row.file)]),
  );
  probe.explore(table.files());
}

/** The entries before any damage. */
function entriesOf(probe: Probe, unit: DwarfUnit): DwarfEntry[] {
  const entries: DwarfEntry[] = [];
  probe.attempt(() => {
    for (const cursor = unit.cursor(); cursor.next(); ) entries.push(cursor.entry());
  });
  return entries;
}

const memory = (address: bigint, size: number) => new Uint8Array(size).fill(Number(address % 251n) + 1);

function readEntry(probe: Probe, entry: DwarfEntry, address: bigint): void {
  probe.attempt(() => declarationOf(entry));
  probe.attempt(() => valueAt(entry, address, { register: () => 1n, memory, frameBase: 0n }, { arch: "x86_64" }));
  probe.attempt(() => entry.ranges());
  probe.attempt(() => (probe.random(2) ? [...entry.children()] : entry.parent()));
  probe.attempt(() => readType(probe, typeOf(entry), 2));
  for (const { name, kind } of entry.attributes()) {
    probe.attempt(() => {
      if (kind === "expression" || kind === "block" || (kind === "offset" && name === Attribute.DW_AT_location)) {
        probe.sample(
          () => locationsOf(entry, name),
          2,
          ({ expression }) => {
            useExpression(probe, expression, entry.unit);
            formatLocation(expression, entry.unit);
          },
        );
        locationAt(entry, address, name);
      } else {
        entry.reference(name) ?? entry.number(name) ?? entry.address(name) ?? entry.flag(name);
      }
    });
  }
}

function readType(probe: Probe, type: DwarfType, depth: number): void {
  probe.each(
    type.size,
    () => formatType(type, "name"),
    () => layoutOf(type),
    () => formatValue(type, memory(0n, 256), { memory }),
  );
  if (type.kind === "array") probe.each(type.dimensions);
  if (type.kind === "enum") probe.each(type.enumerators, () => type.underlying()?.size());
  if (!("members" in type) || depth === 0) return;
  probe.sample(
    () => [...type.bases(), ...type.members()],
    3,
    (member) => {
      probe.explore([member.offset, member.bits]);
      readType(probe, member.type(), depth - 1);
    },
  );
}
