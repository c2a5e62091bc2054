// Stores as folders, and over HTTP from servers of our own on loopback.
import dns from "node:dns";
import { existsSync, readdirSync, readFileSync, statSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { brotliCompressSync, gzipSync } from "node:zlib";
import { memorySource, openBinary, symbolizer } from "objsmith";
import { backtraceFile, fetchDebugFiles, findDebugFiles, indexFile, storeFile } from "objsmith/node";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { outOfCabinet } from "../../../src/node/stores/cabinet.js";
import { entriesOf } from "../../../src/node/stores/layouts.js";
import { fixture, scratch } from "../../support/files.js";
import { attemptObjsmith, objsmith } from "../../support/process.js";
import { serve, staticFolder } from "../../support/symbol-server.js";
import { built, expectRecordedFrames, failure, open, save } from "../dwarf/inputs.js";

const at = scratch();
let folders = 0;
const fresh = () => at(`folder-${folders++}`);
const filesIn = (folder) =>
  existsSync(folder)
    ? readdirSync(folder, { recursive: true })
        .filter((path) => statSync(join(folder, path)).isFile())
        .map((path) => path.replaceAll("\\", "/"))
        .sort()
    : [];
const kept = (cache) => filesIn(cache).filter((path) => !path.startsWith("misses/"));

const program = () => openBinary(memorySource(built("stripped"), at("nowhere/stripped")));
const dll = () => openBinary(memorySource(fixture("pdb/x86_64.dll"), at("nowhere/x86_64.dll")));
const id = open("stripped").buildId();
const debugBytes = built("stripped.debug");

function debugFileIn(binary, debugDirectories) {
  const found = findDebugFiles(binary, { debugDirectories });
  const { hasLines } = symbolizer(binary, found);
  found.close();
  return hasLines ? found.debugFile.source.name : undefined;
}

async function fetchInto(cache, binary, urls, options = {}) {
  const warnings = [];
  const onDamage = ({ message }) => warnings.push(message);
  await fetchDebugFiles(binary, { symbolServers: urls, cacheDirectory: cache, onDamage, ...options });
  return warnings;
}

describe("a store", () => {
  test("has gdb's and debuginfod's layouts, and takes a fresh index along", async () => {
    const store = fresh();
    const debugFile = save(at("in/stripped.debug"), debugBytes);
    await indexFile(debugFile);
    objsmith(["store", store, debugFile, save(at("in/stripped"), built("stripped"))]);
    const stem = `.build-id/${id.slice(0, 2)}/${id.slice(2)}`;
    expect(filesIn(store)).toEqual([
      stem,
      `${stem}.debug`,
      `${stem}.debug.index`,
      `buildid/${id}/debuginfo`,
      `buildid/${id}/executable`,
    ]);
    expect(readFileSync(join(store, `buildid/${id}/debuginfo`))).toEqual(Buffer.from(debugBytes));
    expect(debugFileIn(program(), [store])).toBe(join(store, `${stem}.debug`));
  });

  test("takes what a folder holds, and says what it left alone", () => {
    const tree = fresh();
    for (const name of ["stripped.debug", "gcc-x86_64.o"]) save(join(tree, "deep", name), built(name));
    save(join(tree, "README"), "MZ are my initials, and this is no program.");
    for (const _ of [1, 2]) {
      const { status, stdout, stderr } = attemptObjsmith(["store", join(tree, "store"), tree]);
      expect([status, stdout.trim().split("\n").length]).toEqual([0, 1]);
      expect(stderr).toMatch(/^[^\n]*gcc-x86_64\.o: left alone: it has no build id[^\n]*\n$/);
    }
    expect(debugFileIn(program(), [join(tree, "store")])).toContain(".build-id");
  });

  test("can be filled by many at once", async () => {
    const store = fresh();
    const debugFile = save(at("many/stripped.debug"), debugBytes);
    await Promise.all(Array.from({ length: 8 }, () => storeFile(store, debugFile)));
    expect(filesIn(store).map((path) => statSync(join(store, path)).size)).toEqual([
      debugBytes.length,
      debugBytes.length,
    ]);
  });

  test("files a PDB and its DLL as Microsoft does", async () => {
    const store = fresh();
    for (const name of ["x86_64.pdb", "x86_64.dll"])
      await storeFile(store, save(at("in", name.replace("x86_64.pdb", "addon.pdb")), fixture(`pdb/${name}`)));
    const pdb = `addon.pdb/${dll().debugId()}/addon.pdb`;
    expect(filesIn(store)).toEqual([pdb, "x86_64.dll/38D1CD235000/x86_64.dll"]);
    expect(debugFileIn(dll(), [store])).toBe(join(store, pdb));
  });

  test("files each slice of a dSYM under its UUID", async () => {
    const store = fresh();
    expect(await storeFile(store, save(at("in/fat.dwarf"), built("macho-fat.dwarf")))).toHaveLength(2);
    for (const arch of ["arm64", "x86_64"]) {
      const binary = open("macho-fat", { arch });
      const found = findDebugFiles(binary, { debugDirectories: [store] });
      expectRecordedFrames(symbolizer(binary, found), `macho-${arch}`);
      found.close();
    }
  });

  test("says when its arguments are swapped", () => {
    const { status, stderr } = attemptObjsmith(["store", save(at("in/swapped"), debugBytes), at("in")]);
    expect([status, stderr]).toEqual([1, expect.stringMatching(/^.*swapped: not a folder; name the store first.*\n$/)]);
  });

  test("refuses a file with no id", async () => {
    await expect(storeFile(fresh(), save(at("in/a.o"), built("gcc-x86_64.o")))).rejects.toThrow(
      failure("refused", /no build id/),
    );
  });

  test("is read in debuginfod's layout, and out of a cabinet", () => {
    const store = fresh();
    const path = save(join(store, "buildid", id, "debuginfo"), debugBytes);
    const cabinet = save(join(store, "addon.pdb", dll().debugId(), "addon.pd_"), fixture("stores/x86_64.pd_"));
    expect([debugFileIn(program(), [store]), debugFileIn(dll(), [store])]).toEqual([path, cabinet]);
  });
});

describe("a cabinet", () => {
  const changed = (change) => {
    const bytes = Buffer.from(fixture("stores/x86_64.pd_"));
    change(bytes, { file: bytes.readUInt32LE(16), block: bytes.readUInt32LE(36) });
    return memorySource(bytes);
  };

  test.each([
    ["a wrong checksum", (bytes, { block }) => bytes.writeUInt32LE(1, block), /block of the cabinet is damaged/],
    ["too few blocks", (bytes) => bytes.writeUInt16LE(1, 40), /do not hold its file/],
    ["too many", (bytes, { file }) => bytes.writeUInt32LE(100, file), /do not hold its file/],
  ])("with %s is refused", (_, change, reason) => {
    expect(() => outOfCabinet(changed(change), { decompressedBytes: 1e6 })).toThrow(failure("malformed", reason));
  });

  test("is held against the limit before anything is expanded", () => {
    const damaged = changed((bytes, { block }) => bytes.fill(0, block));
    expect(() => outOfCabinet(damaged, { decompressedBytes: 1000 })).toThrow(failure("limit", /decompressedBytes/));
  });
});

describe("a module's places", () => {
  const debugId = `${"AB".repeat(16)}1a`;
  const paths = (key) => entriesOf({ debugId, ...key }, "debug").map(({ parts }) => parts.join("/"));

  test("keep .node and drop .pdb, with the age in hexadecimal", () => {
    expect(paths({ name: "addon.node" })).toEqual([`addon.node/${debugId}/addon.node.sym`]);
    expect(paths({ name: "addon.node", debugName: "C:\\build\\addon.pdb" }).slice(0, 2)).toEqual([
      `addon.pdb/${debugId}/addon.sym`,
      `addon.pdb/${debugId.toUpperCase()}/addon.pdb`,
    ]);
  });

  test.each([
    [{ name: "slack", isMain: true }, "electron/ID/electron.sym"],
    [{ name: "exe" }, "electron/ID/electron.sym"],
    [{ name: "Slack.exe", debugName: "Slack.exe.pdb" }, "electron.exe.pdb/ID/electron.exe.sym"],
    [{ name: "Slack Helper (Renderer)" }, "Electron Helper (Renderer)/ID/Electron Helper (Renderer).sym"],
  ])("include Electron's for %o", (key, path) => expect(paths(key)).toContain(path.replace("ID", debugId)));

  test.each(["..", ".", "", "a/..", "..\\..", "c:x", "NUL.pdb", "x\0y", "x\ud800"])(
    "never come from the name %j",
    (name) => {
      expect(paths({ name })).toEqual([]);
      expect(entriesOf({ name: "x", buildId: name, debugId: name, codeId: name }, "program")).toEqual([]);
    },
  );
});

describe("a symbol server", () => {
  const path = `buildid/${id}/debuginfo`;
  const onlyFor = (handle) => (request, reply) =>
    request.url.endsWith(path) ? handle(reply) : reply.writeHead(404).end();

  test("is asked once for a file, which is then in the cache", async () => {
    const [store, cache] = [fresh(), fresh()];
    await storeFile(store, save(at("in/served.debug"), debugBytes));
    const { url, requests } = await serve(staticFolder(store));
    for (const _ of [1, 2]) expect(await fetchInto(cache, program(), [url])).toEqual([]);
    expect(requests).toEqual([`/${path}`]);
    expect(debugFileIn(program(), [cache])).toBe(join(cache, path));
  });

  test.each([
    ["gzip", (reply) => reply.writeHead(200, { "content-encoding": "gzip" }).end(gzipSync(debugBytes))],
    ["Brotli", (reply) => reply.writeHead(200, { "content-encoding": "br" }).end(brotliCompressSync(debugBytes))],
    ["gzip that is not stated", (reply) => reply.end(gzipSync(debugBytes))],
  ])("may reply in %s, after a redirect", async (_, handle) => {
    const cache = fresh();
    const far = await serve(onlyFor(handle));
    const near = await serve((request, reply) =>
      reply.writeHead(302, { location: `${far.url}/moved${request.url}` }).end(),
    );
    expect(await fetchInto(cache, program(), [`${near.url}/prefix/`])).toEqual([]);
    expect(readFileSync(join(cache, path))).toEqual(Buffer.from(debugBytes));
  });

  const half = debugBytes.subarray(0, debugBytes.length >> 1);
  test.each([
    ["sends a page", (reply) => reply.end("<html>Sign in</html>"), /not kept: text/],
    ["sends another build", (reply) => reply.end(built("clang-v5")), /another build/],
    ["sends the stripped program", (reply) => reply.end(built("stripped")), /no debug information/],
    ["sends half, and says that it is all", (reply) => reply.end(half), /not kept/],
    [
      "cuts off",
      (reply) => reply.writeHead(200, { "content-length": debugBytes.length }).write(half, () => reply.destroy()),
      /cut short/,
    ],
    ["cuts off its gzip", (reply) => reply.end(gzipSync(debugBytes).subarray(0, -20)), /cut short/],
    ["sends too much", (reply) => reply.end(gzipSync(Buffer.alloc(2e6))), /larger than 1000000/],
    ["redirects for ever", (reply) => reply.writeHead(301, { location: `/${path}` }).end(), /too often/],
    ["redirects to a file", (reply) => reply.writeHead(301, { location: "file:///nowhere" }).end(), /other than HTTP/],
  ])("that %s leaves nothing in the cache", async (_, handle, reason) => {
    const cache = fresh();
    const { url } = await serve(onlyFor(handle));
    expect(await fetchInto(cache, program(), [url], { maxDownloadSize: 1e6 })).toEqual([expect.stringMatching(reason)]);
    expect(kept(cache)).toEqual([]);
  });

  test.each([
    ["never answers", () => {}],
    ["stalls", (_, reply) => reply.writeHead(200).write(half)],
  ])("that %s costs one warning, and the next server is asked", async (_, handle) => {
    const cache = fresh();
    const slow = await serve(handle);
    expect(await fetchInto(cache, program(), [slow.url], { serverTimeout: 100 })).toEqual([
      expect.stringMatching(/0\.1 s; it is not asked again/),
    ]);
    expect([slow.requests.length <= 1, kept(cache)]).toEqual([true, []]);
    const good = await serve(onlyFor((reply) => reply.end(debugBytes)));
    await slow.close();
    expect(await fetchInto(cache, program(), [slow.url.replace("//", "//me:secret@"), good.url])).toEqual([
      `${slow.url}/: cannot connect: ECONNREFUSED; it is not asked again`,
    ]);
    expect(kept(cache)).toEqual([path]);
  });

  test("is not asked again for a while after a 404, but is after a 503", async () => {
    const cache = fresh();
    let status = 503;
    const { url, requests } = await serve((_, reply) => reply.writeHead(status).end());
    const count = async () => {
      requests.length = 0;
      return [await fetchInto(cache, program(), [url]), requests.length > 0];
    };
    expect(await count()).toEqual([[`${url}/: the server answered 503`], true]);
    status = 404;
    expect([await count(), await count()]).toEqual([
      [[], true],
      [[], false],
    ]);
    for (const miss of filesIn(cache)) utimesSync(join(cache, miss), 1, 1);
    expect(await count()).toEqual([[], true]);
  });

  test("gives a PDB in a cabinet, a dwz file with the file that needs it, and an index of what is large", async () => {
    const [store, cache] = [fresh(), fresh()];
    const pdb = `addon.pdb/${dll().debugId()}/addon.pdb`;
    save(join(store, pdb.replace(/b$/, "_")), fixture("stores/x86_64.pd_"));
    save(join(store, path), Buffer.concat([debugBytes, Buffer.alloc(5 << 20)]));
    const { url } = await serve(staticFolder(store));
    for (const binary of [dll(), program()]) expect(await fetchInto(cache, binary, [url])).toEqual([]);
    expect(kept(cache)).toEqual([pdb, path, `${path}.index`]);
    expect(readFileSync(join(cache, pdb))).toEqual(Buffer.from(fixture("pdb/x86_64.pdb")));
    const dwz = ["dwz-gnu", "dwz-gnu.common"].map((name) => `buildid/${open(name).buildId()}/debuginfo`);
    save(join(store, dwz[0]), built("dwz-gnu"));
    save(join(store, dwz[1]), built("dwz-gnu.common"));
    const other = fresh();
    await fetchInto(other, open("dwz-gnu"), [url]);
    expect(kept(other)).toEqual(dwz.toSorted());
  });

  const crashIn = (module) => ({
    kind: "log",
    modules: [module],
    lines: [""],
    stacks: [{ crashed: true, frames: [{ logLine: 0, module, offset: 16n, isReturnAddress: false }] }],
    annotations: {},
    warnings: [],
  });

  test("that fails is told of in a backtrace, though it says 404 to another layout", async () => {
    const { url } = await serve(onlyFor((reply) => reply.writeHead(500).end()));
    const crash = crashIn({ name: "app", buildId: id, debugId: program().debugId() });
    const { warnings } = await backtraceFile(crash, { symbolServers: [url], cacheDirectory: fresh() });
    expect(warnings.map(({ reason }) => reason)).toEqual(["the server answered 500"]);
  });

  test("is asked for the lines of a module whose code the input holds", async () => {
    const { url } = await serve(onlyFor((reply) => reply.end(debugBytes)));
    const crash = crashIn({ name: "app", path: at("nowhere/app"), buildId: id, image: program().source });
    const cache = fresh();
    const { modules } = await backtraceFile(crash, { symbolServers: [url], cacheDirectory: cache });
    expect(modules[0].symbols).toBe(join(cache, path));
  });

  test("cleans the usual cache of what has long been unused, and no folder that was named", async () => {
    const home = fresh();
    vi.stubEnv("XDG_CACHE_HOME", home).stubEnv("OBJSMITH_CACHE", "");
    onTestFinished(() => vi.unstubAllEnvs());
    const { url } = await serve(onlyFor((reply) => reply.end(debugBytes)));
    const [usual, named] = [join(home, "objsmith"), fresh()];
    for (const cache of [usual, named]) {
      utimesSync(save(join(cache, "old/file"), "old"), 1, 1);
      utimesSync(save(join(cache, "read/file"), "read"), new Date(), 1);
      await fetchInto(cache === named ? cache : undefined, program(), [url]);
    }
    expect([kept(usual), kept(named)]).toEqual([
      [path, "read/file"],
      [path, "old/file", "read/file"],
    ]);
  });

  test("gets a few requests at a time for a crash, with each name kept to one part of the path", async () => {
    const names = ["a b?#%.so", "@elsewhere.invalid", ...Array.from({ length: 10 }, (_, index) => `lib${index}.so`)];
    const modules = names.map((name) => ({ name, debugId: `${"0".repeat(32)}1` }));
    const frames = modules.map((module) => ({ logLine: 0, module, offset: 16n, isReturnAddress: false }));
    const crash = {
      kind: "log",
      modules,
      lines: [""],
      stacks: [{ crashed: true, frames }],
      annotations: {},
      warnings: [],
    };
    let waiting = 0;
    let most = 0;
    const { url, requests } = await serve((_, reply) => {
      most = Math.max(most, ++waiting);
      setTimeout(() => {
        waiting--;
        reply.writeHead(404).end();
      }, 5);
    });
    await backtraceFile(crash, { symbolServers: [url], cacheDirectory: fresh() });
    expect(requests.map((request) => decodeURIComponent(request.split("/")[1])).sort()).toEqual(names.toSorted());
    expect(most).toBeLessThanOrEqual(4);
  });
});

test("a server that cannot be reached gets a note about proxies, if one is set and would have applied", async () => {
  const local = await serve(() => {});
  await local.close();
  // No name is looked up, so the only connection is to a closed port of our own.
  const lookup = vi.spyOn(dns, "lookup").mockImplementation((_name, _options, done) => {
    process.nextTick(done, Object.assign(new Error("no such name"), { code: "ENOTFOUND" }));
  });
  onTestFinished(() => {
    lookup.mockRestore();
    vi.unstubAllEnvs();
  });
  const warningWith = async (variable, url) => {
    for (const name of ["http_proxy", "HTTP_PROXY", "https_proxy", "HTTPS_PROXY"]) vi.stubEnv(name, "");
    vi.stubEnv(variable, local.url);
    return (await fetchInto(fresh(), program(), [url])).join();
  };
  expect(await warningWith("http_proxy", "http://a.invalid")).toMatch(/ENOTFOUND \(objsmith uses no proxy\);/);
  expect(await warningWith("HTTP_PROXY", "http://b.invalid")).toMatch(/ENOTFOUND \(objsmith uses no proxy\);/);
  expect(await warningWith("https_proxy", "http://c.invalid")).toMatch(/ENOTFOUND;/);
  expect(await warningWith("http_proxy", local.url)).toMatch(/ECONNREFUSED;/);
  expect(lookup).toHaveBeenCalledTimes(3);
});
