import { openCrash } from "objsmith";
import { openMinidump } from "objsmith/minidump";
import { describe, expect, test } from "vitest";
import { fixture } from "../../support/files.js";
import { buildIdRecord, contextOf, pack, u32, u64, writeMinidump } from "../../support/write-minidump.js";

const app = { path: "/opt/app/app", base: 0x400000n, size: 0x10000 };
const data = { path: "/opt/app/libdata.so", base: 0x800000n, size: 0x10000 };
const registers = { rip: 0x401234n, rsp: 0x7000_0000n };
const dumpOf = (fields) =>
  writeMinidump({ arch: "x86_64", os: "linux", threads: [{ registers }], modules: [app, data], ...fields });
const open = (fields) => openMinidump(dumpOf(fields));
const text = (type, content) => [type, Buffer.from(content)];

describe("real dumps", () => {
  test.each(["chromium", "wine"])("%s's has the modules and the fault that Breakpad reads", (name) => {
    const dump = openMinidump(fixture(`minidumps/${name}.dmp`));
    const rows = Buffer.from(fixture(`minidumps/${name}.txt`))
      .toString()
      .trim()
      .split(/\r?\n/);
    const [[, reason, address, thread], ...modules] = rows.map((row) => row.split("|"));
    expect(reason).toContain(dump.crash.reason);
    expect(dump.crash).toMatchObject({ address: BigInt(address), thread: dump.threads[thread] });
    const ours = dump.modules.map(({ name, debugId = "", base, size, isMain }) => [name, debugId, base, size, isMain]);
    const theirs = modules.map(([, name, , , id, base, last, isMain]) => {
      return [name, id.replace(/^0+$/, ""), BigInt(base), Number(BigInt(last) - BigInt(base)) + 1, isMain === "1"];
    });
    expect(ours.sort()).toEqual(theirs.sort());
    expect(dump.warnings).toEqual([]);
  });

  test("Chromium's gives a summary with no symbols", () => {
    const { crash, processType, annotations, os, arch, pid } = openMinidump(fixture("minidumps/chromium.dmp"));
    expect(crash).toMatchObject({ module: { name: "addon.node" }, thread: { name: "addon-worker" } });
    expect([os, arch, processType, annotations.prod]).toEqual(["linux", "x86_64", "browser", "Chrome_Linux"]);
    expect(String(pid)).toBe(annotations.pid);
  });

  test("one that is cut short keeps what is left, and says so", () => {
    const whole = fixture("minidumps/chromium.dmp");
    const dump = openMinidump(whole.subarray(0, whole.length - 3000));
    expect(dump.crash.module.name).toBe("addon.node");
    expect(dump.warnings.map(({ reason }) => reason).join()).toContain("truncated");
    expect(() => openMinidump(whole.subarray(0, 40))).toThrow(/truncated/);
    expect(() => openMinidump(fixture("minidumps/addon.node"))).toThrow(/not a minidump/);
  });
});

