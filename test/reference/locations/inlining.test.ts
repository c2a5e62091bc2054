// gdb steps through a function with inlined calls, nested and interleaved, and must show each frame and its true values.
import { readFileSync, writeFileSync } from "node:fs";
import { addDwarf, symbolizer, symbolNamed } from "objsmith";
import { BaseTypeEncoding, createDwarf, Language, resolveLocations, trackLocations } from "objsmith/dwarf";
import { createObject } from "objsmith/elf";
import { openFile } from "objsmith/node";
import { beforeAll, describe, expect, test } from "vitest";
import { scratch } from "../../support/files.js";
import { run } from "../../support/process.js";

// shapes.h                                   total.c
// 1 long square(long n) {                    1 long total(long a, long b) {
// 2   long result = n * n;                   2   long first = area(a + 1, b);
// 3   return result;                         3   long second = square(b);
// 4 }                                        4   return first - second;
// 5 long area(long width, long extra) {      5 }
// 6   long side = square(width);
// 7   return side + extra;
// 8 }
const names = ["a", "b", "first", "second", "width", "extra", "side", "n1", "result1", "n2", "result2"];
const [rax, rdx, rcx, rsi, rdi] = [0, 1, 2, 4, 5].map((register) => ({ register }));
const slot = { stack: -16, size: 8 };
const clobber = (place) => ({ kind: "clobber", place });
const copy = (from, to) => ({ kind: "copy", from, to });
const bind = (place, ...bound) => bound.map((name) => ({ kind: "bind", variable: names.indexOf(name), place }));

/** Each instruction, and the frames that hold before it runs when `a` is 6 and `b` is 5. `?` is optimized out. */
const listing = [
  {
    code: "488d4701", // lea rax, [rdi+1]
    effects: [clobber(rax), ...bind(rax, "width", "n1"), ...bind(rsi, "extra", "n2")],
    frames: ["total total.c:2 a=6 b=5 first=? second=?"],
  },
  {
    code: "48894424f8", // mov [rsp-8], rax
    effects: [copy(rax, slot)],
    frames: ["area shapes.h:5 width=7 extra=5 side=?", "total total.c:2 a=6 b=5 first=? second=?"],
  },
  {
    code: "480fafc0", // imul rax, rax
    effects: [clobber(rax), ...bind(rax, "result1")],
    frames: [
      "square shapes.h:2 n=7 result=?",
      "area shapes.h:6 width=7 extra=5 side=?",
      "total total.c:2 a=6 b=5 first=? second=?",
    ],
  },
  {
    code: "4889c7", // mov rdi, rax
    effects: [copy(rax, rdi), ...bind(rdi, "side")],
    frames: [
      "square shapes.h:3 n=7 result=49",
      "area shapes.h:6 width=7 extra=5 side=?",
      "total total.c:2 a=6 b=5 first=? second=?",
    ],
  },
  {
    code: "4889f2", // mov rdx, rsi
    effects: [copy(rsi, rdx)],
    frames: ["square shapes.h:2 n=5 result=?", "total total.c:3 a=? b=5 first=? second=?"],
  },
  {
    code: "488d0437", // lea rax, [rdi+rsi]
    effects: [clobber(rax), ...bind(rax, "first")],
    frames: ["area shapes.h:7 width=7 extra=5 side=49", "total total.c:2 a=? b=5 first=? second=?"],
  },
  {
    code: "480faff2", // imul rsi, rdx
    effects: [clobber(rsi), ...bind(rsi, "result2")],
    frames: ["square shapes.h:2 n=5 result=?", "total total.c:3 a=? b=5 first=54 second=?"],
  },
  {
    code: "4889f1", // mov rcx, rsi
    effects: [copy(rsi, rcx), ...bind(rcx, "second")],
    frames: ["square shapes.h:3 n=5 result=25", "total total.c:3 a=? b=5 first=54 second=?"],
  },
  {
    code: "4829c8", // sub rax, rcx
    effects: [clobber(rax)],
    frames: ["total total.c:4 a=? b=5 first=54 second=25"],
  },
  { code: "c3", effects: [], frames: ["total total.c:5 a=? b=5 first=? second=25"] },
];
const offsets = [0];
for (const { code } of listing) offsets.push(offsets.at(-1) + code.length / 2);
const instructions = (from, to) => ({ start: offsets[from], end: offsets[to] });

