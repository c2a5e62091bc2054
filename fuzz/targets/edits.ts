import { ByteWriter, type Source } from "objsmith";
import {
  addDebugTag,
  addNeeded,
  addRpath,
  addSymbol,
  assumePageSize,
  changeSection,
  changeSymbols,
  checkElf,
  clearSymbolVersions,
  compressDebugSections,
  createElf,
  type ElfFile,
  type ElfModel,
  type ElfOutput,
  editElf,
  filterElf,
  ignoreDefaultLibraries,
  keepOnlySections,
  mergeBuildNotes,
  moveSections,
  narrowElf,
  nullifyElf,
  onlyKeepDebug,
  onlyKeepDwo,
  openElf,
  removeNeeded,
  removeRelocations,
  removeRpath,
  removeUnneededSymbols,
  renameDynamicSymbols,
  renameSections,
  renderElf,
  replaceNeeded,
  SymbolBinding,
  setDebugLink,
  setExecutableStack,
  setInterpreter,
  setRpath,
  setSoname,
  shrinkRpath,
  splitDebugInfo,
  strip,
  stripSectionHeaders,
} from "objsmith/elf";
import { samplesOf } from "../corpus.js";
import type { Probe } from "../engine/probe.js";
import type { Target } from "../engine/target.js";
import { elfFixtures } from "./elf.js";

/** Every edit of an ELF file, saved and opened again. */
export const edits: Target = { name: "edits", share: 50, samples: () => samplesOf(elfFixtures(), edit) };

type Edit = (model: ElfModel, probe: Probe, file: ElfFile) => unknown;

const oneIn = (count: number, probe: Probe) => () => probe.random(count) === 0;
/** A name that may fit where the old one was, or force a new segment. */
const newName = (probe: Probe) => "/new".repeat(probe.pick([1, 8, 300]));
const firstNeeded = (file: ElfFile) => file.dynamic()?.needed[0] ?? "libc.so.6";
const compression = (probe: Probe) => probe.pick(["none", "none", "zlib", "zlib-gnu", "zstd"] as const);

const sectionEdits: Edit[] = [
  (model, probe) => strip(model, { level: probe.pick(["all", "debug", "locals"] as const) }),
  (model, probe) => strip(model, { keepSection: oneIn(8, probe), keepSymbol: oneIn(4, probe) }),
  (model, probe) => filterElf(model, { sections: oneIn(2, probe), headerOnly: oneIn(8, probe) }),
  (model, probe) => filterElf(model, { segments: oneIn(2, probe) }),
  (model, probe) => nullifyElf(model, { sections: oneIn(2, probe) }),
  (model, probe) => onlyKeepDebug(model, { forProfilers: probe.random(2) === 0 }),
  (model, probe) => compressDebugSections(model, compression(probe)),
  (model, probe) => model.removeSections(oneIn(16, probe)),
  (model, probe) => model.removeSymbols(oneIn(8, probe)),
  (model) => setDebugLink(model, "program.debug", Uint8Array.of(1)),
  (model) => model.addNotes(".note.new", [{ owner: "new", type: 1, data: Uint8Array.of(1) }]),
  (model, probe) =>
    probe.sample(
      () => model.sections(),
      1,
      (section) => section.setContent(new Uint8Array(24)),
    ),
  (model, probe) =>
    probe.sample(
      () => model.sections(),
      1,
      (section) => Object.assign(section, { name: ".new" }),
    ),
];

const someSection = (model: ElfModel, probe: Probe) =>
  probe.pick([".text", ...model.sections().map(({ name }) => name)]);
const someExport = (file: ElfFile, probe: Probe) =>
  probe.pick(["main", ...Array.from(file.dynamicSymbols(), ({ name }) => name)]);