describe("the fault", () => {
  test.each([
    ["linux", { code: 11, flags: 1, address: 0x800010n }, "SIGSEGV"],
    ["macos", { code: 1, flags: 1, address: 0x800010n }, "EXC_BAD_ACCESS"],
    ["windows", { code: 0xc0000005, address: 0x401234n, parameters: [0, 0x800010n] }, "EXCEPTION_ACCESS_VIOLATION"],
  ])("on %s is in the module of the pc, and not that of the data", (os, exception, reason) => {
    const expected = { reason, address: 0x800010n, module: { name: "app" }, offset: 0x1234n };
    expect(open({ os, exception }).crash).toMatchObject(expected);
  });

  test.each([
    ["linux", { code: 6, flags: -6, address: 1234 }, "SIGABRT", undefined],
    ["linux", { code: 11, flags: 0, address: 1234 }, "SIGSEGV", undefined],
    ["linux", { code: 0xffffffff }, "DUMP_REQUESTED", "the program asked for a dump"],
    ["macos", { code: 6, flags: 1, address: 0x401234n }, "EXC_BREAKPOINT", undefined],
    ["macos", { code: 0, parameters: [10, 6 << 24, 0] }, "EXC_CRASH", "SIGABRT"],
    ["windows", { code: 0xc0000409, parameters: [7] }, "STATUS_STACK_BUFFER_OVERRUN", "abort was called"],
    ["windows", { code: 0xe1234567, address: 0x401234n }, "0xe1234567", undefined],
  ])("on %s, %o has no address", (os, exception, reason, description) => {
    const { crash } = open({ os, exception });
    expect([crash.reason, crash.description, crash.address]).toEqual([reason, description, undefined]);
  });

  test("has the registers of the exception, and not those of its handler", () => {
    const { crash, threads } = open({ exception: { code: 4, registers: { rip: 0x800020n } } });
    expect([crash.module.name, threads[0].registers.rip]).toEqual(["libdata.so", 0x800020n]);
  });

  test("in a library that was unloaded names it", () => {
    const more = ({ wide }) => [[14, pack(u32(12), u32(24), u32(1), u64(0x900000), u32(4096), [8], wide("gone.dll"))]];
    const exception = { code: 0xc0000005, registers: { rip: 0x900010n } };
    expect(openCrash(dumpOf({ os: "windows", more, exception })).cause.description).toContain("gone.dll");
  });

  test("loses the sign that Windows extends a 32-bit address with", () => {
    const exception = { code: 0xc0000005, parameters: [1, -0x10] };
    expect(open({ os: "windows", arch: "x86", exception }).crash.address).toBe(0xfffffff0n);
  });
});

describe("registers", () => {
  test.each([
    ["with extended state", { size: 3263, flags: 0x10004f }],
    ["of lldb's length", { size: 720, flags: 0x10000f }],
    ["with no flags for their parts", { flags: 0x100000 }],
  ])("are read from a record %s", (_, shape) => {
    const dump = open({ threads: [{ context: contextOf("x86_64", registers, shape) }] });
    expect([dump.threads[0].registers, dump.warnings]).toMatchObject([registers, []]);
  });

  test("that were not filled in are left out", () => {
    const context = contextOf("x86_64", registers, { flags: 0x100001 });
    expect(open({ threads: [{ context }] }).threads[0].registers).toEqual({ ...registers, eflags: 0n });
  });

  test("are read in Breakpad's old layout for arm64", () => {
    const known = { x0: 1n, x29: 2n, x30: 3n, sp: 4n, pc: 5n };
    const context = contextOf("arm64", known, { size: 796, flags: 0x80000006 });
    expect(open({ cpu: 0x8003, threads: [{ context }] })).toMatchObject({
      arch: "arm64",
      threads: [{ registers: known }],
    });
  });
});

describe("modules", () => {
  test("may be more than a macOS renderer's 1,042", () => {
    const modules = Array.from({ length: 1500 }, (_, at) => ({
      path: `/lib/${at}`,
      base: (at + 1) * 0x1000,
      size: 0x1000,
    }));
    const dump = open({ os: "macos", modules, exception: { code: 6, registers: { rip: 1500n * 0x1000n } } });
    expect([dump.modules.length, dump.crash.module.name]).toEqual([1500, "1499"]);
  });

  test("may overlap, and the inner one has its addresses", () => {
    const { moduleAt } = open({ modules: [{ path: "inner.so", base: 0x404000n, size: 0x1000 }, app] });
    expect([0x403fff, 0x404000, 0x405000, 0x410000].map((at) => moduleAt(at)?.name)).toEqual([
      "app",
      "inner.so",
      "app",
      undefined,
    ]);
  });

  test("have the whole build id, and the debug id that Breakpad makes of it", () => {
    const buildId = "8f8c86e4b5cdd03b6d37c949f355455d665b8354";
    const { modules } = open({ modules: [{ ...app, id: buildIdRecord(buildId) }], padsLists: true });
    expect(modules).toMatchObject([{ name: "app", buildId, debugId: "E4868C8FCDB53BD06D37C949F355455D0" }]);
  });
});

