// The unwinder, on stacks that are laid out by hand. Many cases are faults that other unwinders have had.
import { backtrace, openBinary, symbolNamed } from "objsmith";
import { describe, expect, test } from "vitest";
import { fixture } from "../../support/files.js";

const BASE = 0x5500_0000_0000n;
const STACK = 0x7f00_0000_0000n;
const slot = (index) => STACK + 8n * BigInt(index);

function machine(arch, pc, sp) {
  const program = openBinary(fixture(`crashes/rules-${arch}`));
  const at = (name) => BASE + symbolNamed(program, name).address;
  const module = { name: "rules", base: BASE, size: 0x40000, buildId: program.buildId(), isMain: true };
  /** Walks from a label, over a stack of these words. */
  const walk = (start, words, { registers, files = [program], ...crash } = {}) => {
    const stack = new Uint8Array(
      BigUint64Array.from(words, (word) => (typeof word === "string" ? at(word) : BigInt(word))).buffer,
    );
    const read = (address, length) => {
      const offset = Number(address - STACK);
      return offset >= 0 && offset + length <= stack.length ? stack.subarray(offset, offset + length) : undefined;
    };
    const thread = {
      id: 1,
      crashed: true,
      registers: { [pc]: typeof start === "string" ? at(start) : start, [sp]: STACK, ...registers },
    };
    const input = {
      kind: "core",
      arch,
      os: "linux",
      annotations: {},
      warnings: [],
      modules: [module],
      threads: [thread],
      memory: { read },
      ...crash,
    };
    const [{ frames, stopped }] = backtrace(input, { files }).stacks;
    // The labels inside a function are symbols too.
    const functionOf = ({ address, signal }, index) => {
      const exact = index === 0 || signal || frames[index - 1].signal;
      const offset = address - BASE - (exact ? 0n : 1n);
      return (
        [...program.symbols()].find(
          (symbol) => symbol.size > 0 && offset >= symbol.address && offset < symbol.address + BigInt(symbol.size),
        )?.name ?? "?"
      );
    };
    return {
      frames,
      stopped,
      chain: frames.map(functionOf).join(" "),
      methods: frames.map(({ method }) => method).join(" "),
    };
  };
  return { at, walk, module };
}

