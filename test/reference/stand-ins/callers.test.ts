// Real build systems, with objsmith in the tool's place. Several of them report success when nothing was stripped, so
// it is the files that are checked.
import { mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { scratch } from "../../support/files.js";
import { attempt, cliPath, objsmith, run } from "../../support/process.js";

const at = scratch();
const sources = {
  "answer.c": "static int half(void) { return 21; }\nint answer(void) {\n  return half() * 2;\n}\n",
  "main.c": '#include <stdio.h>\nint answer(void);\nint main(void) { printf("%d\\n", answer()); }\n',
};

// Each stand-in notes its calls, which proves that the caller did not find GNU's tool by another way.
beforeAll(() => {
  mkdirSync(at("links"));
  mkdirSync(at("bin"));
  for (const tool of ["strip", "objcopy"]) {
    symlinkSync(cliPath, at(`links/${tool}`));
    const script = `#!/bin/sh\necho "${tool} $*" >> "$CALLS"\nexec "${process.execPath}" "${at(`links/${tool}`)}" "$@"\n`;
    writeFileSync(at(`bin/${tool}`), script, { mode: 0o755 });
  }
});

function project(name, files = {}) {
  const cwd = at(name);
  for (const [path, text] of Object.entries({ ...sources, ...files, calls: "" })) {
    mkdirSync(dirname(join(cwd, path)), { recursive: true });
    writeFileSync(join(cwd, path), text);
  }
  const env = { CALLS: join(cwd, "calls"), OURS: at("bin") };
  return {
    path: (...names) => join(cwd, ...names),
    shell(script) {
      const { status, stdout, stderr } = attempt("bash", ["-ec", script], { cwd, env });
      expect({ status, stderr }).toMatchObject({ status: 0, stderr: expect.not.stringContaining("objsmith:") });
      return stdout;
    },
    calls: () => readFileSync(env.CALLS, "utf8"),
  };
}

const extras = (path) => [...new Set(run("readelf", ["-SW", path]).match(/\.(symtab|debug_info)\b/g))].sort();

function expectStrippedAndWorking(program, library) {
  expect([extras(program), extras(library)]).toEqual([[], []]);
  expect(run(program, [], { env: { LD_LIBRARY_PATH: dirname(library) } })).toBe("42\n");
}

test("CMake's install --strip", () => {
  const { shell, path, calls } = project("cmake", {
    "CMakeLists.txt": `cmake_minimum_required(VERSION 3.16)
project(answer C)
add_library(answer SHARED answer.c)
add_executable(main main.c)
target_link_libraries(main answer)
install(TARGETS main answer)
`,
  });
  shell(`cmake -G Ninja -B build -DCMAKE_BUILD_TYPE=Debug -DCMAKE_STRIP="$OURS/strip" -DCMAKE_INSTALL_LIBDIR=lib
cmake --build build
cmake --install build --prefix "$PWD/out" --strip`);
  expect(calls().match(/^strip .*(main|libanswer\.so)$/gm)).toHaveLength(2);
  expect(extras(path("build/main"))).toEqual([".debug_info", ".symtab"]);
  expectStrippedAndWorking(path("out/bin/main"), path("out/lib/libanswer.so"));
});

test("autotools' install-strip, with libtool", { timeout: 300_000 }, () => {
  const { shell, path, calls } = project("autotools", {
    "configure.ac": `AC_INIT([answer], [1])
AM_INIT_AUTOMAKE([foreign no-dependencies])
LT_INIT
AC_CONFIG_FILES([Makefile])
AC_OUTPUT
`,
    "Makefile.am": `lib_LTLIBRARIES = libanswer.la
libanswer_la_SOURCES = answer.c
bin_PROGRAMS = main
main_LDADD = libanswer.la
`,
  });
  const log = shell(`libtoolize -q && aclocal && autoconf && automake --add-missing
./configure --prefix="$PWD/out" STRIP="$OURS/strip"
make install-strip`);
  expect(log).toContain("checking whether stripping libraries is possible... yes");
  expect(calls()).toMatch(/^strip --strip-unneeded .*libanswer\.so\.0\.0\.0$/m);
  expectStrippedAndWorking(path("out/bin/main"), path("out/lib/libanswer.so"));
  expect(extras(path("out/lib/libanswer.a"))).toEqual([".symtab"]);
  expect(shell("gcc main.c out/lib/libanswer.a -o static && ./static")).toBe("42\n");
});

test("Meson's install --strip", () => {
  const { shell, path, calls } = project("meson", {
    "meson.build": `project('answer', 'c')
answer = shared_library('answer', 'answer.c', install: true)
executable('main', 'main.c', link_with: answer, install: true)
`,
  });
  shell(`STRIP="$OURS/strip" meson setup build --prefix "$PWD/out" --libdir lib
meson install -C build --strip`);
  expect(calls().match(/^strip .*(main|libanswer\.so)$/gm)).toHaveLength(2);
  expectStrippedAndWorking(path("out/bin/main"), path("out/lib/libanswer.so"));
});

test("install -s", () => {
  const { shell, path } = project("install");
  shell(`gcc -g main.c answer.c -o main
install -s -m 750 --strip-program="${dirname(cliPath)}/objsmith-strip.cjs" main installed`);
  expect([extras(path("installed")), shell("stat -c %a installed; ./installed")]).toEqual([[], "750\n42\n"]);
});

test("dh_strip, whose debug files gdb then finds", () => {
  const { shell, path, calls } = project("debian", {
    "debian/control": `Source: answer
Maintainer: objsmith <objsmith@example.invalid>
Build-Depends: debhelper-compat (= 13)
Rules-Requires-Root: no

Package: answer
Architecture: any
Description: a test
`,
    "debian/changelog": `answer (1) unstable; urgency=low

  * A test.

 -- objsmith <objsmith@example.invalid>  Thu, 01 Jan 2015 00:00:00 +0000
`,
  });
  shell(`root=debian/answer/usr; mkdir -p $root/bin $root/lib
gcc -g -fPIC -c answer.c
ar rcU $root/lib/libanswer.a answer.o
gcc -shared answer.o -o $root/lib/libanswer.so
gcc -g main.c -L$root/lib -lanswer -o $root/bin/main
PATH="$OURS:$PATH" dh_strip`);
  expect(calls()).toMatch(/^objcopy --only-keep-debug --compress-debug-sections /m);
  expect(calls()).toMatch(/^strip .*--enable-deterministic-archives .*libanswer\.a$/m);
  const [library, archive] = ["so", "a"].map((suffix) => path(`debian/answer/usr/lib/libanswer.${suffix}`));
  expectStrippedAndWorking(path("debian/answer/usr/bin/main"), library);
  expect([extras(archive), run("ar", ["tv", archive])]).toEqual([[".symtab"], expect.stringMatching(/ 0\/0 .* 1970 /)]);
  const debugFolder = path("debian/.debhelper/answer/dbgsym-root/usr/lib/debug");
  expect(readdirSync(debugFolder, { recursive: true }).filter((name) => name.endsWith(".debug"))).toHaveLength(2);
  const commands = ["-iex", `set debug-file-directory ${debugFolder}`, "-ex", "info line answer"];
  expect(run("gdb", ["-batch", ...commands, library])).toMatch(/^Line 2 of "answer\.c"/);
});

test.each(["-gdwarf-5", "-gdwarf-4 -fdebug-types-section"])("gcc -gsplit-dwarf %s", (flags) => {
  const { shell, path, calls } = project(`split${flags.replaceAll(" ", "")}`, {
    "types.c": "struct pair { int left, right; } pair = {1, 2};\n",
  });
  const build = `gcc -g -gsplit-dwarf ${flags} -c answer.c types.c`;
  const headers = (name) =>
    run("readelf", ["-SW", path(name)])
      .match(/(?<=\] )\.\S+ +\w+/g)
      .sort();
  shell(build);
  const theirs = ["answer.o", "answer.dwo", "types.o", "types.dwo"].map(headers);
  shell(`rm *.o *.dwo; PATH="$OURS:$PATH" ${build}; gcc main.c answer.o types.o -o main`);
  expect(calls().match(/^objcopy --(extract|strip)-dwo /gm)).toHaveLength(4);
  expect(["answer.o", "answer.dwo", "types.o", "types.dwo"].map(headers)).toEqual(theirs);
  expect(shell("./main; gdb -batch -ex 'info line answer' -ex 'print pair' main")).toMatch(
    /^42\nLine 2 of "answer\.c".*\n\$1 = \{left = 1, right = 2\}/,
  );
});

test("a Go package that a packager's strip has been over still links", () => {
  writeFileSync(at("hello.go"), 'package main\nfunc main() { println("hello") }\n');
  const go = (...args) => run("/usr/bin/go", args, { cwd: at(), env: { GOROOT: "" } });
  go("tool", "compile", "-p", "main", "-pack", "-o", "hello.a", "hello.go");
  objsmith(["strip", "-g", at("hello.a")]);
  go("tool", "link", "-o", "hello", "hello.a");
  expect(attempt(at("hello")).stderr).toBe("hello\n");
});