const objcopyEdits: Edit[] = [
  (model, probe) => keepOnlySections(model, oneIn(2, probe)),
  (model) => onlyKeepDwo(model),
  (model) => stripSectionHeaders(model),
  (model, probe) => removeRelocations(model, oneIn(2, probe)),
  (model, probe) => removeUnneededSymbols(model, oneIn(2, probe)),
  (model, probe) => renameSections(model, ({ name }) => (probe.random(4) ? undefined : `.new${name}`)),
  (model, probe) => changeSection(model, someSection(model, probe), { flags: ["alloc", "load", "readonly"] }),
  (model, probe) => changeSection(model, someSection(model, probe), { align: 64, address: 0x8000 }),
  (model) => moveSections(model, (_, address) => ({ loadAddress: address + 0x8000n })),
  (model, probe) => moveSections(model, ({ address }) => (probe.random(2) ? { address: address + 64n } : undefined)),
  (model, probe) => changeSection(model, someSection(model, probe), { flags: ["noload"] }),
  (model, probe) => changeSection(model, someSection(model, probe), { content: new Uint8Array(24) }),
  (model) => {
    renameSections(model, ({ name }) => (name.startsWith(".note") ? ".gnu.build.attributes" : undefined));
    mergeBuildNotes(model);
  },
  (model, probe) => addSymbol(model, { name: "added", section: model.section(someSection(model, probe)) }),
  (model, probe) => changeSymbols(model, ({ name }) => (probe.random(4) ? undefined : { name: `new_${name}` })),
  (model, probe) => {
    const binding = probe.pick([SymbolBinding.STB_LOCAL, SymbolBinding.STB_GLOBAL, SymbolBinding.STB_WEAK]);
    changeSymbols(model, () => (probe.random(4) ? undefined : { binding }));
  },
];

const loaderEdits: Edit[] = [
  (model) => addDebugTag(model),
  (model) => ignoreDefaultLibraries(model),
  (model, probe) => setExecutableStack(model, probe.random(2) === 0),
  (model, probe, file) => clearSymbolVersions(model, someExport(file, probe)),
  (model, probe, file) => renameDynamicSymbols(model, [[someExport(file, probe), newName(probe)]]),
  (model, probe) => {
    assumePageSize(model, 0x10000);
    setSoname(model, newName(probe));
  },
  (model, probe) => setRpath(model, [newName(probe)], { kind: probe.pick(["rpath", "runpath"] as const) }),
  (model, probe) => addRpath(model, [newName(probe)]),
  (model) => removeRpath(model),
  (model, probe) => setSoname(model, newName(probe)),
  (model, probe) => setInterpreter(model, newName(probe)),
  (model, probe) => addNeeded(model, [newName(probe), "libnew.so"]),
  (model, _, file) => removeNeeded(model, [firstNeeded(file)]),
  (model, probe, file) => replaceNeeded(model, firstNeeded(file), newName(probe)),
  (model, probe, file) => {
    const library = { ...file.header, needed: [firstNeeded(file)] };
    shrinkRpath(model, { origin: "/", probe: () => (probe.random(2) ? library : undefined) });
  },
];

async function edit(probe: Probe, source: Source): Promise<void> {
  // Within this limit a file may ask for padding, and the outputs here are held in memory.
  const file = openElf(source, { limits: { decompressedBytes: 2 ** 24 } });
  const outputs = await probe.pick([change, change, change, change, change, change, split, copy, rebuild])(probe, file);
  probe.attempt(() => narrowElf(source, file.header.machine).toBytes());
  for (const output of outputs) {
    const saved = openElf(output.toBytes());
    probe.each(() => saved.sections().map(({ name }) => name), saved.symbols, saved.dynamic);
  }
}

async function change(probe: Probe, file: ElfFile): Promise<ElfOutput[]> {
  const model = editElf(file);
  model.trailingBytes = probe.pick(["refuse", "keep", "drop"] as const);
  for (let count = 1 + probe.random(2); count > 0; count--) {
    const editsLoader = probe.random(2) === 0 && file.header.segmentCount > 0;
    probe.attempt(() => probe.pick(editsLoader ? loaderEdits : [...sectionEdits, ...objcopyEdits])(model, probe, file));
  }
  return [await renderElf(model)];
}

async function split(probe: Probe, file: ElfFile): Promise<ElfOutput[]> {
  return Object.values(await splitDebugInfo(file, { debugName: "program.debug", compression: compression(probe) }));
}

/** Whatever the damage, a copy that is not refused is exact. */
async function copy(_: Probe, file: ElfFile): Promise<ElfOutput[]> {
  const output = await renderElf(editElf(file));
  const sink = new ByteWriter();
  await output.writeTo(sink);
  if (Buffer.compare(sink.toBytes(), file.source.read(0, file.source.size)) !== 0) throw new Error("a copy differs");
  return [output];
}

async function rebuild(probe: Probe, file: ElfFile): Promise<ElfOutput[]> {
  const model = createElf(file.header);
  for (const section of file.sections().slice(1)) model.copySection(file, section, { headerOnly: !probe.random(32) });
  const output = await renderElf(model);
  checkElf(openElf(output));
  return [output];
}
