import { foldFrames } from "objsmith";
import { expect, test } from "vitest";
import { shortened, shortenedBases } from "../../../src/cli/backtrace/names.js";
import { seededRandom } from "../../support/random.js";

const framesAt = (addresses) => addresses.map((address) => ({ address: BigInt(address) }));

test("a cycle of several calls is shown once, and a short one is left alone", () => {
  const cycle = (times) => Array.from({ length: 3 * times }, (_, index) => 10 + (index % 3));
  expect(foldFrames(framesAt([1, ...cycle(100), 10, 2]))).toEqual([
    ...[0, 1, 2, 3].map((index) => ({ index })),
    { index: 4, count: 297, period: 3 },
    { index: 301 },
    { index: 302 },
  ]);
  expect(foldFrames(framesAt(cycle(3)))).toHaveLength(9);
});

test("a recursion with no pattern keeps its ends, and every frame is shown or counted", () => {
  const random = seededRandom(1);
  const rows = foldFrames(framesAt(Array.from({ length: 5000 }, () => random(50))));
  expect(rows).toHaveLength(251);
  expect(rows.reduce((next, { index, count = 1 }) => (index === next ? next + count : Number.NaN), 0)).toBe(5000);
});

test.each([
  ["f(int, long)", "f(int, long)"],
  ["(anonymous namespace)::f<int>(std::function<void (int)>) const", "(anonymous namespace)::f<int>(...) const"],
  ["std::map<std::string, std::vector<std::string> >::operator()(int)", "std::map<...>::operator()(int)"],
  ["std::basic_ostream<char, std::char_traits<char> >::operator<<(double)", "std::basic_ostream<...>::operator<<(...)"],
  ["<alloc::vec::Vec<T> as core::ops::Drop>::drop", "<alloc::vec::Vec<T> as core::ops::Drop>::drop"],
])("%s is shortened", (name, expected) => {
  expect(shortened(name, 40)).toBe(expected);
});

test("a value's base classes are shortened, and its strings are not", () => {
  const text = '"x, <a<b> > = "';
  expect(shortenedBases(`{<Base<int, long>> = {name = ${text}}}`, 4)).toBe(`{<Base<...>> = {name = ${text}}}`);
});
