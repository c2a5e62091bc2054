import { expect, test } from "vitest";
import { scopesOf } from "../../../web/worker/scopes.js";

test.each([
  ["_ZN2v88internal4Heap7CollectEv", "v8::internal::Heap::"],
  ["__ZNK4shop4Cart5totalEv", "shop::Cart::"],
  ["_ZNSt6vectorIiE5clearEv", "std::"],
  ["_ZTVN4shop4CartE", "shop::"],
  ["_ZN12_GLOBAL__N_13runEv", "(anonymous namespace)::"],
  ["_Z9top_leveli", ""],
  ["?run_all@shop@@YAXXZ", ""],
  ["EVP_PKEY_new", "EVP_PKEY_"],
  ["_PyObject_Call", "_PyObject_"],
  ["main", ""],
])("%s is in %j", (name, expected) => {
  expect(scopesOf(name).join("")).toBe(expected);
});
