// Compares two versions of the package's declarations, with TypeScript's own checker.
//
// Assignability is the wrong question. It lets an option vanish and a method's parameter narrow, and it objects when a
// handle gains a method. So the types are walked side by side, knowing at each step who supplies the value.
import { API, ModuleKind, SymbolFlags, TypeFlags } from "typescript/sync";

/** Types that only the library makes. A caller passes back today's, with whatever it has gained. */
const HANDLES = new Set([
  "Archive",
  "ArchiveMember",
  "Binary",
  "BinaryView",
  "BreakpadFile",
  "ByteWriter",
  "CallFrames",
  "CoreFile",
  "Dwarf",
  "DwarfBuilder",
  "DwarfEntry",
  "DwarfType",
  "DwarfUnit",
  "ElfFile",
  "ElfModel",
  "ElfNote",
  "ElfOutput",
  "ElfSection",
  "ElfSegment",
  "EntryBuilder",
  "InlineFunctionBuilder",
  "InlinedCallBuilder",
  "LocationEncoder",
  "LocationPlan",
  "Minidump",
  "ModelSection",
  "ModelSegment",
  "ModelSymbol",
  "ObjectBuilder",
  "ObjectSection",
  "ObjectSymbol",
  "Output",
  "PdbFile",
  "PeSymbol",
  "ScopeBuilder",
  "Spool",
  "StructBuilder",
  "UnitBuilder",
  "WasmFile",
]);
/** Each of these can stand wherever a later one in its row is wanted. */
const COLLECTIONS = [
  ["Array", "ReadonlyArray", "Iterable"],
  ["Generator", "IterableIterator", "Iterable"],
  ["AsyncGenerator", "AsyncIterable"],
  ["Set", "ReadonlySet", "Iterable"],
  ["Map", "ReadonlyMap"],
  ["Iterator"],
  ["AsyncIterator"],
  ["Promise"],
];
const STRUCTURED = TypeFlags.Object | TypeFlags.Intersection;
const GENERIC = TypeFlags.TypeParameter | TypeFlags.Conditional | TypeFlags.IndexedAccess;

/** Compiles declaration files. Call `close` afterwards. */
export function openDeclarations(paths) {
  const api = new API();
  const options = {
    strict: true,
    module: ModuleKind.NodeNext,
    lib: ["lib.es2023.d.ts", "lib.esnext.disposable.d.ts"],
    types: [],
  };
  const program = api.createProgram(paths, options);
  const { checker } = program.getProject();
  const exportsOf = (module) =>
    new Map(
      checker
        .getExportsOfModule(module)
        .map((symbol) => [symbol.name, symbol.flags & SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol]),
    );
  return {
    checker,
    close: () => api.close(),
    /** A file's exports by name. */
    fileExports: (path) => exportsOf(checker.getSymbolAtLocation(program.getSourceFile(path))),
    /** The same for a `declare module`. */
    moduleExports: (id) => exportsOf(checker.getAmbientModules().find(({ name }) => name === `"${id}"`)),
  };
}

const nameOf = (type) => (type.getAliasSymbol() ?? type.getSymbol())?.name;
const membersOf = (type) => (type.isUnionType() ? type.getTypes() : [type]);
const partsOf = (type) => (type.isIntersectionType() ? type.getTypes() : [type]);
const isOptional = (property) => (property.flags & SymbolFlags.Optional) !== 0;
const isStandard = (symbol) => symbol?.declarations.some(({ path }) => /\/lib\.[\w.]+\.d\.ts$/.test(path));
/** Whether it is one of JavaScript's own classes or interfaces. `Partial<Ours>` and its like are not. */
const isBuiltIn = (type) => (type.getSymbol()?.flags & SymbolFlags.Interface) !== 0 && isStandard(type.getSymbol());

/** The properties that a caller can name. A well-known symbol's name ends in a number that means nothing. */
function propertiesOf(type) {
  const visible = type.getProperties().filter(({ name }) => !name.includes("#") && name !== "prototype");
  return new Map(visible.map((property) => [property.name.replace(/@\d+$/, ""), property]));
}

/** The types of a value, a type, or both, as a class has. */
function meaningsOf(checker, symbol) {
  return {
    value: symbol.flags & SymbolFlags.Value ? checker.getTypeOfSymbol(symbol) : undefined,
    type: symbol.flags & SymbolFlags.Type ? checker.getDeclaredTypeOfSymbol(symbol) : undefined,
  };
}

