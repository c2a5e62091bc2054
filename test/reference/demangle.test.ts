// Real programs' names, against c++filt and llvm-cxxfilt.
import { demangle } from "objsmith";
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

/** A name without its parameter lists, and without the differences in wording between the references. */
function outline(text) {
  const shorter = text.replace(/\([^()]*\)/g, "");
  return shorter === text ? text.replaceAll(" ", "") : outline(shorter);
}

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
}

test.each([
  ["node", process.execPath, 10_000],
  ["libLLVM", `${libraries}/libLLVM.so.19.1`, 10_000],
  ["the debug libstdc++", `${libraries}/debug/libstdc++.so.6`, 10_000],
  ["Chromium", "/usr/lib/chromium/chromium", 10],
])("99.8 percent of the names in %s equal a reference's", (_, file, leastNames) => check(file, leastNames, 0.998));

// The references' fault touches one name in 200 here, through std::call_once and std::ranges::sort.
test.each(["g++", "clang++-19"])("a C++20 program from %s differs only where the references are wrong", (compiler) => {
  run(compiler, ["-std=c++20", "-c", fixturePath("demangle/modern.cc"), "-o", path("modern.o")]);
  check(path("modern.o"), 2000, 0.994);
});

function rustNames(flags) {
  run("rustc", ["--edition=2021", ...flags, fixturePath("demangle/generic.rs"), "-o", path("generic")]);
  return mangledNames(path("generic"));
}

test("Rust's v0 names equal llvm-cxxfilt's", () => {
  const names = rustNames(["-Csymbol-mangling-version=v0"]).filter((name) => name.startsWith("_R"));
  expect(names.length).toBeGreaterThan(100);
  expect(names.map(demangle)).toEqual(through("llvm-cxxfilt-19", names));
});

// llvm-cxxfilt leaves escapes such as `$LT$` as they are, and c++filt drops suffixes and leaves what is not ASCII.
test("Rust's legacy names equal a reference's, less the hash", () => {
  const names = rustNames([]).filter((name) => /17h[0-9a-f]{16}E/.test(name) && !/\$u[0-9a-f]*[89a-f].\$/.test(name));
  const [gnu, llvm] = [through("c++filt", names), through("llvm-cxxfilt-19", names)];
  const expected = names.map((_, at) => gnu[at].replace(/::h[0-9a-f]{16}$/, "") + (/ \(\..*\)$/.exec(llvm[at]) ?? ""));
  expect(names.length).toBeGreaterThan(100);
  expect(names.map(demangle)).toEqual(expected);
});