function compile(version) {
  const plan = trackLocations({
    variables: names.map((name) => ({ name, size: 8 })),
    onEntry: [...bind(rdi, "a"), ...bind(rsi, "b")],
    blocks: [{ successors: [], instructions: listing }],
  });
  const lists = resolveLocations(plan, (_, instruction) => offsets[instruction]);
  const rangesOf = (name) => lists[names.indexOf(name)];

  const object = createObject("x86_64");
  const content = Buffer.from(listing.map(({ code }) => code).join(""), "hex");
  const section = object.addSection({ name: ".text", kind: "code", content });
  const symbol = object.defineSymbol({ name: "total", section, size: content.length });

  const dwarf = createDwarf({ version, addressSize: 8, endian: "little" });
  // `square` is in a unit of its own, as after link-time optimization.
  const [unit, library] = ["total.c", "shapes.h"].map((name) =>
    dwarf.addUnit({ name, language: Language.DW_LANG_C99 }),
  );
  const long = unit.addBaseType({ name: "long", size: 8, encoding: BaseTypeEncoding.DW_ATE_signed });
  const local = (name) => ({ name, type: long, size: 8 });
  const square = library.addInlineFunction({ name: "square", returns: long, line: 1 });
  const [n, result] = [square.addParameter(local("n")), square.addVariable(local("result"))];
  const area = unit.addInlineFunction({ name: "area", returns: long, file: "shapes.h", line: 5 });
  const [width, extra] = [area.addParameter(local("width")), area.addParameter(local("extra"))];
  const side = area.addVariable(local("side"));

  const total = unit.addFunction({
    name: "total",
    address: { symbol },
    size: content.length,
    returns: long,
    lines: listing.map(({ frames }, index) => {
      const [file, line] = frames[0].split(" ")[1].split(":");
      return { offset: offsets[index], file, line: Number(line) };
    }),
    frame: {
      returnAddress: 16,
      onEntry: [
        { kind: "cfa", register: 7, offset: 8 },
        { kind: "saved", register: 16, offset: -8 },
      ],
    },
  });
  for (const name of ["a", "b"]) total.addParameter({ ...local(name), ranges: rangesOf(name) });
  for (const name of ["first", "second"]) total.addVariable({ ...local(name), ranges: rangesOf(name) });
  const areaCall = total.addInlinedCall({ origin: area, code: [instructions(1, 4), instructions(5, 6)], line: 2 });
  areaCall.setLocation(side, rangesOf("side"));
  areaCall.setLocation(extra, rangesOf("extra"));
  areaCall.setLocation(width, rangesOf("width"));
  const squareCalls = [
    areaCall.addInlinedCall({ origin: square, code: [instructions(2, 4)], line: 6, column: 15 }),
    total.addInlinedCall({ origin: square, code: [instructions(4, 5), instructions(6, 8)], line: 3 }),
  ];
  for (const [index, call] of squareCalls.entries()) {
    call.setLocation(n, rangesOf(`n${index + 1}`));
    call.setLocation(result, rangesOf(`result${index + 1}`));
  }
  addDwarf(object, dwarf);
  return object.toBytes();
}

// At the first instruction of an inlined call, gdb shows the caller until it is told to step in, which runs nothing.
const recorder = `
import json
def frames():
    frame = gdb.newest_frame()
    while frame.name() != "main":
        yield frame
        frame = frame.older()
def functions(block): return (block.function is not None) + functions(block.superblock) if block else 0
def text(frame):
    values = [(symbol.name, symbol.value(frame)) for symbol in frame.block() if not symbol.is_function]
    texts = ["%s=%s" % (name, "?" if value.is_optimized_out else value) for name, value in values]
    place = frame.find_sal()
    return " ".join([frame.name(), "%s:%d" % (place.symtab.filename.split("/")[-1], place.line)] + texts)
gdb.execute("break *total")
gdb.execute("run")
start, stops = gdb.newest_frame().pc(), []
while gdb.newest_frame().name() != "main":
    pc = gdb.newest_frame().pc()
    while len(list(frames())) < functions(gdb.block_for_pc(pc)): gdb.execute("step", to_string=True)
    stops.append({"offset": gdb.newest_frame().pc() - start, "frames": [text(frame) for frame in frames()]})
    gdb.execute("stepi", to_string=True)
json.dump(stops, open("stops.json", "w"))
`;

describe.each([4, 5])("in DWARF %i", (version) => {
  const path = scratch();
  const inScratch = (program, ...args) => run(program, args, { cwd: path() });

  beforeAll(() => {
    writeFileSync(path("total.o"), compile(version));
    writeFileSync(path("main.c"), "long total(long, long);\nint main(void) { return total(6, 5) != 29; }\n");
    inScratch("gcc", `-gdwarf-${version}`, "main.c", "total.o", "-Wl,--fatal-warnings", "-o", "total");
  });

  test("the program runs, and LLVM finds no fault in it", () => {
    expect(inScratch(path("total"))).toBe("");
    expect(inScratch("llvm-dwarfdump-19", "--verify", "total")).toContain("No errors.");
  });

  test("at every instruction, gdb shows each inlined frame, its line and its true values", () => {
    writeFileSync(path("record.py"), recorder);
    inScratch("gdb", "-nx", "-batch", "-x", "record.py", "total");
    const stops = JSON.parse(readFileSync(path("stops.json"), "utf8"));
    expect(stops).toEqual(listing.map(({ frames }, index) => ({ offset: offsets[index], frames })));
  });

  test("LLVM, GNU and we find the same frames", () => {
    using binary = openFile(path("total"));
    const addresses = listing.map((_, index) => symbolNamed(binary, "total").address + BigInt(offsets[index]));
    const expected = listing.flatMap(({ frames }) => frames.flatMap((frame) => frame.split(" ", 2)));
    for (const tool of ["llvm-addr2line-19", "addr2line"]) {
      const text = inScratch(tool, "-fise", "total", ...addresses.map((address) => `0x${address.toString(16)}`));
      expect(text.trim().split("\n"), tool).toEqual(expected);
    }
    const ours = addresses.flatMap((address) => symbolizer(binary).frames(address));
    expect(ours.flatMap((frame) => [frame.function, `${frame.file.split("/").at(-1)}:${frame.line}`])).toEqual(
      expected,
    );
  });
});
