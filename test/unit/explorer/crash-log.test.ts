import { expect, test } from "vitest";
import { readAppleJson } from "../../../web/worker/logs/apple-json.js";
import { readTextLog } from "../../../web/worker/logs/text-log.js";

test.each([
  ["a list", "0x401136, 4011F0\t0X10\r\n", [{ address: 0x401136n }, { address: 0x4011f0n }, { address: 0x10n }]],
  ["a JSON array, after a byte-order mark", '\ufeff["0xffffffff81002280"]', [{ address: 0xffffffff81002280n }]],
  ["glibc, with an offset", "./server(+0x1136) [0x55d0c0de1136]", [{ module: "server", offset: 0x1136n }]],
  [
    "glibc, with a symbol",
    "/lib/libstdc++.so.6(run+0x1a)[0x7f01]",
    [{ module: "libstdc++.so.6", address: 0x7f01n, symbol: { name: "run", offset: 0x1an } }],
  ],
  [
    "glibc, with neither",
    "./server[0x401136]\nserver() [0x401140]",
    [
      { module: "server", address: 0x401136n },
      { module: "server", address: 0x401140n },
    ],
  ],
  [
    "a sanitizer",
    "    #0 0x55d0c0de1136  (/bin/server+0x1136) (BuildId: 12ab)",
    [{ module: "server", offset: 0x1136n }],
  ],
  [
    "a sanitizer on macOS",
    "  #1 0x104a03f50 in main+0x20 (app:arm64+0x100003f50)",
    [{ module: "app", offset: 0x100003f50n }],
  ],
  ["Windows", "00007ff6`12341136 server.exe+0x1136", [{ module: "server.exe", offset: 0x1136n }]],
  [
    "Android",
    "  #00 pc 0000000000001136  /system/lib64/libserver.so (run+8)",
    [{ module: "libserver.so", offset: 0x1136n }],
  ],
  ["Apple, unsymbolicated", "0   My App  \t0x104a03f50 0x104a00000 + 16208", [{ module: "My App", offset: 16208n }]],
  [
    "Apple, with a symbol",
    "1   app   0x104a03f50 main + 20",
    [{ module: "app", symbol: { name: "main", offset: 20n } }],
  ],
  ["Node", " 1: 0xb09980 node::Abort() [/usr/bin/node]", [{ module: "node", address: 0xb09980n }]],
  ["gdb", "#1  0x0000000000401136 in run (p=0x7ffd0) at a.c:3", [{ module: undefined, address: 0x401136n }]],
  ["gdb, in a library", "#2  0x00007ffff7c29d90 in ?? () from /lib/libc.so.6", [{ module: "libc.so.6" }]],
  ["the kernel", "server[81]: segfault at 0 ip 0000000000401136 sp 00007ffd0 error 6", [{ address: 0x401136n }]],
  [
    "Go",
    "main.(*T).run(0x1, {0x2, 0x3})\n\t/src/main.go:12 +0x1d",
    [{ symbol: { name: "main.(*T).run", offset: 0x1dn } }],
  ],
  ["Rust", "   3:     0x55d0c0de1136 - main", [{ address: 0x55d0c0de1136n }]],
  ["Apple, with the module for a symbol", "2 app 0x104a03f50 app + 16208", [{ offset: 16208n, returns: true }]],
  ["Apple, copied from a web page", "0\u00a0\u00a0app\u00a00x1f50 0x1000 + 3920", [{ offset: 3920n, returns: false }]],
  [
    "a sanitizer in colour, without its other numbers",
    "\x1b[1mERROR: at pc 0x401137\x1b[0m\n    #1 0x401136 in main a.c:3\x1b[0m\n0x602000000010 is located\n  0x0c047fff7fb0: 00 00",
    [{ address: 0x401136n, returns: false }],
  ],
  [
    "a journal, with its prefixes",
    "Dec 20 host app[7]: main.run()\nDec 20 host app[7]: \t/src/main.go:12 +0x1d\nDec 20 host app[7]: ./app(+0x11)[0x5511]",
    [{ symbol: { name: "main.run", offset: 0x1dn } }, { module: "app", offset: 0x11n }],
  ],
  [
    "Go, at a first instruction, inlined, and starting a goroutine",
    "main.get(0x0?)\n\t./p.go:5\nmain.small(...)\n\t./p.go:7\ncreated by main.main in goroutine 1\n\t./p.go:13 +0x25",
    [
      { symbol: { name: "main.get", offset: 0n }, returns: false },
      { symbol: { name: "main.main", offset: 0x25n }, returns: true },
    ],
  ],
  [
    "lldb",
    "  * frame #0: 0x0000000100003f50 app`main\n    frame #1: 0x0000000100003f90 app`start",
    [{ returns: false }, { returns: true }],
  ],
  ["Valgrind", "==7==    at 0x401136: run (a.c:3)", [{ address: 0x401136n }]],
  [
    "glibc, in a signal's handler and after abort",
    "a(+0x1)[0x1]\nlibc.so.6(+0x2)[0x2]\na(+0x3)[0x3]\nlibc.so.6(+0x4)[0x4]\nlibc.so.6(abort+0x5)[0x5]\na(+0x6)[0x6]",
    [{}, {}, { returns: false }, {}, {}, { returns: true }],
  ],
  ["prose", "dead beef\nError 0x80004005 in thread 7\n", []],
])("%s", (_, text, expected) => {
  expect(readTextLog(text).mentions).toMatchObject(expected);
});

test.each([
  [
    "Apple's images",
    "  0x104a00000 -  0x104a03fff +com.example.app (1.0) <4C4C44AB-5555-3144-A1B2-000000000001> /Applications/My App",
    { module: "My App", loadAddress: 0x104a00000n, buildId: "4c4c44ab55553144a1b2000000000001" },
  ],
  [
    "a memory map",
    "55d0c0de0000-55d0c0de1000 r--p 00000000 08:01 12 /bin/server\n55d0c0de1000-55d0c0de2000 r-xp 00001000 08:01 12 /bin/server",
    { module: "server", loadAddress: 0x55d0c0de0000n },
  ],
  ["a sanitizer", "  #0 0x5536 in main (/bin/server+0x36) (BuildId: 12ab)", { module: "server", buildId: "12ab" }],
  ["Android", "  #00 pc 1136  /lib/libserver.so (run+8) (BuildId: 12ab)", { module: "libserver.so", buildId: "12ab" }],
])("what %s says of a module", (_, text, expected) => {
  expect(readTextLog(text).facts).toEqual([expected]);
});

test("an .ips report gives the thread that crashed first, and other JSON is not taken for one", () => {
  const report = {
    threads: [
      { frames: [{ imageIndex: 1, imageOffset: 8 }, null, { imageIndex: 7, imageOffset: 1 }] },
      {
        triggered: true,
        frames: [
          { imageIndex: 0, imageOffset: 16208 },
          { imageIndex: 0, imageOffset: 16300 },
        ],
      },
    ],
    usedImages: [{ name: "app", uuid: "AB-CD" }, { name: "dyld" }],
  };
  const log = readAppleJson(`{"app_name":"app"}\r\n${JSON.stringify(report, null, 2)}`);
  expect(log.mentions).toMatchObject([
    { module: "app", offset: 16208n, returns: false },
    { module: "app", offset: 16300n, returns: true },
    { module: "dyld", offset: 8n },
  ]);
  expect(log.facts[0]).toEqual({ module: "app", buildId: "abcd" });
  expect(readAppleJson('["0x401136"]')).toBeUndefined();
});
