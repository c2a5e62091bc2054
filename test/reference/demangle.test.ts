// Real programs' names, against c++filt and llvm-cxxfilt.
import { readFileSync } from "node:fs";
import { demangle, dwarfOf } from "objsmith";
import { Attribute, functionsOf, Tag, typeOf, underlyingType } from "objsmith/dwarf";
import { expect, test } from "vitest";
import { fixturePath, scratch } from "../support/files.js";
import { attempt, run } from "../support/process.js";
import { seededRandom } from "../support/random.js";

const path = scratch();
const SAMPLE_SIZE = 20_000;
const libraries = "/usr/lib/x86_64-linux-gnu";

function mangledNames(file) {
  const listings = [[], ["--dynamic"]].map((flags) => attempt("llvm-nm-19", ["-j", "-p", ...flags, file]).stdout);
  const names = [...new Set(listings.join("\n").match(/^_[ZR][^@\n]+/gm))];
  const random = seededRandom(1);
  return process.env.OBJSMITH_ALL_FILES ? names : names.filter(() => random(names.length) < SAMPLE_SIZE);
}

const through = (tool, names, flags = []) => run(tool, flags, { input: names.join("\n") }).split("\n", names.length);

/** Each name that a reference reads, with our text and theirs. */
function compare(file) {
  const names = mangledNames(file);
  const [gnu, llvm] = [through("c++filt", names), through("llvm-cxxfilt-19", names)];
  return names
    .map((name, at) => ({ name, ours: demangle(name), theirs: [gnu[at], llvm[at]].filter((text) => text !== name) }))
    .filter(({ theirs }) => theirs.length > 0);
}

/** Takes out what a pattern matches, from the innermost brackets out. */
function without(pattern, text) {
  const shorter = text.replace(pattern, "");
  return shorter === text ? text : without(pattern, shorter);
}

/** A name without its parameter lists, and without the differences in wording between the references. */
const outline = (text) => without(/\([^()]*\)/g, text).replaceAll(" ", "");

/**
 * The references have one fault in common: where a substitution carries a template parameter from one function template
 * into another, they fill in the first one's argument. So we may differ from both, but only in the types of a signature.
 */
function check(file, leastNames, leastShare) {
  const rows = compare(file);
  const different = rows.filter(({ ours, theirs }) => !theirs.includes(ours));
  expect(rows.length).toBeGreaterThan(leastNames);
  expect(1 - different.length / rows.length).toBeGreaterThanOrEqual(leastShare);
  const bareNames = different.map(({ name }) => name);
  const [gnu, llvm] = [through("c++filt", bareNames, ["-p"]), through("llvm-cxxfilt-19", bareNames, ["-p"])];
  const unexplained = different.filter(
    ({ name, ours }, at) =>
      ours === name ||
      !/T\d*_/.test(name) ||
      ![gnu[at], llvm[at]].some((bare) => outline(ours).includes(outline(bare))),
  );
  expect(unexplained).toEqual([]);
  return different;
}

test.each([
  ["node", process.execPath, 10_000],
  ["libLLVM", `${libraries}/libLLVM.so.19.1`, 10_000],
  ["the debug libstdc++", `${libraries}/debug/libstdc++.so.6`, 10_000],
  ["Chromium", "/usr/lib/chromium/chromium", 10],
])("99.8 percent of the names in %s equal a reference's", (_, file, leastNames) => check(file, leastNames, 0.998));

