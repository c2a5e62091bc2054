import { copyFileSync, mkdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { addNeeded, setInterpreter, setRpath, setSoname, strip } from "objsmith/elf";
import { beforeAll, describe, expect, test } from "vitest";
import { scratch } from "../../support/files.js";
import { attempt, attemptObjsmith, objsmith, run } from "../../support/process.js";
import {
  compile,
  compileGo,
  complaints,
  edit,
  expectNothingNew,
  inspect,
  inventory,
  linkers,
  linkings,
  start,
} from "./toolbox.js";

const at = scratch();
const library = "int answer(void) { return 42; }";
const program = '#include <stdio.h>\nint answer(void); int main(void) { printf("%d <nil>\\n", answer()); }';
const filler = Array.from({ length: 50 }, (_, n) => `/nowhere/${n}/`.padEnd(100, "x"));
const longRpath = (folder = "lib") => [...filler, at(folder)];
const linksAnswer = [`-L${at("lib")}`, "-lanswer"];
const patchelf = (...args) => objsmith(["patchelf", ...args]);
const dynamicOf = (path) => run("readelf", ["-dW", path]);
const loadsOf = (path) => inventory(path).segments.filter(({ Type }) => Type === "PT_LOAD");

beforeAll(() => {
  mkdirSync(at("lib"));
  compile(at("lib/libanswer.so"), library, ["-shared", "-fPIC"]);
});

const strippers = {
  gnu: (input, output) => expect(attempt("strip", [input, "-o", output]).stderr).toBe(""),
  llvm: (input, output) => run("llvm-strip-19", [input, "-o", output]),
  elfutils: (input, output) => run("eu-strip", [input, "-o", output]),
  ours: (input, output) => edit(input, output, (model) => strip(model)),
};

/** What loaders that are stricter than this machine's would insist on. */
function expectLoadable(original, edited) {
  const [before, after] = [original, edited].map(inventory);
  const loads = after.segments.filter(({ Type }) => Type === "PT_LOAD");
  const oldLoads = before.segments.filter(({ Type }) => Type === "PT_LOAD");
  const place = ({ Offset, VirtualAddress, Alignment }) => [Offset, VirtualAddress, Alignment];
  expect(loads.slice(0, oldLoads.length).map(place)).toEqual(oldLoads.map(place));
  const page = Math.max(...oldLoads.map(({ Alignment }) => Alignment));
  for (const [index, load] of [...loads.entries()].slice(oldLoads.length)) {
    const previous = loads[index - 1];
    expect(load.Alignment).toBe(page);
    expect((load.VirtualAddress - load.Offset) % page).toBe(0);
    expect(Math.floor(load.VirtualAddress / page)).toBeGreaterThan(
      Math.floor((previous.VirtualAddress + previous.MemSize - 1) / page),
    );
  }
  // Linux before 5.18 computes AT_PHDR from the first segment alone.
  const headers = after.segments.find(({ Type }) => Type === "PT_PHDR");
  const tableOffset = inspect(edited, (file) => file.header.segmentTableOffset);
  if (headers) expect(loads[0].VirtualAddress - loads[0].Offset + tableOffset).toBe(headers.VirtualAddress);
  for (const [name, section] of Object.entries(before.offsets)) {
    if (section.Type.Name === "SHT_PROGBITS" && name !== ".interp")
      expect(after.offsets[name].Address).toBe(section.Address);
    if (name === ".note.gnu.build-id") expect(after.offsets[name].Offset).toBeLessThan(4096);
  }
  const buildIds = (path) => run("readelf", ["-nW", path]).match(/Build ID: \w+/g);
  expect(buildIds(edited)).toEqual(buildIds(original));
}

async function expectRunsOnlyWithEdit(original, change, { target = undefined, tools = Object.keys(strippers) } = {}) {
  const edited = `${original}.edited`;
  await edit(original, edited, change);
  expect(start(original, target).stderr).toMatch(/cannot open shared object/);
  expect(start(edited, target).stdout).toBe("42 <nil>\n");
  expectLoadable(original, edited);
  expectNothingNew(edited, complaints(original));
  for (const tool of tools) {
    await strippers[tool](edited, `${edited}.${tool}`);
    expect(start(`${edited}.${tool}`, target).stdout, `after ${tool} strip`).toBe("42 <nil>\n");
  }
  return edited;
}

const setLongRpath = (model) => setRpath(model, longRpath());

describe("a program that needs its new 5,000-byte rpath runs, and again after each strip", () => {
  test.each(linkings)("$linker $mode", ({ linker, mode }) =>
    expectRunsOnlyWithEdit(
      compile(at(`${linker}-${mode}`), program, [`-${mode}`, ...linksAnswer], { linker }),
      setLongRpath,
    ),
  );

  test.each(["exe", "pie"])("Go %s", async (mode) => {
    await edit(compileGo(at(`go-${mode}`), [`-buildmode=${mode}`]), at(`go-${mode}`), (model) =>
      addNeeded(model, ["libanswer.so"]),
    );
    run("patchelf", ["--print-needed", at(`go-${mode}`)]);
    await expectRunsOnlyWithEdit(at(`go-${mode}`), setLongRpath);
  });

  test.each(["arm64", "arm", "s390x", "mips", "i386"])("%s under qemu", (target) => {
    mkdirSync(at(`lib-${target}`));
    compile(at(`lib-${target}/libanswer.so`), library, ["-shared", "-fPIC"], { target });
    const path = compile(at(target), program, [`-L${at(`lib-${target}`)}`, "-lanswer"], { target });
    return expectRunsOnlyWithEdit(path, (model) => setRpath(model, longRpath(`lib-${target}`)), {
      target,
      tools: ["llvm", "ours"],
    });
  });

  test.each([
    ["2 MiB pages", "-Wl,-z,max-page-size=0x200000,-z,noseparate-code"],
    ["64 KiB pages", "-Wl,-z,max-page-size=0x10000"],
    ["the lowest base that a kernel allows", "-no-pie", "-Wl,-Ttext-segment=0x10000"],
    ["packed relative relocations and both hash tables", "-Wl,-z,pack-relative-relocs,--hash-style=both"],
  ])("with %s", async (name, ...flags) => {
    const path = compile(at(name.replaceAll(" ", "-")), program, [...flags, ...linksAnswer]);
    const edited = await expectRunsOnlyWithEdit(path, setLongRpath);
    expect(statSync(edited).size - statSync(path).size).toBeLessThan(8000);
  });

  test("with a 32 MB .bss, which costs no padding", async () => {
    const path = compile(at("bss"), `char big[32 << 20];\n${program}`, linksAnswer);
    expect(statSync(await expectRunsOnlyWithEdit(path, setLongRpath)).size - statSync(path).size).toBeLessThan(8000);
  });

  test("with version definitions that have to move", () => {
    writeFileSync(at("v.map"), "V1 { global: *; };");
    const flags = ["-no-pie", "-rdynamic", `-Wl,--version-script=${at("v.map")}`, ...linksAnswer];
    return expectRunsOnlyWithEdit(compile(at("versions"), program, flags, { linker: "lld" }), setLongRpath);
  });

  test("with two sections of one name", () => {
    const twins = [1, 2]
      .map((n) => `__asm__(".section .x,\\"a\\",@progbits,unique,${n}\\n.byte ${n}\\n.text");`)
      .join("\n");
    const path = compile(at("twins"), `${twins}\n${program}`, ["-Wl,--unique=.x", ...linksAnswer]);
    return expectRunsOnlyWithEdit(path, setLongRpath);
  });

  test.each(linkers)("from %s with no section headers", async (linker) => {
    const path = compile(at(`bare-${linker}`), program, linksAnswer, { linker });
    run("llvm-objcopy-19", ["--strip-sections", path]);
    const edited = await expectRunsOnlyWithEdit(path, setLongRpath, { tools: ["ours"] });
    expect(inspect(edited, (file) => file.header.segmentTableOffset)).toBe(64);
  });

  test.each(["-pie", "-no-pie"])("%s with code right after the program headers", async (mode) => {
    const script = run("ld", [mode, "-z", "noseparate-code", "--verbose"]).split(/={20,}/)[1];
    writeFileSync(
      at("early.ld"),
      script.replace(/(\+ SIZEOF_HEADERS;)\n/, "$1\n.init : { KEEP (*(SORT_NONE(.init))) }\n"),
    );
    const path = compile(at(`early${mode}`), `char big[32 << 20];\n${program}`, [
      mode,
      `-Wl,-T,${at("early.ld")}`,
      ...linksAnswer,
    ]);
    const { offsets, segments } = inventory(path);
    expect(offsets[".init"].Offset).toBe(64 + 56 * segments.length);
    const edited = await expectRunsOnlyWithEdit(path, setLongRpath, { tools: ["ours"] });
    expect(statSync(edited).size - statSync(path).size).toBeLessThan(8000);
    patchelf("--add-rpath", "/y".repeat(3000), edited);
    expect(run("qemu-x86_64", [edited])).toBe("42 <nil>\n");
  });

  test.each(linkers)("a library from %s", async (linker) => {
    mkdirSync(at(linker));
    const flags = ["-shared", "-fPIC", "-Wl,-soname,libmiddle.so", ...linksAnswer];
    const original = compile(
      at(`middle-${linker}.so`),
      "int answer(void); int middle(void) { return answer(); }",
      flags,
      { linker },
    );
    const edited = at(`${linker}/libmiddle.so`);
    await edit(original, edited, setLongRpath);
    expectLoadable(original, edited);
    expectNothingNew(edited, complaints(original));
    // ldconfig before glibc 2.31 turns DT_STRTAB into an offset by the first segment alone.
    const { Address, Offset } = inventory(edited).offsets[".dynstr"];
    expect(Address - Offset).toBe(loadsOf(edited)[0].VirtualAddress - loadsOf(edited)[0].Offset);
    const user = compile(at(`uses-${linker}`), program.replaceAll("answer", "middle"), [
      edited,
      `-Wl,-rpath,${at(linker)}`,
    ]);
    for (const [tool, stripWith] of Object.entries(strippers)) {
      await edit(original, at("unstripped.so"), setLongRpath);
      await stripWith(at("unstripped.so"), edited);
      expect(start(user).stdout, `after ${tool} strip`).toBe("42 <nil>\n");
    }
  });
});

test.each(linkers)("a longer interpreter, from %s, survives each strip", async (linker) => {
  const loader = `/lib64/${"./".repeat(1900)}ld-linux-x86-64.so.2`;
  const path = compile(
    at(`loader-${linker}`),
    program,
    [...linksAnswer, `-Wl,-rpath,${at("lib")},-dynamic-linker,/none`],
    { linker },
  );
  await edit(path, `${path}.edited`, (model) => setInterpreter(model, loader));
  expectLoadable(path, `${path}.edited`);
  expectNothingNew(`${path}.edited`, complaints(path));
  for (const [tool, stripWith] of Object.entries(strippers)) {
    await stripWith(`${path}.edited`, `${path}.${tool}`);
    expect(run(`${path}.${tool}`)).toBe("42 <nil>\n");
    expect(run("patchelf", ["--print-interpreter", `${path}.${tool}`])).toBe(`${loader}\n`);
  }
});

test("node and an addon, which finds node's symbols through its moved hash table", async () => {
  const addon = `#include <node_api.h>\nint answer(void);
    NAPI_MODULE_INIT() { napi_value value; napi_create_int32(env, answer(), &value); return value; }`;
  compile(at("addon.node"), addon, [
    "-shared",
    "-fPIC",
    `-I${process.execPath}/../../include/node`.replace(/\/bin\/node\/\.\.\/\.\./, ""),
    ...linksAnswer,
  ]);
  patchelf(
    "--set-rpath",
    longRpath().join(":"),
    "--add-needed",
    "libanswer.so",
    "--output",
    at("node"),
    process.execPath,
  );
  patchelf("--set-rpath", longRpath().join(":"), at("addon.node"));
  expectLoadable(process.execPath, at("node"));
  const load = (node) => run(node, ["-p", `require(${JSON.stringify(at("addon.node"))})`]);
  expect(load(process.execPath)).toBe("42\n");
  expect(load(at("node"))).toBe("42\n");
  for (const stripWith of Object.values(strippers)) {
    await stripWith(at("node"), at("node.stripped"));
    expect(load(at("node.stripped"))).toBe("42\n");
  }
});

describe("strings", () => {
  const shared = (name, code, ...flags) => compile(at(name), code, ["-shared", "-fPIC", ...flags]);
  const exported = (path) => run("nm", ["-D", "--with-symbol-versions", path]);

  test.each([["--set-rpath", "/a"], ["--set-rpath", longRpath().join(":")], ["--remove-rpath"], ["--shrink-rpath"]])(
    "%s leaves a symbol that is the rpath's tail, and none of the rest",
    (...flags) => {
      const path = shared("tail.so", "int lib = 1;", "-g0", "-Wl,-rpath,/secret/build/lib");
      const before = exported(path);
      expect(readFileSync(path).includes("\0lib\0")).toBe(true);
      patchelf(...flags, path);
      expect(exported(path)).toBe(before);
      expect(readFileSync(path).includes("secret")).toBe(false);
    },
  );

  test("an rpath that is the tail of a needed name is left to it", () => {
    const path = shared(
      "head.so",
      "int answer(void); int f(void) { return answer(); }",
      at("lib/libanswer.so"),
      "-Wl,-rpath,/libanswer.so",
    );
    patchelf("--remove-rpath", path);
    expect(run("patchelf", ["--print-needed", path])).toContain(at("lib/libanswer.so"));
  });

  test("a new soname leaves the version that shared the old one", () => {
    writeFileSync(at("a.map"), "liba.so.1 { global: *; };");
    const path = shared("liba.so", library, `-Wl,-soname,liba.so.1,--version-script=${at("a.map")}`);
    patchelf("--set-soname", "libb.so.1", path);
    expect(exported(path)).toContain("answer@@liba.so.1");
    expect(dynamicOf(path)).toContain("[libb.so.1]");
  });

  test("several edits in one run each get their own string", () => {
    const path = compile(at("several"), program, linksAnswer);
    for (const name of ["librenamed.so", "libextra.so"]) copyFileSync(at("lib/libanswer.so"), at("lib", name));
    patchelf(
      "--replace-needed",
      "libanswer.so",
      "librenamed.so",
      "--add-needed",
      "libextra.so",
      "--set-rpath",
      at("lib"),
      path,
    );
    expect(run("patchelf", ["--print-needed", path])).toBe("libextra.so\nlibrenamed.so\nlibc.so.6\n");
    expect(run(path)).toBe("42 <nil>\n");
  });
});

describe.each(["bfd", "lld"])("version requirements from %s", (linker) => {
  const cosine = '#include <math.h>\n#include <stdio.h>\nint main(int n) { printf("%.0f\\n", cos(n - 1)); }';

  test("follow a replaced library", () => {
    const path = compile(at(`cos-${linker}`), cosine, ["-lm"], { linker });
    patchelf("--set-soname", "libmine.so.6", "--output", at("lib/libmine.so.6"), "/lib/x86_64-linux-gnu/libm.so.6");
    patchelf("--replace-needed", "libm.so.6", "libmine.so.6", "--set-rpath", at("lib"), path);
    expect(run(path)).toBe("1\n");
    expect(readFileSync(path).includes("libm.so.6")).toBe(false);
  });

  test("go with a removed library", () => {
    const path = compile(at(`cos-${linker}`), cosine, ["-lm"], { linker });
    const known = complaints(path);
    patchelf("--remove-needed", "libm.so.6", path);
    expect(run("readelf", ["-V", path])).not.toContain("libm");
    expectNothingNew(path, known);
    expect(run(path, [], { env: { LD_PRELOAD: "libm.so.6" } })).toBe("1\n");
  });

  test("can all go", () => {
    const path = compile(
      at(`libsay-${linker}.so`),
      '#include <stdio.h>\nint answer(void) { return puts("said") * 0 + 42; }',
      ["-shared", "-fPIC"],
      { linker },
    );
    const user = compile(at("says"), program, [path]);
    const known = complaints(path);
    patchelf("--remove-needed", "libc.so.6", path);
    expectNothingNew(path, known);
    expect(run(user)).toBe("said\n42 <nil>\n");
  });
});

test("code that walks _DYNAMIC still finds its tables after the dynamic table has moved", async () => {
  const walker = `#include <link.h>\n#include <stdio.h>
    int main(void) {
      char *strings = 0; long needed = 0;
      for (ElfW(Dyn) *entry = _DYNAMIC; entry->d_tag; entry++) {
        if (entry->d_tag == DT_STRTAB) strings = (char *)entry->d_un.d_ptr;
        if (entry->d_tag == DT_NEEDED) needed = entry->d_un.d_val;
      }
      puts(strings + needed);
    }`;
  const path = compile(at("walker"), walker, ["-no-pie"], { linker: "lld" });
  patchelf("--set-rpath", "/short", path);
  expect(inventory(path).offsets).toHaveProperty([".old.dynamic"]);
  patchelf("--set-rpath", longRpath().join(":"), path);
  for (const stripWith of Object.values(strippers)) {
    await stripWith(path, at("walker.stripped"));
    expect(run(at("walker.stripped"))).toBe("libc.so.6\n");
  }
});

test.each([...linkers.map((linker) => [linker, false]), ["lld", true], ["bfd", true]])(
  "a hundred edits of a program from %s (no sections: %s) add one segment and stop growing",
  async (linker, bare) => {
    const original = compile(at("again"), program, linksAnswer, { linker });
    if (bare) run("llvm-objcopy-19", ["--strip-sections", original]);
    const path = at("again.edited");
    copyFileSync(original, path);
    for (let round = 0; round < 100; round++) {
      await edit(path, path, (model) => {
        setRpath(model, [`/round${round}`.padEnd((round * 997) % 5000, "x"), at("lib")]);
        if (round % 3 === 1) setInterpreter(model, `/lib64/${"./".repeat((round * 37) % 500)}ld-linux-x86-64.so.2`);
        if (round % 10 === 5)
          addNeeded(model, [
            at("lib", `${"/".repeat(round)}libanswer.so`).replace("libanswer", `${"./".repeat(round)}libanswer`),
          ]);
      });
    }
    expect(run(path)).toBe("42 <nil>\n");
    expectLoadable(original, path);
    expect(loadsOf(path)).toHaveLength(loadsOf(original).length + 1);
    expect(statSync(path).size - statSync(original).size).toBeLessThan(16_000);
  },
);

describe("shrinking", () => {
  const rpathOf = (path) => run("patchelf", ["--print-rpath", path]).trim();

  test("keeps for DT_RPATH what the needed libraries need, and keeps the tag", () => {
    for (const folder of ["outer", "unused"]) mkdirSync(at(folder));
    compile(at("outer/libouter.so"), "int answer(void); int outer(void) { return answer(); }", [
      "-shared",
      "-fPIC",
      ...linksAnswer,
    ]);
    const folders = [at("unused"), at("outer"), at("lib")];
    const link = (tags) =>
      compile(at("indirect"), program.replaceAll("answer", "outer"), [
        `-L${at("outer")}`,
        "-louter",
        `-Wl,${tags},-rpath,${folders.join(":")}`,
      ]);
    patchelf("--shrink-rpath", link("--disable-new-dtags"));
    expect(dynamicOf(at("indirect"))).toContain(`rpath: [${at("outer")}:${at("lib")}]`);
    expect(run(at("indirect"))).toBe("42 <nil>\n");
    patchelf("--shrink-rpath", link("--enable-new-dtags"));
    expect(dynamicOf(at("indirect"))).toContain(`runpath: [${at("outer")}]`);
  });

  test("agrees with patchelf on a plain case", () => {
    const rpath = ["/nowhere", "$ORIGIN/x", at("lib"), "relative", at("lib"), "/tmp"].join(":");
    const path = compile(at("plain"), program, [...linksAnswer, `-Wl,-rpath,${rpath}`]);
    run("patchelf", ["--shrink-rpath", "--output", at("plain.theirs"), path]);
    patchelf("--shrink-rpath", path);
    expect(rpathOf(path)).toBe(rpathOf(at("plain.theirs")));
  });

  test("keeps a folder for dlopen on request", () => {
    const opener = '#include <dlfcn.h>\nint main(void) { return !dlopen("libanswer.so", RTLD_NOW); }';
    const path = compile(at("opener"), opener, [`-Wl,-rpath,/nowhere:${at("lib")}`]);
    patchelf("--shrink-rpath", "--keep-rpath-prefixes", at(), path);
    expect(rpathOf(path)).toBe(at("lib"));
    expect(start(path).status).toBe(0);
  });
});

test("the command converts between the two tags as patchelf does", () => {
  const path = compile(at("tags"), program, [...linksAnswer, "-Wl,--disable-new-dtags,-rpath,/a"]);
  patchelf("--add-rpath", "/b", path);
  expect(dynamicOf(path).match(/Library r\w+: .*/g)).toEqual(["Library runpath: [/a:/b]"]);
  patchelf("--force-rpath", "--set-rpath", "/a:/b", path);
  expect(dynamicOf(path).match(/Library r\w+: .*/g)).toEqual(["Library rpath: [/a:/b]"]);
});

test("a soname can be given to a library that has none", async () => {
  const path = compile(at("nameless.so"), library, ["-shared", "-fPIC"], { linker: "lld" });
  await edit(path, path, (model) => setSoname(model, "libnamed.so.3"));
  expect(dynamicOf(compile(at("names"), program, [path]))).toContain("[libnamed.so.3]");
});

test.each([
  ["a static PIE", () => compile(at("static-pie"), "int main() {}", ["-static-pie"]), /static PIE/],
  ["a static program", () => compile(at("static"), "int main() {}", ["-static"]), /static program/],
  ["ld.so", () => copyFileSync("/lib64/ld-linux-x86-64.so.2", at("ld.so")) ?? at("ld.so"), /dynamic loader/],
])("an rpath on %s is refused, and the file is untouched", (_, make, reason) => {
  const path = make();
  const before = readFileSync(path);
  const { status, stderr } = attemptObjsmith(["patchelf", "--set-rpath", "/x", path]);
  expect([status, stderr]).toEqual([1, expect.stringMatching(reason)]);
  expect(readFileSync(path).equals(before)).toBe(true);
});