describe("x86-64", () => {
  const { at, walk, module } = machine("x86_64", "rip", "rsp");

  test("restore_state brings back the CFA, and not the location", () => {
    expect(walk("first_exit", ["start_return"])).toMatchObject({ chain: "two_exits _start", stopped: undefined });
    expect(walk("second_exit", [1, 2, 3, "start_return"]).chain).toBe("two_exits _start");
    expect(walk("after_second_exit", ["start_return"]).chain).toBe("two_exits _start");
  });

  test("every rule reads the callee's registers", () => {
    const registers = { rbx: slot(1), rbp: 7n };
    expect(walk("swapped", ["framed_return", 0, "start_return"], { registers }).chain).toBe("swapped framed _start");
  });

  test("a register's expression starts with this frame's CFA", () => {
    expect(walk("by_expression", [1, 2, "start_return"]).chain).toBe("by_expression _start");
  });

  test("a caller's function and its row are both those of the call", () => {
    expect(walk("leaf", ["no_return_return", 1, "start_return"]).chain).toBe("leaf no_return _start");
    const { frames, stopped } = walk("leaf", ["leaf", 1, "start_return"]);
    expect(frames.map((frame) => frame.function)).toEqual(["leaf", "ends_in_call", "_start"]);
    expect(frames[1]).toMatchObject({ address: at("leaf"), offset: at("leaf") - BASE });
    expect(stopped).toBeUndefined();
  });

  /** What the kernel leaves above a handler's return address. */
  const context = (rsp, rip) => [...Array(20).fill(0), rsp, rip];

  test("a signal at a function's first instruction is in that function", () => {
    const { frames, stopped } = walk("leaf", ["sigreturn", ...context(slot(23), "leaf"), "start_return"]);
    expect(frames.map((frame) => [frame.function, frame.signal])).toEqual([
      ["leaf", false],
      ["sigreturn", true],
      ["leaf", false],
      ["_start", false],
    ]);
    expect(stopped).toBeUndefined();
  });

  test("the interrupted stack can lie below the handler's, and be at a null call", () => {
    const words = ["start_return", "sigreturn", ...context(slot(0), 0)];
    expect(walk("leaf", words, { registers: { rsp: slot(1) } }).chain).toBe("leaf sigreturn ? _start");
  });

  test("a wild jump is followed back only to a call", () => {
    expect(walk(0n, ["start_return"])).toMatchObject({ chain: "? _start", stopped: undefined });
    expect(walk(0n, ["not_after_call"])).toMatchObject({ chain: "?", stopped: expect.any(String) });
  });

  test("each frame takes the rules or the frame pointer, and says which", () => {
    const found = walk("bare_framed_return", [slot(2), "framed_return", 0, "start_return"], {
      registers: { rbp: slot(0) },
    });
    expect(found).toMatchObject({ chain: "bare_framed framed _start", methods: "context frame-pointer cfi" });
  });

  test("a chain of frame pointers goes on through a return address that was planted at a function's start", () => {
    const words = [slot(2), "bare_framed_return", slot(4), "bare_framed", 0, "start_return"];
    const { frames } = walk("bare_framed_return", words, { registers: { rbp: slot(0) } });
    expect(frames.map(({ address }) => address).slice(2)).toEqual([at("bare_framed"), at("start_return")]);
    expect(frames[2].function).toBe("bare_framed");
  });

  test("a leaf without rules does not hide its caller", () => {
    const words = ["bare_framed_return", 0, "start_return"];
    expect(walk("in_bare_leaf", words, { registers: { rbp: slot(1) } }).chain).toBe("bare_leaf bare_framed _start");
  });

  test.each([
    ["is not after a call", [0, "not_after_call"], slot(0), STACK],
    ["is below the stack pointer", [0, "start_return", 0], slot(0), slot(2)],
  ])("a frame pointer that %s is not followed", (_, words, rbp, rsp) => {
    const found = walk("bare_framed_return", words, { registers: { rbp, rsp } });
    expect(found).toMatchObject({ chain: "bare_framed", stopped: expect.stringMatching(/no unwind rules/) });
  });

  test.each([
    ["leaf", [0x4141414141414141n], /0x4141414141414141 is not in code/],
    ["leaf", [0], /return address is 0/],
    ["leaf", [], /was not kept/],
    ["stays_put_return", ["stays_put_return"], /circle/],
  ])("a walk from %s says why it ends (%#)", (start, words, reason) => {
    const { frames, stopped } = walk(start, words);
    expect([frames.length, stopped]).toEqual([1, expect.stringMatching(reason)]);
  });

  test("a frame pointer that has been overwritten is not blamed on the core", () => {
    expect(walk("framed_return", [], { registers: { rbp: 0x4141414141414141n } }).stopped).toMatch(/overwritten/);
  });

  test("without its file, a module is named as what is lacking", () => {
    expect(walk("leaf", ["start_return"], { files: [] }).stopped).toMatch(/rules of rules are needed/);
  });

  test("a leaf in a library that is missing is left only if the next call vouches for its caller", () => {
    const modules = [module, { name: "missing", base: 0x10000n, size: 0x1000, buildId: "00" }];
    const from = (words) => walk(0x10010n, words, { modules, registers: { rbp: slot(1) } }).chain;
    expect(from(["framed_return", 0, "start_return"])).toBe("? framed _start");
    expect(from(["no_return_return", 0, "start_return"])).toBe("? _start");
  });

  test("the stack is scanned only where the input asks, and not past the first function", () => {
    const words = [1, "not_after_call", "start_return", "framed_return"];
    expect(walk("bare_framed_return", words).chain).toBe("bare_framed");
    expect(walk("bare_framed_return", words, { allowsScan: true })).toMatchObject({
      chain: "bare_framed _start",
      methods: "context scan",
    });
    expect(walk("leaf", [0, "start_return"], { allowsScan: true }).chain).toBe("leaf _start");
  });

  test("on Windows, a function without rules is a leaf, and rbp is no chain", () => {
    expect(walk("in_bare_leaf", ["start_return"], { os: "windows" }).chain).toBe("bare_leaf _start");
    const words = ["bare_framed_return", 0, "start_return"];
    expect(walk("leaf", words, { os: "windows", registers: { rbp: slot(1) } }).chain).toBe("leaf bare_framed");
  });

  test("a module can lie inside another", () => {
    const outer = { name: "outer", base: BASE - 0x1000n, size: 0x100000 };
    const { frames } = walk("leaf", [BASE + 0x50000n], { modules: [module, outer] });
    expect(frames.map(({ module, offset }) => [module, offset])).toEqual([
      ["rules", at("leaf") - BASE],
      ["outer", 0x51000n],
    ]);
  });
});

