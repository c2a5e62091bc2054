// gdb steps through the example's function, and must print what an interpreter of its source says, or nothing.
import { readFileSync, writeFileSync } from "node:fs";
import { dwarfOf } from "objsmith";
import { openFile } from "objsmith/node";
import { beforeAll, describe, expect, test } from "vitest";
import { scratch } from "../../support/files.js";
import { compareLocations } from "../../support/location-dump.js";
import { root, run } from "../../support/process.js";

const example = `${root}examples/location-lists`;

const recorder = `
import json
def number(frame, expression):
    frame.select()
    text = gdb.execute("output/d " + expression, to_string=True)
    return None if text == "<optimized out>" else int(text)
def kept(frame): return [str(frame.read_register(name)) for name in ("pc", "rsp", "rbx")]
gdb.execute("break *checksum")
gdb.execute("run")
start, stops = gdb.newest_frame().pc(), []
gdb.execute("set $rbx = 12345")
while gdb.newest_frame().name() != "main":
    inCall = gdb.newest_frame().name() == "weigh"
    frame = gdb.newest_frame().older() if inCall else gdb.newest_frame()
    values = {name.split(".")[-1]: number(frame, name) for name in ("span.text", "span.length", "seed", "total", "byte")}
    where = "in weigh" if inCall else " ".join(frame.architecture().disassemble(frame.pc())[0]["asm"].split(" 0x5")[0].split())
    stops.append({"where": where, "line": frame.find_sal().line, "values": values, "caller": kept(frame.older())})
    gdb.execute("stepi", to_string=True)
json.dump({"stops": stops, "caller": kept(gdb.newest_frame())}, open("stops.json", "w"))
`;

/** Runs checksum.c for the arguments in main.c. Gives each line as it is entered, with the variables' values then. */
function* interpret(address) {
  const values = { text: address, length: 5, seed: 1000 };
  const enter = (line) => ({ line, values: { ...values } });
  yield* [enter(1), enter(2)];
  values.total = values.seed + 1;
  yield enter(3);
  while (values.length > 0) {
    yield enter(4);
    values.byte = "dwarf".charCodeAt(values.text - address);
    yield enter(5);
    if (values.byte & 1) {
      yield enter(6);
      values.byte *= 3;
    }
    yield enter(7);
    values.total += values.byte;
    yield enter(8);
    values.text++;
    yield enter(9);
    values.length--;
    yield* [enter(10), enter(3)];
  }
  yield* [enter(11), enter(12)];
}

/** What is somewhere on every path to each instruction, worked out from the listing. */
const inLoop = "text length total";
const inBody = `${inLoop} byte`;
const available = {
  "push rbx": "text length seed",
  "sub rsp,0x10": "text length seed",
  "mov rbx,rsi": "text length seed",
  "lea rcx,[rdx+0x1]": "text length seed",
  "test rbx,rbx": inLoop,
  jle: inLoop,
  "movsx rax,BYTE PTR [rdi]": inLoop,
  "test al,0x1": inBody,
  je: inBody,
  "mov QWORD PTR [rsp],rdi": inBody,
  "mov QWORD PTR [rsp+0x8],rcx": inBody,
  "mov rdi,rax": inBody,
  call: inBody,
  "in weigh": inLoop,
  "mov rdi,QWORD PTR [rsp]": inBody,
  "mov rcx,QWORD PTR [rsp+0x8]": inBody,
  "add rcx,rax": inBody,
  "inc rdi": inBody,
  "dec rbx": inBody,
  jmp: inBody,
  "mov rax,rcx": inLoop,
  "add rsp,0x10": inLoop,
  "pop rbx": inLoop,
  ret: "text total",
};

describe.each([4, 5])("in DWARF %i", (version) => {
  const path = scratch();
  const inScratch = (program, ...args) => run(program, args, { cwd: path() });
  let recorded = { stops: [], caller: [] };

  beforeAll(() => {
    const tsx = [`${root}node_modules/tsx/dist/cli.mjs`, "--tsconfig", `${root}tsconfig.json`];
    inScratch(process.execPath, ...tsx, `${example}/compile.ts`, `${version}`);
    // The C unit comes first, so that none of our offsets into a section is right unless it is relocated.
    const flags = [`-gdwarf-${version}`, "-O1", "-gno-variable-location-views", "-Wl,--fatal-warnings"];
    inScratch("gcc", ...flags, `${example}/main.c`, "checksum.o", "-o", "checksum");
    writeFileSync(path("record.py"), recorder);
    inScratch("gdb", "-nx", "-batch", "-ex", "set disassembly-flavor intel", "-x", "record.py", "checksum");
    recorded = JSON.parse(readFileSync(path("stops.json"), "utf8"));
  });

  test("the program runs, and LLVM finds no fault in it or in the object", () => {
    expect(inScratch(path("checksum"))).toBe(`${[...interpret(0)].at(-1).values.total}\n`);
    expect(inScratch("llvm-dwarfdump-19", "--debug-info", "checksum.o")).toContain(`version = 0x000${version}`);
    expect(inScratch("llvm-dwarfdump-19", "--verify", "checksum.o")).not.toContain("warning");
    expect(inScratch("llvm-dwarfdump-19", "--verify", "checksum")).toContain("No errors.");
  });

  test("at every instruction, and from inside the call, gdb prints the true value of all that is anywhere", () => {
    const { stops } = recorded;
    const lines = interpret(stops[0].values.text);
    let truth = lines.next().value;
    for (const { where, line, values } of stops) {
      if (line !== truth.line) truth = lines.next().value;
      const names = available[where].split(" ");
      const expected = Object.keys(values).map((name) => [name, names.includes(name) ? truth.values[name] : null]);
      expect({ where, line, values }).toEqual({ where, line: truth.line, values: Object.fromEntries(expected) });
    }
    expect(lines.next().done).toBe(true);
    expect(new Set(stops.map(({ where }) => where))).toEqual(new Set(Object.keys(available)));
  });

  test("at every instruction, gdb unwinds to the registers that main gets back", () => {
    expect(recorded.caller[2]).toBe("12345");
    expect(new Set(recorded.stops.map(({ caller }) => caller.join()))).toEqual(new Set([recorded.caller.join()]));
  });

  test.each(["checksum.o", "checksum"])("we read the lists in %s as LLVM does", (file) => {
    using binary = openFile(path(file));
    const { count, differences } = compareLocations(inScratch("llvm-dwarfdump-19", file), dwarfOf(binary).units());
    expect(differences).toEqual([]);
    expect(count).toBeGreaterThanOrEqual(11);
  });
});