/** The outermost name of each parameter's type, with its `*` and `&`, as a demangled name gives them. */
function parametersInText(text) {
  const plain = without(/<[^<>]*>/g, text.replace(/\{lambda|'lambda\d*'/g, "lambda").replace(/#\d+\}| const\b/g, ""));
  // Every list but the last, which is the function's own, is part of some name.
  const [, list] = /\(([^()]*)\)$/.exec(without(/\([^()]*\)(?=.)/g, plain));
  return list
    .split(", ")
    .filter(Boolean)
    .map((type) => type.replace(/.*::/, ""));
}

/** The same, as the compiler describes the function. */
function parametersInDwarf(entry) {
  const sigils = { pointer: "*", reference: "&", "rvalue-reference": "&&" };
  const describe = (given) => {
    const type = underlyingType(given);
    if (type.kind in sigils) return describe(type.target()) + sigils[type.kind];
    const name = type.name ?? "lambda";
    return name.startsWith("<lambda")
      ? "lambda"
      : name.replace(/<.*/, "").replace(/.*::/, "").replace("long int", "long");
  };
  return [...entry.children()]
    .flatMap((child) => (child.tag === Tag.DW_TAG_GNU_formal_parameter_pack ? [...child.children()] : child))
    .filter((child) => child.tag === Tag.DW_TAG_formal_parameter && !child.holderOf(Attribute.DW_AT_artificial))
    .map((parameter) => describe(typeOf(parameter)));
}

// The references' fault touches one name in 200 here, through std::call_once and std::ranges::sort.
test.each(["g++", "clang++-19"])("a C++20 program from %s differs only where the references are wrong", (compiler) => {
  const library = path("modern.so");
  run(compiler, ["-std=c++20", "-g", "-shared", "-fPIC", fixturePath("demangle/modern.cc"), "-o", library]);
  const disputed = check(library, 2000, 0.994);

  // The compiler's DWARF says what the parameters really are.
  const symbols = run("llvm-nm-19", [library]).matchAll(/^(\w+) \w (\S+)$/gm);
  const addresses = new Map(Array.from(symbols, ([, address, name]) => [name, BigInt(`0x${address}`)]));
  const functions = functionsOf(dwarfOf(readFileSync(library)));
  const entries = new Map(Array.from(functions, ({ ranges, entry }) => [ranges[0].start, entry]));
  const truths = disputed.map(({ name }) => parametersInDwarf(entries.get(addresses.get(name))));
  expect(disputed.map(({ ours }) => parametersInText(ours))).toEqual(truths);
  const isWrong = (text, at) => String(parametersInText(text)) !== String(truths[at]);
  const refuted = disputed.filter(({ theirs }, at) => theirs.every((text) => isWrong(text, at)));
  expect(refuted.length).toBeGreaterThan(8);
  // The rest are lambdas inside those functions, and names that c++filt gives up on.
  const isInsideRefuted = ({ ours }) => refuted.some((outer) => ours.startsWith(outer.ours));
  expect(disputed.filter((row) => !isInsideRefuted(row) && row.theirs.length === 2)).toEqual([]);
});

/** The scheme is always named, since the default depends on rustc's version and on whether unstable flags are allowed. */
function rustNames(scheme) {
  // In Debian's rustc, two things that the program uses are not yet stable.
  const features = "-Zcrate-attr=feature(c_unwind,bench_black_box)";
  const mangling = ["-Zunstable-options", `-Csymbol-mangling-version=${scheme}`];
  const words = ["--edition=2021", features, ...mangling, fixturePath("demangle/generic.rs"), "-o", path("generic")];
  run("rustc", words, { env: { RUSTC_BOOTSTRAP: "1" } });
  return mangledNames(path("generic"));
}

test("Rust's v0 names equal llvm-cxxfilt's", () => {
  const names = rustNames("v0").filter((name) => name.startsWith("_R"));
  expect(names.length).toBeGreaterThan(100);
  expect(names.map(demangle)).toEqual(through("llvm-cxxfilt-19", names));
});

// llvm-cxxfilt leaves escapes such as `$LT$` as they are, and c++filt drops suffixes and leaves what is not ASCII.
test("Rust's legacy names equal a reference's, less the hash", () => {
  const names = rustNames("legacy").filter(
    (name) => /17h[0-9a-f]{16}E/.test(name) && !/\$u[0-9a-f]*[89a-f].\$/.test(name),
  );
  const [gnu, llvm] = [through("c++filt", names), through("llvm-cxxfilt-19", names)];
  const expected = names.map((_, at) => gnu[at].replace(/::h[0-9a-f]{16}$/, "") + (/ \(\..*\)$/.exec(llvm[at]) ?? ""));
  expect(names.length).toBeGreaterThan(100);
  expect(names.map(demangle)).toEqual(expected);
});