describe("arm64", () => {
  const { at, walk } = machine("arm64", "pc", "sp");
  const sign = (name) => at(name) | 0x002b_8000_0000_0000n;
  // The frames of bare_framed and of signed. Each has locals above its record.
  const words = [slot(4), sign("signed_return"), 1, 2, 0, sign("start_return"), 3, 4, 5, 6];
  const registers = { x29: slot(0), x30: at("bare_framed_return") };

  test.each([
    ["the mask in the input", 0x007f_8000_0000_0000n],
    ["the modules' addresses", undefined],
  ])("signatures are cleared by %s, for rules and frame pointers alike", (_, signatureMask) => {
    const { frames, methods, stopped } = walk("leaf", words, { registers, signatureMask });
    expect(frames.map(({ address }) => address)).toEqual(
      ["leaf", "bare_framed_return", "signed_return", "start_return"].map(at),
    );
    expect([methods, stopped]).toEqual(["context cfi frame-pointer cfi", undefined]);
  });

  test("the link register gives the caller of a leaf without rules, and of a null call", () => {
    expect(walk("in_bare_leaf", words, { registers }).chain).toBe("bare_leaf bare_framed signed _start");
    expect(walk(0n, words, { registers }).chain).toBe("? bare_framed signed _start");
  });

  test("on macOS, the end of the chain of frame pointers is the end, with nothing scanned past it", () => {
    const stack = [0, "bare_framed_return", "signed_return"];
    const found = walk("bare_framed_return", stack, { registers, os: "macos", allowsScan: true, files: [] });
    expect(found).toMatchObject({ methods: "context frame-pointer", stopped: undefined });
  });

  test("a link register that is left from the function's own call gives no frame", () => {
    expect(walk("bare_framed_return", words, { registers }).chain).toBe("bare_framed signed _start");
  });
});

test("the frame pointer of 32-bit ARM is not followed", () => {
  const stack = new Uint8Array(Uint32Array.of(0x8010, 0x10100, 0, 0, 0, 0x10200).buffer);
  const memory = {
    read: (address, length) =>
      address >= 0x8000n && address < 0x8018n
        ? stack.subarray(Number(address) - 0x8000).subarray(0, length)
        : undefined,
  };
  const threads = [{ id: 1, crashed: true, registers: { pc: 0x10000n, sp: 0x8000n, r11: 0x8000n } }];
  const modules = [{ name: "arm", base: 0x10000n, size: 0x1000 }];
  const [{ frames, stopped }] = backtrace({
    kind: "core",
    arch: "arm",
    annotations: {},
    warnings: [],
    modules,
    threads,
    memory,
  }).stacks;
  expect([frames.length, stopped]).toEqual([1, expect.any(String)]);
});
