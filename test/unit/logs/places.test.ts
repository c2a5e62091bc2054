// Each format's numbers lead to the lines that the source dictates, and a file of another build is not used.
import { copyFileSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { backtrace, chooseModuleFiles, memorySource, openLog } from "objsmith";
import { backtraceFile, splitFile } from "objsmith/node";
import { describe, expect, test } from "vitest";
import { fixture, fixturePath, scratch } from "../../support/files.js";
import { callsIn, callsOf, faultChain, inFaults } from "../../support/logs.js";
import { attemptObjsmith, objsmith } from "../../support/process.js";

const at = scratch();
const file = (name, as = name) => memorySource(fixture(`logs/${name}`), as);
const textOf = (name) => Buffer.from(fixture(name)).toString();
const read = (text, files, options) => backtrace(openLog(text, options), { files });
const chainOf = (trace, stack = 0) => callsOf(trace.stacks[stack], "faults.c");
const warningsOf = (trace) => trace.warnings.map(({ message }) => message);

const glibc = textOf("logs/glibc.txt");
const handled = [inFaults("report"), ...faultChain];
/** The addresses of the real trace, in order: the handler, the C library's way back from it, the fault, and so on. */
const addresses = Array.from(glibc.matchAll(/\[(0x\w+)\]/g), ([, address]) => address);
const [, , fault, ...callers] = addresses;

describe("glibc", () => {
  test("a fault at a function's first instruction is not moved back, and its callers are", () => {
    const trace = read(glibc, [file("faults")]);
    expect(chainOf(trace)).toEqual(handled);
    expect(trace.stacks[0].frames[1]).toMatchObject({ module: "libc.so.6", signal: true });
    expect(trace.stacks[0].frames[2]).toMatchObject({
      address: BigInt(fault),
      module: "faults",
      offset: 0x1390n,
      method: "log",
    });
  });

  test.each([
    ["symbols", (text) => text],
    ["only addresses", (text) => text.replace(/(?<=fixed)\(.*\)/g, "")],
  ])("a program that is not moved, with %s", (_, change) => {
    expect(chainOf(read(change(textOf("logs/glibc-fixed.txt")), [file("faults-fixed")]))).toEqual(handled);
  });

  test("a fault's address at the top of a stack is told by the code", () => {
    expect(chainOf(read(glibc.split("\n").slice(2).join("\n"), [file("faults")]))).toEqual(faultChain);
  });

  test("a program that has been renamed is known by its code", () => {
    expect(chainOf(read(glibc, [file("faults-other"), file("faults", "server-1.2")]))).toEqual(handled);
  });

  test("a debug file of another name is known by its program, in either order", async () => {
    writeFileSync(at("stripped"), fixture("logs/faults"));
    await splitFile(at("stripped"));
    const files = [
      memorySource(readFileSync(at("stripped.debug")), "symbols"),
      memorySource(readFileSync(at("stripped")), "faults"),
    ];
    expect([chainOf(read(glibc, files)), chainOf(read(glibc, files.toReversed()))]).toEqual([handled, handled]);
  });

  test("another build under the same name is not used", () => {
    const trace = read(glibc, [file("faults-other", "faults")]);
    expect(chainOf(trace)).toEqual([]);
    expect(warningsOf(trace)).toEqual([expect.stringContaining("not used, as it is not the build that wrote the log")]);
  });
});

test("Chromium moves each offset back, even that of the fault, and leaves the addresses", () => {
  const lines = Array.from(glibc.matchAll(/(\S+)\(\+(0x\w+)\)\[(0x\w+)\]/g), ([, path, offset, address], depth) => {
    return `#${depth} ${address} (${path}+0x${(BigInt(offset) - 1n).toString(16)})`;
  });
  const trace = read(lines.join("\n"), [file("faults")]);
  expect(chainOf(trace)).toEqual(handled);
  expect(trace.modules[0].base).toBe(BigInt(fault) - 0x1390n);
});

test("a sanitizer's three stacks, which it has moved back itself", () => {
  const trace = read(textOf("logs/asan.txt"), [file("faults-asan")]);
  expect(chainOf(trace, 0)).toEqual(faultChain);
  expect(chainOf(trace, 1)).toEqual([inFaults("drop"), inFaults("main", { comment: "main drops" })]);
  expect(chainOf(trace, 2)).toEqual([inFaults("make"), inFaults("main", { comment: "main makes" })]);
  expect(chainOf(read(textOf("logs/asan.txt"), [file("faults-other", "faults-asan")]))).toEqual([]);
});

test.each(["tombstone", "coredumpctl"])("a %s's file is found by its id", (name) => {
  expect(chainOf(read(textOf(`logs/${name}.txt`), [file("faults-other", "faults"), file("faults", "other")]))).toEqual(
    faultChain,
  );
});

describe("the kernel", () => {
  const start = (BigInt(fault) & ~0xfffn).toString(16);
  const line = (mapping) =>
    `faults[7]: segfault at 0 ip 0000${fault.slice(2)} sp 00007ffd0 error 6 in faults[${mapping}]`;

  test.each([`${start}+1000`, `1390,${start}+1000`])("a fault in the mapping %s, which is not the base", (mapping) => {
    expect(chainOf(read(line(mapping), [file("faults")]))).toEqual([inFaults("store")]);
  });

  test("the size of the mapping, and the code that is shown, tell another build", () => {
    const withCode = (code) => read(`${line(`${start}+1000`)}\nCode: ${code} 07 01`, [file("faults")]);
    expect(chainOf(withCode("c3 0f 1f 00 <c7>"))).toEqual([inFaults("store")]);
    expect(warningsOf(withCode("c3 0f 1f 00 <89>"))).toEqual([expect.stringContaining("its code at 0x1390 differs")]);
    expect(warningsOf(read(line(`${start}+9000`), [file("faults")]))).toEqual([
      expect.stringContaining("another size"),
    ]);
  });

  test("a module's symbols are in sections that all start at 0", () => {
    expect(chainOf(read(textOf("logs/oops.txt"), [file("faults.o", "my-faults.ko")]))).toEqual(faultChain);
  });
});

describe("addresses in the process, with nothing to say where the program was", () => {
  const base = BigInt(fault) - 0x1390n;
  const rust = (shift) =>
    [addresses[0], ...callers]
      .map((address, depth) => `  ${depth}: 0x${(BigInt(address) + shift).toString(16)} - <unknown>\n`)
      .join("");
  const expected = [inFaults("report"), ...faultChain.slice(1)];

  test("each run's load address is found from the calls", () => {
    const trace = read(rust(0n) + rust(0x7000000n), [file("faults")]);
    expect([chainOf(trace, 0), chainOf(trace, 1)]).toEqual([expected, expected]);
    expect(trace.stacks[0].frames.map(({ module }) => module).slice(-3)).toEqual([undefined, undefined, "faults"]);
  });

  test("a file that they do not fit is not used", () => {
    expect(warningsOf(read(rust(0n), [file("faults-other")]))).toEqual([
      expect.stringContaining("do not fit its code"),
    ]);
  });

  test("frames in no module take a file that is no other module's", () => {
    const text = "#0  0x0000000000401380 in ?? ()\n#1  0x00007ffff7c29d90 in ?? () from /lib/libc.so.6";
    expect(chainOf(read(text, [file("faults-fixed")]))).toEqual([inFaults("store")]);
    expect(chainOf(read(text, [file("faults-fixed", "libc.so.6")]))).toEqual([]);
  });

  test("a list is as linked, unless a load address is given", () => {
    expect(chainOf(read("0x1390 0x13b5 0x116e", [file("faults")]))).toEqual(faultChain);
    expect(chainOf(read(fault, [file("faults")], { loadAddress: base }))).toEqual([inFaults("store")]);
    expect(chainOf(read("0x116e", [file("faults")], { returnAddresses: false }))).not.toEqual([inFaults("main")]);
    expect(chainOf(read("0x116e", [file("faults")], { returnAddresses: true }))).toEqual([inFaults("main")]);
    expect(chainOf(read("store+0x0\nmiddle+5", [file("faults")]))).toEqual(faultChain.slice(0, 3));
  });
});

describe("WebAssembly", () => {
  const inTrap = callsIn("wasm/sources/trap.c");
  const chain = ["divide", "leaf", "relay", "middle", "run"].map((name) =>
    inTrap(name, { inlined: /divide|relay/.test(name) }),
  );
  const module = (name = "clang") => memorySource(fixture(`wasm/${name}.wasm`), "a.out");
  const trace = (name) => textOf(`wasm/traces/${name}.txt`);
  const kinds = (engine) => [`${engine}-named`, `${engine}-stripped`];

  test.each(["v8", "firefox", "deno"].flatMap(kinds))(
    "%s gives the whole chain, and leaves JavaScript as it is",
    (name) => {
      const { stacks, crash, warnings } = read(trace(name), [module()]);
      expect(callsOf(stacks[0], "trap.c")).toEqual(chain);
      expect(stacks[0].frames[0]).toMatchObject({ address: 0x63n, offset: 0x63n });
      expect(stacks[0].frames[5]).toMatchObject({ function: "start", line: 3, column: 69, module: undefined });
      expect([crash?.reason, warnings]).toEqual(["RuntimeError", []]);
    },
  );

  test.each([
    ...kinds("safari").map(trace),
    "<?>.wasm-function[1]@[wasm code]\n<?>.wasm-function[middle]@[wasm code]\n<?>.wasm-function[3]@[wasm code]\nwasm-stub@[wasm code]",
  ])("Safari has no offsets, so its frames get names and no lines: %#", (text) => {
    const { frames } = read(text, [module()]).stacks[0];
    expect(frames.slice(0, 3).map((frame) => [frame.function, frame.line])).toEqual([
      ["leaf", undefined],
      ["middle", undefined],
      ["run", undefined],
    ]);
  });

  test("the index and the offset are no part of the URL, which can hold spaces and marks", () => {
    const { stacks, modules } = read("@https://host/@scope/my app/app.wasm?v=1:wasm-function[1]:0x63", [module()]);
    expect([modules[0].name, callsOf(stacks[0], "trap.c")]).toEqual(["app.wasm", chain.slice(0, 2)]);
  });

  test.each(["v8-stripped", "deno-named"])("a module that %s does not fit is not used", (name) => {
    const found = read(trace(name), [module("binaryen")]);
    expect(callsOf(found.stacks[0], "trap.c")).toEqual([]);
    expect(warningsOf(found)).toEqual([expect.stringContaining("the trace does not fit it")]);
  });

  test("of two modules in a trace, each gets only the file that it fits", () => {
    const found = read(`${trace("v8-stripped")}    at wasm://wasm/0badf00d:wasm-function[9]:0x63\n`, [module()]);
    expect([callsOf(found.stacks[0], "trap.c"), found.warnings]).toEqual([chain, []]);
  });

  test("a module is found in a folder by what it holds", async () => {
    mkdirSync(at("modules"));
    for (const name of ["binaryen", "clang", "kinds"])
      copyFileSync(fixturePath(`wasm/${name}.wasm`), at(`modules/${name}.wasm`));
    const found = await backtraceFile(openLog(trace("v8-stripped")), { files: [at("modules")] });
    expect([callsOf(found.stacks[0], "trap.c"), found.warnings]).toEqual([chain, []]);
  });
});

describe("the command", () => {
  test("prints the log itself, with each frame's source after its line", () => {
    writeFileSync(at("faults"), fixture("logs/faults"));
    const own = glibc
      .split("\n")
      .filter((line) => line.includes("faults"))
      .slice(1, 3);
    const output = objsmith(["backtrace", "-", at("faults")], { input: `up \x07\n${own.join("\n")}\ndone\n` });
    expect(output.split("\n")).toEqual([
      expect.stringMatching(/^up [ -~]+$/),
      own[0],
      "    -> store  /src/faults.c:25:10",
      own[1],
      "    -> relay  /src/faults.c:29:3  (inlined)",
      "    -> middle  /src/faults.c:34:3",
      "done",
      "",
    ]);
  });

  test("names what is missing, and fails for a log with no frames", () => {
    expect(objsmith(["backtrace", fixturePath("logs/tombstone.txt")])).toMatch(
      /Missing\n {2}libfaults.so \(build id \w{40}\)/,
    );
    expect(objsmith(["backtrace", "-"], { input: "0x55d0c0de1136" })).toContain("does not say what program");
    expect(attemptObjsmith(["backtrace", "-"], { input: "all is well\n" })).toMatchObject({
      status: 1,
      stderr: expect.stringContaining("no stack frames"),
    });
  });
});

test("a bare address is an offset in an object, and in WebAssembly", () => {
  const innermost = (text, input) => read(text, [input]).stacks[0].frames[0].function;
  expect(innermost("0x4", file("faults.o"))).toBe("add");
  expect(innermost("0x63", fixture("wasm/clang.wasm"))).toBe("divide");
  expect(warningsOf(read("0x55d0c0de1136", [fixture("wasm/clang.wasm")]))).toEqual([
    expect.stringContaining("not used"),
  ]);
});

test("a module with no id gets its PDB by its program's, in either order", () => {
  const files = ["dll", "pdb"].map((suffix) => memorySource(fixture(`pdb/x86_64.${suffix}`), `x86_64.${suffix}`));
  for (const given of [files, files.toReversed()]) {
    expect(chooseModuleFiles({ name: "x86_64.dll" }, given).debugFile?.format).toBe("pdb");
  }
});

describe("a log that names functions but no program", () => {
  const other = memorySource(fixture("crashes/crashes"), "other");
  const expectPassedOver = (text, right) => {
    const trace = read(text, [other, right]);
    expect(trace.modules.map(({ symbols }) => symbols)).toEqual([right.name]);
    expect(warningsOf(read(text, [other]))).toEqual([expect.stringContaining("none of the log's functions")]);
  };

  test("Go's takes no program of another language", () => {
    const text = "goroutine 1 [running]:\nmain.main()\n\t/src/main.go:18 +0x25\n";
    expectPassedOver(text, memorySource(fixture("go/go1.19-lld-pie-linux-amd64"), "right"));
  });

  test("Rust's takes none that has only its main", () => {
    const text = [
      "stack backtrace:",
      "0: 0x55d000001234 - report",
      "at a.rs:1",
      "1: 0x55d000001345 - main",
      "at a.rs:2",
    ].join("\n");
    expectPassedOver(text, file("faults"));
  });
});

test("a log of too many lines is refused", () => {
  expect(() => openLog(`start${"\n".repeat(4_000_001)}`)).toThrow("at most 4000000 lines");
});
