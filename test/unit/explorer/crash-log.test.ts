import { expect, test } from "vitest";
import { findMentions } from "../../../web/worker/crash-log.js";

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
  ["prose", "dead beef\nError 0x80004005 in thread 7\n", []],
])("%s", (_, text, expected) => {
  expect(findMentions(text)).toMatchObject(expected);
});