/** Every way in which a program written against `before` could fail against `after`: maps of exports by entry point. */
export function breaksBetween(checker, before, after) {
  const breaks = [];
  const visited = new Set();
  const supplied = new Set();
  const text = (type) => checker.typeToString(type);
  const typesAfter = new Map([...after.values()].flatMap((exports) => [...exports]));
  const other = { caller: "library", library: "caller" };

  /** `supplier` is who makes values of the type: the "library", for results, or the "caller", for arguments. */
  function compare(old, now, supplier, path) {
    const key = `${old.id} ${now.id} ${supplier}`;
    if (old === now || visited.has(key)) return;
    for (const { id } of [old, ...membersOf(old)]) supplied.add(`${id} ${supplier}`);
    if (membersOf(old).some(({ flags }) => flags & STRUCTURED)) visited.add(key);
    const unmatched = new Set(membersOf(now));
    for (const member of membersOf(old)) {
      if (supplier === "caller" && acceptsHandle(member, now)) continue;
      const match = counterpart(member, now, supplier);
      unmatched.delete(match);
      if (!match) breaks.push(`${path}: ${text(member)} is gone from ${text(now)}`);
      else if (member.flags & STRUCTURED) compareObjects(member, match, supplier, path);
    }
    if (supplier === "caller") return;
    // Lists of formats, kinds and codes grow, and that is no break.
    const isListOf = (flags) => membersOf(old).filter((member) => member.flags & flags).length > 1;
    for (const added of unmatched) {
      const grows = [TypeFlags.StringLiteral, STRUCTURED].some((flags) => added.flags & flags && isListOf(flags));
      if (!grows && !checker.isTypeAssignableTo(added, old)) breaks.push(`${path}: may now be ${text(added)}`);
    }
  }

  function acceptsHandle(old, now) {
    const name = old.flags & STRUCTURED && partsOf(old).map(nameOf).find(HANDLES.has, HANDLES);
    const symbol = name && typesAfter.get(name === "BinaryView" && old.isIntersectionType() ? "Binary" : name);
    return symbol && checker.isTypeAssignableTo(checker.getDeclaredTypeOfSymbol(symbol), now);
  }

  /** The member of a union that takes the place of `old`. */
  function counterpart(old, now, supplier) {
    const members = membersOf(now);
    if (old.flags & GENERIC) return members.find((member) => text(member) === text(old));
    if (old.flags & TypeFlags.Void && supplier === "library") return members[0];
    const [plain, structured] = [0, 1].map((wanted) =>
      members.filter(({ flags }) => !!(flags & STRUCTURED) === !!wanted),
    );
    if (!(old.flags & STRUCTURED)) {
      const accepts = (member) => supplier === "caller" && checker.isTypeAssignableTo(old, member);
      return plain.find((member) => member === old) ?? plain.find(accepts);
    }
    if (structured.length < 2) return structured[0];
    const likeness = new Map(structured.map((member) => [member, likenessOf(old, member)]));
    return structured.toSorted((one, another) => likeness.get(another) - likeness.get(one))[0];
  }

  function likenessOf(old, now) {
    if (isBuiltIn(old) && checker.isTypeAssignableTo(old, now)) return nameOf(old) === nameOf(now) ? 2e6 : 1e6;
    if (old === now) return 2e6;
    const properties = propertiesOf(now);
    let likeness = nameOf(old) === nameOf(now) ? 1 : 0;
    for (const [name, property] of propertiesOf(old)) {
      if (!properties.has(name)) continue;
      // A tag such as `kind` decides.
      const [was, is] = [property, properties.get(name)].map((symbol) => membersOf(checker.getTypeOfSymbol(symbol)));
      likeness += was[0].isLiteralType() && is.includes(was[0]) ? 100 : 2;
    }
    return likeness - properties.size / 100;
  }

  function compareObjects(old, now, supplier, outerPath) {
    const isNamed =
      !isBuiltIn(old) && /^[A-Z]/.test(old.getSymbol()?.name ?? "") && old.getConstructSignatures().length === 0;
    const path = isNamed ? old.getSymbol().name : outerPath;
    if (isBuiltIn(old) || isBuiltIn(now)) return compareBuiltIns(old, now, supplier, outerPath);
    const key = `objects ${old.id} ${now.id} ${supplier}`;
    if (visited.has(key)) return;
    visited.add(key);
    compareProperties(old, now, supplier, path);
    for (const list of ["getCallSignatures", "getConstructSignatures"]) {
      old[list]().forEach((signature, index) => {
        const match = now[list]()[index];
        if (match) compareSignatures(signature, match, supplier, path);
        else breaks.push(`${path}: can no longer be called`);
      });
    }
    old.getIndexInfos().forEach(({ valueType }, index) => {
      const match = now.getIndexInfos()[index];
      if (match) compare(valueType, match.valueType, supplier, `${path}[key]`);
      else breaks.push(`${path}: can no longer be indexed`);
    });
  }

  function compareBuiltIns(old, now, supplier, path) {
    const [given, wanted] = supplier === "caller" ? [old, now] : [now, old];
    const fits = COLLECTIONS.some((row) => {
      const [from, to] = [given, wanted].map((type) => row.indexOf(type.getSymbol()?.name));
      return from >= 0 && from <= to;
    });
    if (fits) {
      const items = checker.getTypeArguments(old).slice(0, /Map$/.test(old.getSymbol().name) ? 2 : 1);
      for (const [index, item] of items.entries())
        compare(item, checker.getTypeArguments(now)[index], supplier, `${path}[]`);
    } else if (!checker.isTypeAssignableTo(given, wanted)) breaks.push(`${path}: ${text(old)} became ${text(now)}`);
  }

  function compareProperties(old, now, supplier, path) {
    const [was, is] = [propertiesOf(old), propertiesOf(now)];
    for (const [name, property] of was) {
      const match = is.get(name);
      const place = `${path}.${name}`;
      if (!match) breaks.push(`${place}: is gone`);
      if (!match || (isStandard(property) && isStandard(match) && !name.startsWith("__@"))) continue;
      const types = [property, match].map((symbol) => checker.getTypeOfSymbol(symbol));
      compare(...types, supplier, place);
      if (supplier === "caller" || property.flags & SymbolFlags.Method || checker.isReadonlySymbol(property)) continue;
      if (checker.isReadonlySymbol(match)) breaks.push(`${place}: can no longer be set`);
    }
    if (supplier === "library") return;
    for (const [name, property] of is) {
      if (!isOptional(property) && !was.has(name)) breaks.push(`${path}.${name}: is now required`);
    }
  }

  function compareSignatures(old, now, supplier, path) {
    const [was, is] = [old, now].map((signature) => signature.getParameters());
    for (const [index, parameter] of was.entries()) {
      const place = `${path}(${parameter.name})`;
      if (index >= is.length) breaks.push(`${place}: is gone`);
      else compare(...[old, now].map((each) => checker.getParameterType(each, index)), other[supplier], place);
    }
    for (const [index, { name }] of supplier === "library" ? is.entries() : []) {
      const mayBeLeftOut = () =>
        checker.isTypeAssignableTo(checker.getUndefinedType(), checker.getParameterType(now, index));
      if (index >= was.length && !mayBeLeftOut()) breaks.push(`${path}(${name}): is now required`);
    }
    compare(old.getReturnType(), now.getReturnType(), supplier, `${path}()`);
  }

  for (const [entry, exports] of before) {
    for (const [name, symbol] of exports) {
      const [old, now] = [symbol, after.get(entry)?.get(name)].map((each) => each && meaningsOf(checker, each));
      if (!now || (old.value && !now.value) || (old.type && !now.type)) breaks.push(`${entry}: ${name} is gone`);
      else if (old.value) compare(old.value, now.value, "library", name);
    }
  }
  // The walk reaches a type through its uses. Its name must also still stand for what was reached.
  for (const [entry, exports] of before) {
    for (const [name, symbol] of exports) {
      const [old, now] = [symbol, after.get(entry)?.get(name)].map((each) => each && meaningsOf(checker, each).type);
      if (!old || !now) continue;
      const suppliers = HANDLES.has(name)
        ? ["library"]
        : ["library", "caller"].filter((who) => supplied.has(`${old.id} ${who}`));
      for (const supplier of suppliers.length > 0 ? suppliers : ["caller"]) compare(old, now, supplier, name);
    }
  }
  return [...new Set(breaks)];
}

