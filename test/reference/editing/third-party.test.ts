// Programs that others built and packaged, through an rpath edit, `split` and `strip`.
import { copyFileSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { addNeeded, checkElf } from "objsmith/elf";
import { afterEach, beforeAll, expect, test } from "vitest";
import { scratch } from "../../support/files.js";
import { attempt, objsmith, run } from "../../support/process.js";
import { longRpath, postject, survive, tool } from "./survival.js";
import { compile, edit, inspect } from "./toolbox.js";

const at = scratch();
const timeout = 600_000;
const everyStrip = ["strip", "llvm-strip-19", "eu-strip"];

/** Runs a program with no network, since a runtime that has lost its payload may do anything. */
const isolated = (program, args = [], options = {}) =>
  attempt("unshare", ["-n", "timeout", "120", program, ...args], { input: "", cwd: at(), ...options });

const prints42 =
  (...args) =>
  (path, { hasRpath }) =>
    isolated(path, args, { env: { LD_LIBRARY_PATH: hasRpath ? "" : at("lib"), HOME: at() } }).stdout === "42\n";

beforeAll(() => {
  for (const folder of ["lib", "work"]) mkdirSync(at(folder));
  compile(at("lib/libextra.so"), "int extra;", ["-shared", "-nostdlib"]);
  writeFileSync(at("app.js"), "console.log(String(6 * 7))");
});

afterEach(() => {
  for (const name of readdirSync(at("work"))) rmSync(at("work", name));
});

/** The program is first made to need a library, so that it runs only if the loader follows the new rpath. */
async function expectSurvival(path, options = {}) {
  const { works = prints42() } = options;
  expect(works(path, { hasRpath: false })).toBe(true);
  await edit(path, path, (model) => addNeeded(model, ["libextra.so"]));
  expect(works(path, { hasRpath: true })).toBe(false);
  expect((await survive(path, { rpath: longRpath(at("lib")), ...options, works })).faults).toEqual([]);
}

test("a Node single executable", { timeout }, async () => {
  const config = { main: "app.js", output: "sea.blob", disableExperimentalSEAWarning: true };
  writeFileSync(at("sea.json"), JSON.stringify(config));
  run(process.execPath, ["--experimental-sea-config", "sea.json"], { cwd: at() });
  const path = at("work/node");
  copyFileSync(process.execPath, path);
  await postject(path, "NODE_SEA_BLOB", readFileSync(at("sea.blob")), "NODE_SEA_FUSE_fce680ab2cc467b6e072b8b5df1996b2");
  objsmith(["strip", path, "-o", at("work/stripped")]);
  expect(prints42()(at("work/stripped"), { hasRpath: false })).toBe(true);
  await expectSurvival(path, { mustSurvive: everyStrip });
});

test("a Bun executable, whose payload follows the ELF data", { timeout }, async () => {
  expect(isolated(tool("bun/bin/bun"), ["build", "--compile", "app.js", "--outfile", at("work/bun")]).status).toBe(0);
  // Every other strip tool drops the payload.
  await expectSurvival(at("work/bun"), { tools: [] });
});

/** `deno compile` would download its runtime, so it is given one. */
function denoCompile(runtime, output) {
  const env = { DENORT_BIN: runtime, DENO_DIR: at("deno"), DENO_NO_UPDATE_CHECK: "1" };
  expect(isolated(tool("deno/deno"), ["compile", "--no-check", "-o", output, "app.js"], { env }).status).toBe(0);
  return output;
}

test("deno compile over a runtime that reads the payload's note, as Deno's own does", { timeout }, () => {
  const runtime = `#define _GNU_SOURCE\n#include <link.h>\n#include <stdio.h>\n#include <string.h>
    static int search(struct dl_phdr_info *file, size_t size, void *unused) {
      for (const ElfW(Phdr) *note = file->dlpi_phdr; note < file->dlpi_phdr + file->dlpi_phnum; note++) {
        char *bytes = (char *)file->dlpi_addr + note->p_vaddr;
        if (note->p_type == PT_NOTE && memmem(bytes, note->p_memsz, "6 * 7", 5)) return 42;
      }
      return 1;
    }
    int main(void) { printf("%d\\n", dl_iterate_phdr(search, 0)); }`;
  const path = denoCompile(compile(at("work/runtime"), runtime), at("work/app"));
  expect(inspect(path, checkElf)).toEqual([]);
  return expectSurvival(path, { mustSurvive: everyStrip });
});

test("deno compile over Deno itself", { timeout }, () =>
  expectSurvival(denoCompile(tool("deno/deno"), at("work/deno")), {
    works: prints42("eval", "console.log(String(6 * 7))"),
  }),
);

test("a program that BOLT rewrote", { timeout }, () => {
  const input = compile(at("work/input"), '#include <stdio.h>\nint main(void) { puts("42"); }', ["-Wl,--emit-relocs"]);
  run("/usr/lib/llvm-19/bin/llvm-bolt", [input, "-o", at("work/bolted")]);
  return expectSurvival(at("work/bolted"), { mustSurvive: everyStrip });
});

test("a musl program, whose runpath also serves its libraries' libraries", { timeout }, async () => {
  const build = (output, code, ...flags) => {
    mkdirSync(at(output, ".."), { recursive: true });
    run("musl-gcc", ["-g", "-x", "c", "-", "-o", at(output), ...flags], { input: code, cwd: at() });
    return at(output);
  };
  build("inner/libinner.so", "int inner(void) { return 42; }", "-shared", "-fPIC");
  build("outer/libouter.so", "int inner(); int outer() { return inner(); }", "-shared", "-fPIC", "-Linner", "-linner");
  const folders = [at("outer"), at("inner")];
  const path = build(
    "work/musl",
    '#include <stdio.h>\nint outer(); int main() { printf("%d\\n", outer()); }',
    ...["-Louter", "-louter", `-Wl,-rpath-link,inner,--enable-new-dtags,-rpath,/unused:${folders.join(":")}`],
  );
  objsmith(["patchelf", "--shrink-rpath", path]);
  expect([run("patchelf", ["--print-rpath", path]), run(path)]).toEqual([`${folders.join(":")}\n`, "42\n"]);
  await expectSurvival(path, { rpath: [...longRpath(at("lib")), ...folders] });
});

test("a kernel module loads after split and strip, in User-mode Linux", { timeout }, () => {
  const modules = "/usr/lib/uml/modules";
  const original = `${modules}/${readdirSync(modules)[0]}/kernel/drivers/net/dummy.ko`;
  const forms = { split: ["split"], debug: ["strip", "--strip-debug"], unneeded: ["strip", "--strip-unneeded"] };
  mkdirSync(at("root"));
  for (const [name, command] of Object.entries(forms)) {
    objsmith([...command, original, "-o", at("root", name)]);
    expect(statSync(at("root", name)).size).toBeLessThan(statSync(original).size / 2);
  }
  const init = `#include <fcntl.h>\n#include <net/if.h>\n#include <stdio.h>\n#include <sys/reboot.h>
    #include <sys/syscall.h>\n#include <unistd.h>
    int main(void) {
      const char *paths[] = {"/split", "/debug", "/unneeded", 0};
      for (const char **path = paths; *path; path++) {
        long loaded = syscall(SYS_finit_module, open(*path, O_RDONLY), "", 0);
        int has_device = if_nametoindex("dummy0") > 0;
        printf("module %s %ld %d %ld\\n", *path, loaded, has_device, syscall(SYS_delete_module, "dummy", 0));
      }
      fflush(stdout);
      sleep(1);
      reboot(RB_POWER_OFF);
    }`;
  compile(at("root/init"), init, ["-static"]);
  const options = ["mem=64M", "quiet", "ro", "init=/init", "con=null", "con0=null,fd:1", `uml_dir=${at()}`];
  // The kernel signals its whole process group as it halts.
  const kernel = ["-w", "linux.uml", "root=/dev/root", "rootfstype=hostfs", `rootflags=${at("root")}`, ...options];
  expect(isolated("setsid", kernel).stdout.match(/module \/.*\d/g)).toEqual(
    Object.keys(forms).map((name) => `module /${name} 0 1 0`),
  );
});
