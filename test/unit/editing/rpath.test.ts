import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import {
  addNeeded,
  addRpath,
  DynamicTag,
  Machine,
  openElf,
  removeNeeded,
  removeRpath,
  renderElf,
  replaceNeeded,
  setInterpreter,
  setRpath,
  shrinkRpath,
} from "objsmith/elf";
import { fileProbe, shrinkRpathFile } from "objsmith/node";
import { describe, expect, test } from "vitest";
import { scratch } from "../../support/files.js";
import { patchable } from "../elf/inputs.js";
import { edited, library, modelOf, object, reopen, sample } from "./models.js";

const at = scratch();
const dynamicAfter = async (bytes, change) => openElf(await edited(bytes, change)).dynamic();

test("an edit that changes nothing writes the same bytes", async () => {
  const unchanged = (model) => {
    setRpath(model, ["/elsewhere"]);
    setRpath(model, ["/opt/parts/lib"]);
    addRpath(model, ["/opt/parts/lib"]);
    removeNeeded(model, ["libabsent.so"]);
    replaceNeeded(model, "libabsent.so", "libother.so");
  };
  expect(await edited(library(), unchanged)).toEqual(library());
  const sameAgain = (model) => {
    setInterpreter(model, "/lib64/ld-linux-x86-64.so.2");
    addNeeded(model, ["libm.so.6"]);
    removeRpath(model);
  };
  expect(await edited(sample(), sameAgain)).toEqual(sample());
});

test("the tag keeps its kind unless told", async () => {
  const withRpath = await edited(library(), (model) => setRpath(model, ["/a"], { kind: "rpath" }));
  expect(await dynamicAfter(withRpath, (model) => addRpath(model, ["/b"]))).toMatchObject({
    rpath: ["/a", "/b"],
    runpath: undefined,
  });
  expect(await dynamicAfter(sample(), (model) => addRpath(model, ["/b"]))).toMatchObject({
    rpath: undefined,
    runpath: ["/b"],
  });
});

test("a shorter rpath is written in place, over every byte of the old one", async () => {
  const bytes = await edited(library(), (model) => setRpath(model, ["/x"]));
  expect(bytes.length).toBe(library().length);
  expect(Buffer.from(bytes).includes("parts/")).toBe(false);
});

test("several libraries are replaced at once, by the names that they had", async () => {
  const swapped = { "libm.so.6": "libc.so.6", "libc.so.6": "libm.so.6" };
  const requiredOf = (file) => file.versions().requirements.map(({ library }) => library);
  const before = openElf(sample());
  for (const replacements of [swapped, Object.entries(swapped), new Map(Object.entries(swapped))]) {
    const file = openElf(await edited(sample(), (model) => replaceNeeded(model, replacements)));
    expect(file.dynamic().needed).toEqual(before.dynamic().needed.map((name) => swapped[name]));
    expect(requiredOf(file)).toEqual(requiredOf(before).map((name) => swapped[name]));
  }
});

test("what cannot work is refused", () => {
  expect(() => setRpath(modelOf(object()), ["/x"])).toThrow(/no dynamic table/);
  expect(() => setRpath(modelOf(sample()), ["/a:/b"])).toThrow(/holds a colon/);
  expect(() => setInterpreter(modelOf(library()), "/x")).toThrow(/it has none/);
  expect(() => setInterpreter(modelOf(sample()), "/".repeat(4096))).toThrow(/4095 bytes/);
  expect(() => addNeeded(modelOf(sample()), ["a\0b"])).toThrow(/NUL/);
});

test("an empty folder earns a warning", async () => {
  const model = modelOf(sample());
  setRpath(model, ["/a", ""]);
  expect((await renderElf(model)).warnings).toEqual([expect.stringMatching(/current one/)]);
});