/** The names of our interfaces and classes that `symbols` mention, however deeply, and that are not among them. */
export function unexportedTypes(checker, symbols) {
  const exported = new Set(symbols);
  const missing = new Set();
  const types = new Set(symbols.flatMap((symbol) => Object.values(meaningsOf(checker, symbol)).filter(Boolean)));
  for (const type of types) {
    const reach = (others) => others.forEach(types.add, types);
    if (type.isUnionType() || type.isIntersectionType()) reach(type.getTypes());
    if (!(type.flags & (TypeFlags.Object | TypeFlags.Union))) continue;
    const symbol = type.getAliasSymbol() ?? type.getSymbol();
    const isNamedType = symbol?.flags & (SymbolFlags.Interface | SymbolFlags.Class | SymbolFlags.TypeAlias);
    if (isNamedType && !isStandard(symbol) && !exported.has(symbol))
      missing.add(`${symbol.name} in ${symbol.declarations[0].path.replace(/.*commonjs\//, "")}`);
    if (type.isUnionType()) continue;
    if (type.isTypeReference()) reach(checker.getTypeArguments(type));
    if (isBuiltIn(type) || type.isTupleType()) continue;
    const own = [...propertiesOf(type).values()].filter((property) => !isStandard(property));
    reach(own.map((property) => checker.getTypeOfSymbol(property)));
    for (const signature of [...type.getCallSignatures(), ...type.getConstructSignatures()]) {
      reach([signature.getReturnType(), ...signature.getParameters().map((each) => checker.getTypeOfSymbol(each))]);
    }
  }
  return [...missing].sort();
}
