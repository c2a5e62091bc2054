// Calls everything that is exported with wrong arguments, as a caller in plain JavaScript might. The declarations say
// what each parameter takes; one argument at a time is wrong, and the others are right.
import { copyFileSync } from "node:fs";
import { createRequire } from "node:module";
import { posix } from "node:path";
import { SymbolFlags, TypeFlags } from "typescript/sync";
import { afterAll, beforeAll, expect, test } from "vitest";
import { entryPoints } from "../../scripts/manifest.js";
import { openDeclarations } from "../support/declarations.js";
import { fixture, scratch } from "../support/files.js";
import { root } from "../support/process.js";

const at = scratch();
const load = createRequire(import.meta.url);
const [main, elf, dwarf] = ["objsmith", "objsmith/elf", "objsmith/dwarf"].map((name) => load(name));
const declarationsOf = (folder) => posix.join(root, "dist/commonjs", folder, "index.d.ts");

const program = () => fixture("elf/gcc-x86_64");
const dwarfOf = () => main.dwarfOf(main.openBinary(program()));
const dwarfBuilder = () => dwarf.createDwarf({ version: 5, addressSize: 8, endian: "little" });
const machineFunction = () => ({ variables: [], blocks: [{ successors: [], instructions: [] }] });
const someFunction = () => dwarf.functionsOf(dwarfOf()).next().value.entry;

/** A right value for each type that cannot be made up from its declaration. The methods of these are called too. */
const samples = {
  Uint8Array: program,
  SourceInput: program,
  BytesInput: program,
  Source: () => main.memorySource(program()),
  Sink: () => new main.ByteWriter(),
  Binary: () => main.openBinary(program()),
  BinaryInput: () => main.openBinary(program()),
  Symbolizer: () => main.symbolizer(program()),
  ElfFile: () => elf.openElf(program()),
  ElfInput: () => elf.openElf(program()),
  ElfModel: () => elf.editElf(program()),
  ElfSection: () => elf.openElf(program()).section(".text"),
  ElfNote: () => elf.openElf(program()).notes()[0],
  ElfNames: () => elf.elfNames(elf.openElf(program()).header),
  ObjectBuilder: () => elf.createObject("x86_64"),
  MachOFile: () => load("objsmith/macho").openMachO(fixture("containers/macho/lld-arm64")),
  PeFile: () => load("objsmith/pe").openPe(fixture("containers/pe/mingw-x86_64.exe")),
  Dwarf: dwarfOf,
  DwarfUnit: () => dwarfOf().units()[0],
  DwarfEntry: someFunction,
  DwarfType: () => dwarf.typeOf(someFunction()),
  DwarfBuilder: dwarfBuilder,
  UnitBuilder: () => dwarfBuilder().addUnit({ name: "a.c", directory: "/", language: 1 }),
  MachineFunction: machineFunction,
  LocationPlan: () => dwarf.trackLocations(machineFunction()),
  PathInput() {
    copyFileSync(`${root}examples/sample/hello`, at("file"));
    return at("file");
  },
};
/** For the functions that take a file of another format than ELF. */
const inputs = {
  editArchive: "editing/gnu.a",
  openMachO: "containers/macho/lld-arm64",
  openPe: "containers/pe/lld-x86_64.exe",
  openPlan9: "go/go1.26-plan9-amd64",
};
const EMPTY_WASM = Uint8Array.of(0, 0x61, 0x73, 0x6d, 1, 0, 0, 0);
/** An error is made of anything, and `demangler` says that it ignores its argument. */
const UNCHECKED = ["ObjsmithError", "demangler"];
/** No process has this id, and nothing that could be taken for an id is passed in its place. */
const NO_PROCESS = 2 ** 30;

const state = { declarations: undefined, folder: process.cwd() };
beforeAll(() => {
  state.declarations = openDeclarations(entryPoints.map(({ folder }) => declarationsOf(folder)));
  process.chdir(at());
});
afterAll(() => {
  process.chdir(state.folder);
  state.declarations?.close();
});

const nameOf = (type) => (type.getAliasSymbol() ?? type.getSymbol())?.name;
const membersOf = (type) => (type.isUnionType() ? type.getTypes() : [type]);
const typeOf = (symbol) => state.declarations.checker.getTypeOfSymbol(symbol);
const constrained = (type) =>
  (type.isTypeParameter() && state.declarations.checker.getBaseConstraintOfType(type)) || type;
const isList = (type) => /Array$|Iterable$|Set$/.test(nameOf(type)) || type.isTupleType();
const isFunction = (type) => type.getCallSignatures().length > 0;
const isOptional = ({ flags }) => (flags & SymbolFlags.Optional) !== 0;
const isRecord = (type) =>
  type.flags & (TypeFlags.Object | TypeFlags.Intersection) && !isList(type) && !isFunction(type);
const sampleName = (type) =>
  [type.getNonNullableType(), ...membersOf(type)].map(nameOf).find((name) => name in samples);

