// gdb steps through optimized code. At each stop, we evaluate the same variables from its registers and stack.
import { readFileSync, writeFileSync } from "node:fs";
import { dwarfOf } from "objsmith";
import { Attribute, evaluateExpression, locationAt, scopesAt, typeOf } from "objsmith/dwarf";
import { openFile } from "objsmith/node";
import { expect, test } from "vitest";
import { fixturePath, scratch } from "../../support/files.js";
import { run } from "../../support/process.js";

const path = scratch();
/** How much of the stack is recorded, on each side of the CFA. */
const STACK_SIZE = 128;

const driver = `struct span { const char *text; long length; };
long walk(struct span, int, double);
int main(void) { return walk((struct span){"\\x85z!", 3}, -7, 2.5) == 0; }`;

const recorder = `
import json, struct
NAMES = "rax rdx rcx rbx rsi rdi rbp rsp r8 r9 r10 r11 r12 r13 r14 r15 rip".split() + ["xmm%d.v2_int64[0]" % n for n in range(16)]
def bits(value):
    kind = value.type.strip_typedefs()
    if kind.code == gdb.TYPE_CODE_STRUCT: return "".join(bits(value[field]) for field in kind.fields())
    if value.is_optimized_out: return "??" * kind.sizeof
    if kind.code == gdb.TYPE_CODE_FLT: return struct.pack("<d" if kind.sizeof == 8 else "<f", float(value)).hex()
    return (int(value) % 256 ** kind.sizeof).to_bytes(kind.sizeof, "little").hex()
gdb.execute("break *walk")
gdb.execute("run")
cfa = int(gdb.parse_and_eval("$rsp")) + 8
stops = []
while int(gdb.parse_and_eval("$rsp")) < cfa:
    frame, values = gdb.newest_frame(), {}
    while frame.name() != "main":
        block = frame.block()
        while not block.is_static:
            values.update({frame.name() + "." + symbol.name: bits(symbol.value(frame)) for symbol in block if symbol.is_variable or symbol.is_argument})
            if block.function: break
            block = block.superblock
        if frame.type() != gdb.INLINE_FRAME: break
        frame = frame.older()
    if frame.name() == "walk":
        registers = [str(int(gdb.parse_and_eval("$" + name)) % 2 ** 64) for name in NAMES]
        stack = gdb.selected_inferior().read_memory(cfa - ${STACK_SIZE}, ${2 * STACK_SIZE}).tobytes().hex()
        stops.append({"registers": registers, "cfa": str(cfa), "stack": stack, "values": values})
    gdb.execute("stepi", to_string=True)
json.dump(stops, open("stops.json", "w"))
`;

function targetOf(stop, first) {
  const callFrameAddress = BigInt(stop.cfa);
  return {
    callFrameAddress,
    register: (register) => BigInt(stop.registers[register]),
    memory(address, size) {
      const start = Number(address - callFrameAddress) + STACK_SIZE;
      return start < 0 ? undefined : Buffer.from(stop.stack, "hex").subarray(start, start + size);
    },
    onEntry: first && targetOf(first),
  };
}

/** A variable's bytes in hexadecimal, with `??` for each that cannot be had. */
function bytesOf(entry, address, target) {
  const size = typeOf(entry).size();
  const integer = (value, length) =>
    Buffer.from(BigUint64Array.of(BigInt.asUintN(64, value)).buffer).toString("hex", 0, length);
  const constant = entry.attribute(Attribute.DW_AT_const_value);
  if (constant) return integer(constant.value, size);
  const pieces = evaluateExpression(locationAt(entry, address) ?? new Uint8Array(), entry.unit, target).map((piece) => {
    const length = (piece.bitSize ?? size * 8) / 8;
    if (piece.kind === "register") return integer(target.register(piece.register), length);
    if (piece.kind === "value") return integer(piece.value, length);
    const bytes = piece.kind === "memory" ? target.memory(piece.address, length) : piece.bytes;
    return bytes?.length ? Buffer.from(bytes).toString("hex") : "??".repeat(length);
  });
  return pieces.join("").padEnd(size * 2, "?");
}

test.each([
  ["gcc", 4],
  ["gcc", 5],
  ["clang-19", 5],
])("variables in %s's DWARF %i have the values that gdb prints", (compiler, version) => {
  writeFileSync(path("driver.c"), driver);
  writeFileSync(path("record.py"), recorder);
  const sources = [fixturePath("types/moving.c"), path("driver.c"), "-DNAME(name)=name"];
  run(compiler, [`-gdwarf-${version}`, "-O2", "-no-pie", ...sources, "-o", path("moving")]);
  run("gdb", ["-nx", "-batch", "-x", "record.py", "moving"], { cwd: path() });
  const stops = JSON.parse(readFileSync(path("stops.json"), "utf8"));
  using binary = openFile(path("moving"));
  const dwarf = dwarfOf(binary);
  let known = 0;
  for (const stop of stops) {
    const address = BigInt(stop.registers[16]);
    const scopes = scopesAt(dwarf, address);
    const { entry: fn } = scopes.at(-1);
    const target = targetOf(stop, stops[0]);
    const [base] = evaluateExpression(locationAt(fn, address, Attribute.DW_AT_frame_base), fn.unit, target);
    target.frameBase = base.address ?? target.register(base.register);
    const entries = scopes.flatMap(({ variables }) => variables);
    for (const [key, printed] of Object.entries(stop.values)) {
      const name = key.split(".")[1];
      const entry = entries.find((one) => one.holderOf(Attribute.DW_AT_name).string(Attribute.DW_AT_name) === name);
      const ours = bytesOf(entry, address, target);
      // We are given the registers on entry, which gdb can only sometimes work out.
      expect(ours, `${key} at ${address.toString(16)}`).toMatch(new RegExp(`^${printed.replaceAll("?", ".")}$`));
      if (!printed.includes("?")) known++;
    }
  }
  expect(known).toBeGreaterThan(200);
});
