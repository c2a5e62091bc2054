import { execFileSync } from "node:child_process";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { type BinarySection, openBinary, type Source, symbolizer } from "objsmith";
import { seededRandom } from "../../test/support/random.js";
import { cached, measure, objsmith, type Result, type Suite, timeRatio } from "../measure.js";

const LOOKUPS = 100_000;
/** LLVM crashes on the other addons, where a function is inlined from another module. */
const ADDON = ".cache/tools/node-pty/prebuilds/win32-x64/conpty_console_list.node";

/** Enough of the C++ library to make a module of a real program's size. */
const PROGRAM = `
  #include <iostream>
  #include <map>
  #include <regex>
  int main() {
    std::map<std::string, int> counts;
    const std::regex word("\\\\w+");
    for (std::string line; std::getline(std::cin, line); ) {
      for (std::sregex_iterator at(line.begin(), line.end(), word), end; at != end; ++at) counts[at->str()]++;
    }
    for (const auto& [text, count] : counts) std::cout << text << ' ' << count << '\\n';
  }`;

function codeOf(path: string): BinarySection {
  const sections = openBinary(readFileSync(path)).sections();
  return sections.find(({ executable }) => executable) as BinarySection;
}

function addressesIn({ address, size }: Pick<BinarySection, "address" | "size">, count: number): bigint[] {
  const random = seededRandom(1);
  return Array.from({ length: count }, () => address + BigInt(random(size)));
}

function addressFile(name: string, addresses: readonly bigint[]): string {
  writeFileSync(cached(name), addresses.map((address) => `0x${address.toString(16)}\n`).join(""));
  return cached(name);
}

function wasmLookups(): Result {
  const module = cached("words.wasm");
  if (!existsSync(module)) {
    execFileSync("em++", ["-g", "-O1", "-std=c++17", "-xc++", "-", "-o", cached("words.js")], { input: PROGRAM });
  }
  const code = codeOf(module);
  // LLVM counts from the start of the code.
  const offsets = addressesIn({ address: 0n, size: code.size }, LOOKUPS);
  const [ours, llvm] = measure([
    {
      command: objsmith("addr2line", "-afi", "-e", module),
      input: addressFile("words.ours", addressesIn(code, LOOKUPS)),
    },
    { command: ["llvm-addr2line-19", "-afi", "-e", module], input: addressFile("words.llvm", offsets) },
  ]);
  return timeRatio("100,000 addresses in a WebAssembly module, against llvm-addr2line", ours, llvm, 1);
}

function pdbLookups(): Result {
  const input = addressFile("conpty.addresses", addressesIn(codeOf(ADDON), LOOKUPS));
  const [ours, llvm] = measure([
    { command: objsmith("addr2line", "-afi", "-e", ADDON), input },
    { command: ["llvm-addr2line-19", "-afi", "-e", ADDON], input },
  ]);
  return timeRatio("100,000 addresses in an addon with MSVC's PDB, against llvm-addr2line", ours, llvm, 1);
}

function pdbReads(): Result {
  const program = openBinary(readFileSync(ADDON));
  const pdb = readFileSync(ADDON.replace(/node$/, "pdb"));
  const totals = addressesIn(codeOf(ADDON), 200).map((address) => {
    let total = 0;
    const read: Source["read"] = (offset, length) => {
      total += length;
      return pdb.subarray(offset, offset + length);
    };
    symbolizer(program, { debugFile: openBinary({ size: pdb.length, read }) }).frames(address);
    return total;
  });
  const most = Math.max(...totals);
  const detail = `${most} of ${pdb.length} bytes, the most of 200 addresses`;
  return {
    name: "one address in that PDB, the part that is read",
    value: most / pdb.length,
    unit: "x",
    target: 0.25,
    detail,
  };
}

/** Lookups in WebAssembly and in a PDB. */
export const suite: Suite = function* () {
  yield wasmLookups();
  yield pdbLookups();
  yield pdbReads();
};