describe("shrinking", () => {
  const native = { bits: 64, endian: "little", machine: Machine.EM_X86_64, needed: [] };
  async function shrink(folders, files, { kind = "runpath", bytes = sample(), ...options } = {}) {
    const model = modelOf(await edited(bytes, (model) => setRpath(model, folders, { kind })));
    const fates = shrinkRpath(model, { probe: (path) => files[path] && { ...native, ...files[path] }, ...options });
    expect((await reopen(model)).dynamic()[kind]).toEqual(fates.filter(({ kept }) => kept).map(({ folder }) => folder));
    return fates.map(({ reason, libraries }) => [reason, ...libraries].join(" "));
  }

  test("gives each folder's fate", async () => {
    const folders = ["/none", "$ORIGIN/lib", "lib", "/x/$LIB", "", "/32", "/arm", "/m", "/m", "/shadowed", "/c"];
    const files = {
      "/32/libm.so.6": { bits: 32 },
      "/arm/libm.so.6": { machine: Machine.EM_AARCH64 },
      "/m/libm.so.6": {},
      "/shadowed/libm.so.6": {},
      "/c/glibc-hwcaps/x86-64-v3/libc.so.6": {},
    };
    expect(await shrink(folders, files)).toEqual([
      ...["unused", "token", "relative", "token", "empty", "unused", "unused"],
      ...["supplies libm.so.6", "unused", "unused", "supplies libc.so.6"],
    ]);
  });

  test("matches prefixes by whole components, and looks past a folder that is not allowed", async () => {
    const folders = ["/tmp/build", "/opt/abc", "/opt/a/../b", "/opt/a/lib", "/opt/a/empty", "/plug/ins", "/plugins"];
    const files = Object.fromEntries(folders.slice(0, 4).map((folder) => [`${folder}/libm.so.6`, {}]));
    expect(await shrink(folders, files, { allowedPrefixes: ["/opt/a/", "/plugins"], keep: ["/plug"] })).toEqual([
      "not-allowed",
      "not-allowed",
      "not-allowed",
      "supplies libm.so.6",
      "unused",
      "keep-prefix",
      "unused",
    ]);
  });

  test("follows libraries for DT_RPATH, wherever they are found, unless they have a runpath", async () => {
    const folders = ["$ORIGIN", "/deep", "/deeper", "/shut-out"];
    const files = {
      "/app/libm.so.6": { needed: ["libdeep.so"] },
      "/deep/libdeep.so": { needed: ["libm.so.6"] },
      "/usr/lib/libc.so.6": { needed: ["libown.so", "libshut.so"], runpath: ["/own"] },
      "/own/libown.so": { needed: ["libdeeper.so"] },
      "/deeper/libdeeper.so": {},
      "/shut-out/libshut.so": {},
    };
    const inherited = await shrink(folders, files, { kind: "rpath", origin: "/app" });
    expect(inherited).toEqual(["token", "supplies libdeep.so", "supplies libdeeper.so", "unused"]);
    expect(await shrink(folders, files, { origin: "/app" })).toEqual(["token", "unused", "unused", "unused"]);
  });

  test("passes a runpath on as musl does, even through a library's own", async () => {
    const bytes = await edited(sample(), (model) => setInterpreter(model, "/lib/ld-musl-x86_64.so.1"));
    const files = {
      "/m/libm.so.6": { needed: ["libdeep.so", "libown.so"], runpath: ["$ORIGIN/../own"] },
      "/m/../own/libown.so": {},
      "/deep/libdeep.so": {},
      "/hidden/libown.so": {},
      "/hidden/glibc-hwcaps/x86-64-v2/libdeep.so": {},
    };
    const fates = await shrink(["/hidden", "/m", "/deep"], files, { bytes });
    expect(fates).toEqual(["unused", "supplies libm.so.6", "supplies libdeep.so"]);
  });

  test("keeps the subfolders that glibc before 2.37 searches, and looks past a library of other flags", async () => {
    const files = {
      "/old/tls/haswell/x86_64/libm.so.6": {},
      "/other-abi/libm.so.6": { flags: 4 },
      "/plain/libm.so.6": {},
      "/hidden/libm.so.6": {},
    };
    expect(await shrink(["/old", "/other-abi", "/plain", "/hidden"], files)).toEqual([
      ...Array(3).fill("supplies libm.so.6"),
      "unused",
    ]);
  });

  test.each(["DT_FILTER", "DT_AUXILIARY", "DT_AUDIT"])("keeps the folder of the library that %s names", async (tag) => {
    const file = patchable("lld-x86_64.so");
    file.tag(DynamicTag.DT_SONAME, { tag: DynamicTag[tag] });
    const { soname } = file.elf.dynamic();
    const fates = await shrink(["/none", "/here"], { [`/here/${soname}`]: {} }, { bytes: file.bytes });
    expect(fates).toEqual(["unused", `supplies ${soname}`]);
  });

  test("of a path is one call, which follows $ORIGIN inside the root", async () => {
    mkdirSync(at("stage/app"), { recursive: true });
    mkdirSync(at("stage/deep"));
    writeFileSync(
      at("stage/app/libm.so.6"),
      await edited(library(), (model) => [removeRpath(model), addNeeded(model, "libdeep.so")]),
    );
    writeFileSync(at("stage/deep/libdeep.so"), library());
    const path = at("stage/app/server");
    writeFileSync(path, await edited(sample(), (model) => setRpath(model, "/none:$ORIGIN:/deep", { kind: "rpath" })));
    const fates = await shrinkRpathFile(path, { root: at("stage") });
    expect(fates.map(({ reason }) => reason)).toEqual(["unused", "token", "supplies"]);
    expect(openElf(readFileSync(path)).dynamic().rpath).toEqual(["$ORIGIN", "/deep"]);
  });

  test("the file probe stays inside its root", () => {
    mkdirSync(at("opt/real"), { recursive: true });
    writeFileSync(at("opt/real/liba.so.1"), library("mips"));
    writeFileSync(at("opt/real/script.so"), "GROUP ( liba.so.1 )");
    symlinkSync("/opt/real", at("opt/link"));
    symlinkSync("../../../../opt/real/liba.so.1", at("opt/real/liba.so"));
    symlinkSync("loop", at("loop"));
    const probe = fileProbe({ root: at() });
    expect(probe("/opt/link/liba.so")).toMatchObject({ bits: 32, endian: "big", runpath: ["/opt/parts/lib"] });
    expect(["/opt/real/script.so", "/loop", "/opt", `/..${process.execPath}`].map(probe)).toEqual(
      Array(4).fill(undefined),
    );
    expect(() => fileProbe({ root: at("absent") })).toThrow(/no such file/);
  });
});