/** A function that makes a right value of a type. */
function makerOf(declared, name) {
  const whole = constrained(declared);
  if (name === "pid") return () => NO_PROCESS;
  if (sampleName(whole)) return samples[sampleName(whole)];
  const type = membersOf(whole).find(({ flags }) => !(flags & TypeFlags.Undefined)) ?? whole;
  if (type.isLiteralType()) return () => type.value;
  if (type.flags & TypeFlags.StringLike) return () => "name";
  if (type.flags & (TypeFlags.Number | TypeFlags.BigInt)) return () => (type.flags & TypeFlags.Number ? 8 : 8n);
  if (isList(type)) return () => [];
  if (isFunction(type)) return () => () => undefined;
  const required = type.getProperties().filter((field) => !isOptional(field));
  const makers = required.map((field) => [field.name, makerOf(typeOf(field), field.name)]);
  return () => Object.fromEntries(makers.map(([key, make]) => [key, make()]));
}

/** Values that a type does not take, even in the loosest sense: a number for a bigint, or a string for a list of them. */
function wrongValuesFor(declared, name) {
  const members = membersOf(constrained(declared));
  const has = (flags) => members.some((member) => member.flags & flags);
  if (has(TypeFlags.Any | TypeFlags.Unknown | TypeFlags.TypeParameter)) return [];
  if (name === "pid") return ["wrong", {}];
  const isAllOptional = (type) => isRecord(type) && type.getProperties().every(isOptional);
  return [
    [undefined, has(TypeFlags.Undefined)],
    [null, has(TypeFlags.Undefined | TypeFlags.Null)],
    [42, has(TypeFlags.NumberLike | TypeFlags.BigIntLike)],
    ["wrong", has(TypeFlags.String) || members.some(isList)],
    [{}, members.some(isAllOptional)],
  ].flatMap(([value, isTaken]) => (isTaken ? [] : [value]));
}

/** What a call comes to: an error's code, the name of an error that is not ours, or "no error". */
async function outcomeOf(call) {
  try {
    const result = await call();
    await result?.next?.();
    result?.close?.();
    return "no error";
  } catch (error) {
    return error instanceof main.ObjsmithError ? error.code : `${error.name}: ${error.message}`;
  }
}

/**
 * The calls that go otherwise than they should. If `isStrict`, each wrong argument must be refused. Otherwise it may be
 * harmless, as a search for what cannot be there is; the same goes for an option, unless it is one of a few words.
 */
async function faultsOf(title, signature, call, isStrict) {
  const parameters = signature.getParameters().map((parameter, index) => ({
    name: parameter.name,
    type: state.declarations.checker.getParameterType(signature, index),
  }));
  const makers = parameters.map(({ name, type }) => makerOf(type, name));
  const input = title in inputs ? fixture(inputs[title]) : title === "openWasm" && EMPTY_WASM;
  if (input) makers[0] = () => input;
  const faults = new Map();
  async function judge(index, place, value, mustRefuse, wrap = (wrong) => wrong) {
    const outcome = await outcomeOf(() => call(makers.map((make, each) => (each === index ? wrap(value) : make()))));
    if (outcome === "invalid-argument" || (!mustRefuse && !outcome.includes(":")) || faults.has(place)) return;
    faults.set(place, `${title}(${place} = ${JSON.stringify(value)}): ${outcome}`);
  }
  for (const [index, { name, type }] of parameters.entries()) {
    for (const value of wrongValuesFor(type, name)) await judge(index, name, value, isStrict);
    const record = type.getNonNullableType();
    for (const field of isRecord(record) && !sampleName(type) ? record.getProperties() : []) {
      const isChoice = membersOf(typeOf(field).getNonNullableType()).every((member) => member.isStringLiteralType());
      for (const value of wrongValuesFor(typeOf(field), field.name)) {
        const withField = (wrong) => ({ ...makers[index](), [field.name]: wrong });
        await judge(index, `${name}.${field.name}`, value, isStrict && isChoice && value === "wrong", withField);
      }
    }
  }
  return [...faults.values()];
}

test.each(entryPoints)("the functions of $specifier refuse wrong arguments", async ({ specifier, folder }) => {
  const faults = [];
  const functions = Object.entries(load(specifier)).filter(([, value]) => typeof value === "function");
  const symbols = state.declarations.fileExports(declarationsOf(folder));
  expect(functions).not.toEqual([]);
  for (const [name, value] of functions.filter(([name]) => !UNCHECKED.includes(name))) {
    const type = typeOf(symbols.get(name));
    const signatures = [...type.getCallSignatures(), ...type.getConstructSignatures()];
    const call = isFunction(type) ? (args) => value(...args) : (args) => new value(...args);
    // What is wrong for one overload may be right for another.
    for (const signature of signatures)
      faults.push(...(await faultsOf(name, signature, call, signatures.length === 1)));
  }
  expect(faults).toEqual([]);
});

test("no method of what they return throws a TypeError for a wrong argument", async () => {
  const { checker, fileExports } = state.declarations;
  const symbols = new Map(entryPoints.flatMap(({ folder }) => [...fileExports(declarationsOf(folder))]));
  const faults = [];
  for (const name of Object.keys(samples).filter((name) => symbols.has(name) && !/Input$|ElfInput/.test(name))) {
    const methods = checker.getDeclaredTypeOfSymbol(symbols.get(name)).getProperties();
    for (const method of methods.filter((property) => !isOptional(property) && isFunction(typeOf(property)))) {
      const call = (args) => samples[name]()[method.name](...args);
      faults.push(...(await faultsOf(`${name}.${method.name}`, typeOf(method).getCallSignatures()[0], call, false)));
    }
  }
  expect(faults).toEqual([]);
});