describe("annotations", () => {
  /** Crashpad's stream, with one module. */
  const crashpad =
    (global, dictionary, objects, list) =>
    ({ located, text }) => {
      const counted = (records) => located(pack(u32(records.length), ...records));
      const pairs = (fields) => counted(Object.entries(fields).map(([key, value]) => pack(text(key), text(value))));
      const typed = counted(objects.map(([key, type, value]) => pack(text(key), u32(type), text(value))));
      const module = located(pack(u32(1), counted(list.map((value) => pack(text(value)))), pairs(dictionary), typed));
      return [[0x43500001, pack(u32(1), [32], pairs(global), counted([pack(u32(0), module)]))]];
    };

  test("come from all four places, and only those that are text", () => {
    const objects = [
      ["process_type", 1, "renderer"],
      ["blob", 0x8001, "\x01"],
      ["__proto__", 1, "odd"],
    ];
    const dump = open({ more: crashpad({ ver: "1.2" }, { ver: "0", user: "żółw" }, objects, ["abort() called"]) });
    expect(Object.entries(dump.annotations)).toEqual([
      ["ver", "1.2"],
      ["user", "żółw"],
      ["process_type", "renderer"],
      ["__proto__", "odd"],
      ["messages", "abort() called"],
    ]);
    expect(dump.processType).toBe("renderer");
  });

  test("may lack the type of the process, as when memory ran out", () => {
    const more = crashpad({}, {}, [["electron.v8-oom.is_heap_oom", 1, "1"]], []);
    const dump = open({ os: "windows", more, exception: { code: 0xe0000008 } });
    expect(dump).toMatchObject({ processType: undefined, crash: { reason: "OUT_OF_MEMORY" }, warnings: [] });
    expect(dump.annotations).toEqual({ "electron.v8-oom.is_heap_oom": "1" });
  });
});

test("memory is read across ranges that touch or overlap, and not across a gap", () => {
  const more = ({ located }) => {
    const range = (address, ...bytes) => pack(u64(address), located(Buffer.from(bytes)));
    return [[5, pack(u32(4), range(0x12, 2, 3, 4), range(0x10, 0, 1, 2), range(0x15, 5), range(0x17, 7))]];
  };
  const { read } = open({ more });
  expect([...read(0x11, 5)]).toEqual([1, 2, 3, 4, 5]);
  expect([read(0x15, 3), read(0xf, 2), read(0x10, 2 ** 40)]).toEqual([undefined, undefined, undefined]);
  expect(() => read("0x10", 1)).toThrow(/the address must be/);
});

test("the ranges of a dump of all memory follow each other from one offset", () => {
  const more = ({ located }) => {
    const offset = located(Buffer.from([1, 2, 3])).readUInt32LE(4);
    return [[9, pack(u64(2), u64(offset), u64(0x10), u64(1), u64(0x7000), u64(2))]];
  };
  const { read } = open({ more });
  expect([...read(0x10, 1), ...read(0x7000, 2)]).toEqual([1, 2, 3]);
});

test("Breakpad's copies of /proc are read, and the environment is given only to who asks", () => {
  const maps =
    "00400000-00410000 r--p 00000000 08:01 7 /opt/app/app\n00410000-00420000 r-xp 00010000 08:01 7 /opt/app/app\n";
  const more = () => [
    text(0x47670004, "Name:\tapp\nPid:\t77\n"),
    text(0x47670006, "app\0--flag\0"),
    text(0x47670007, "TOKEN=hunter=2\0"),
    text(0x47670009, maps),
  ];
  const dump = open({ more });
  expect(dump).toMatchObject({
    pid: 77,
    commandLine: "app --flag",
    mappings: [{ executable: false }, { executable: true }],
  });
  expect(dump.moduleAt(0x41ffff).name).toBe("app");
  expect(dump.environment()).toEqual({ TOKEN: "hunter=2" });
  const shown = JSON.stringify([dump, openCrash(dumpOf({ more }))], (_, value) =>
    typeof value === "bigint" ? 0 : value,
  );
  expect(shown).not.toContain("hunter");
});
