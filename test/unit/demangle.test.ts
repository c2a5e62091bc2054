import { readFileSync } from "node:fs";
import { demangle, demangler } from "objsmith";
import { loadDemangler } from "objsmith/node";
import { describe, expect, test } from "vitest";
import { fixturePath } from "../support/files.js";

const recorded = readFileSync(fixturePath("demangle/expected.tsv"), "utf8")
  .trimEnd()
  .split(/\r?\n/)
  .map((line) => line.split("\t"));

test.each(recorded)("%s is worded as the references word it", (name, expected) => {
  expect(expected).not.toBe(name);
  expect(demangle(name)).toBe(expected);
});

// Both references bind a template parameter in a substitution to the template where they first met it. The right-hand
// sides follow the declarations: `template <class T> T *__addressof(T &)` and `Box<T> boxed(T)`.
test.each([
  [
    "_ZSt11__addressofIZ4onceIiEvOT_EUlvE_EPS1_RS1_",
    "once<int>(int&&)::{lambda()#1}* std::__addressof<once<int>(int&&)::{lambda()#1}>(once<int>(int&&)::{lambda()#1}&)",
  ],
  ["_ZN4shop5boxedITtTpTyESt6vectoriEET_IJT0_EES3_", "std::vector<int> shop::boxed<std::vector, int>(int)"],
])("%s has the parameters of its declaration", (name, expected) => expect(demangle(name)).toBe(expected));

test("a name too long for c++filt is worded as llvm-cxxfilt words it", () => {
  const named = (length) => demangle(`_Z${length}${"f".repeat(length)}Dn`).slice(length);
  expect([named(1016), named(1017)]).toEqual(["(decltype(nullptr))", "(std::nullptr_t)"]);
});

test.each([
  ["__ZN4shop4openEv", "shop::open()"],
  ["__RNvCs1_4shop4open", "shop::open"],
  ["_Znwm@GLIBCXX_3.4", "operator new(unsigned long)@GLIBCXX_3.4"],
  ["_Z1fv.cold@@LIB_1", "f() [clone .cold]@@LIB_1"],
  ["_Z7größev@V", "größe()@V"],
  ["_ZN4core3fmt5write17h0123456789abcdefE.llvm.123", "core::fmt::write (.llvm.123)"],
  ["_ZN4core3ptr23drop_in_place$LT$u8$GT$17h0123456789abcdefE", "core::ptr::drop_in_place<u8>"],
  ["_ZN30_$LT$$RF$T$u20$as$u20$a..B$GT$3fmt17h0123456789abcdefE", "<&T as a::B>::fmt"],
  ["_ZN1a14gr$uf6$$udf$e_17h0123456789abcdefE", "a::größe_"],
  ["_ZN1a17h0123456789abcdefEv", "a::h0123456789abcdef()"],
  // Constants of the kinds that only unstable Rust has, worded as in the source.
  ["_RINvC1a1fKRe6869_KAh1_h2_EKVNtC1a1PS1xb1_EE", 'a::f::<"hi", {[1, 2]}, {a::P { x: true }}>'],
  ["_RINvC1a1fWaORan80_an1_Ra1_a7f_EWPhNE", "a::f::<i8 is -128..=-1 | 1..=127, *const u8 is !null>"],
  // As c++filt words it.
  ["_Z1fILDF16b3f80EEvv", "void f<(std::bfloat16_t)[3f80]>()"],
])("%s is %s", (name, expected) => expect(demangle(name)).toBe(expected));

test.each([
  "",
  "main",
  "?open@shop@@YAXXZ",
  "_Z",
  "_Z1",
  "_Z1fv junk",
  "_Z1fvE",
  "_Z1fiv",
  "_Z1fS_",
  "_Z1fT_",
  "_Z1fIJiiEEvPT_",
  "_Z1fIT_EvT_",
  "_ZN1AcvT_IS1_EEv",
  "_ZN1a1b",
  "_Z3gröv",
  "___Z1fv",
  "_RESET",
  "_RNvC1a",
  "_RNvB_1a",
  "_RNvC1a1bjunk",
  "_RINvC1a1fRL0_hE",
  "_ZN6a$u1b$17h0123456789abcdefE",
])("%j comes back unchanged", (name) => expect(demangle(name)).toBe(name));

describe("a hostile name comes back unchanged", () => {
  const substitution = (index) => (index === 0 ? "S_" : `S${(index - 1).toString(36).toUpperCase()}_`);
  const times = (count, make) => Array.from({ length: count }, (_, index) => make(index)).join("");
  const digits62 = "0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ";
  const backReference = (offset) => `B${digits62[Math.floor((offset - 1) / 62)]}${digits62[(offset - 1) % 62]}_`;
  const deep = 100_000;

  test.each(
    Object.entries({
      pointers: `_Z1f${"P".repeat(deep)}i`,
      templates: `_Z1f${"1aI".repeat(deep)}i${"E".repeat(deep)}`,
      packs: `_Z1fI${"J".repeat(deep)}${"E".repeat(deep)}Evv`,
      expressions: `_Z1fIX${"nt".repeat(deep)}Li1EEEvv`,
      "local names": `_Z${"Z1fE".repeat(deep)}1x`,
      thunks: `_Z${"Th0_".repeat(deep)}1fv`,
      declarations: `_Z1fI${"Tp".repeat(deep)}TyiEvv`,
      "depth by substitution": `_Z1fPi${times(5000, (index) => `P${substitution(index)}`)}`,
      "doubling text": `_Z1f1aIiiE${times(60, (index) => `S_I${substitution(index + 1).repeat(2)}E`)}`,
      "doubling work with no text": `_Z1fIJEEvDpT_${times(60, (index) => `DpFT_${substitution(2 + 3 * index).repeat(2)}E`)}`,
      "a long class named again and again": `_ZN${deep}${"a".repeat(deep)}${"D1".repeat(deep)}Ev`,
      "a long size in arrays that are thrown away": `_Z1fIJEEvDpA${"1".repeat(deep)}_${"A1_".repeat(450)}T_${substitution(453).repeat(20)}`,
      "Rust patterns": `_RINvC1a1fWh${"O".repeat(deep)}N${"E".repeat(deep)}E`,
      "Rust references": `_RINvC1a1f${"R".repeat(deep)}hE`,
      "Rust doubling": `_RINvC1a1fThhhhhhhhE${times(60, (index) => `T${backReference(8 + 10 * index).repeat(2)}E`)}E`,
      "Rust lifetimes": "_RINvC1a1fFGzzzzzzzz_EuE",
      punycode: `_RCu${deep}${"a".repeat(deep)}`,
    }),
  )("%s", (_, name) => {
    expect(demangle(name) === name).toBe(true);
    expect(demangle("_Z1fv")).toBe("f()");
  });
});

test("the demangler needs no bytes, and ignores any", () => {
  for (const each of [demangler(), demangler(new Uint8Array(8)), loadDemangler()]) expect(each("_Z1fv")).toBe("f()");
});

test("a name must be a string", () => {
  expect(() => demangle(undefined)).toThrow("the name must be a string, not undefined");
});
