// What each form of line is taken to say, with no files.
import { backtrace, openCrash, openLog } from "objsmith";
import { describe, expect, test } from "vitest";
import { fixture } from "../../support/files.js";

const framesOf = (text) =>
  openLog(text).stacks.flatMap(({ frames }) =>
    frames.map((frame) => ({ ...frame, module: frame.module?.isUnnamed ? "unnamed" : frame.module?.name })),
  );
const returns = { isReturnAddress: true };
const exact = { isReturnAddress: false };

test.each([
  [
    "a list",
    "0x401136, 4011F0\t0X10\r\n",
    [{ address: 0x401136n, isReturnAddress: undefined }, { address: 0x4011f0n }, { address: 0x10n }],
  ],
  ["a list without prefixes", "401136\n4011f0\n", [{ address: 0x401136n }, { address: 0x4011f0n }]],
  ["a JSON array, after a byte-order mark", '\ufeff["0xffffffff81002280"]', [{ address: 0xffffffff81002280n }]],
  [
    "symbols",
    "main+0x1c\nrun + 28",
    [{ symbol: { name: "main", offset: 28n } }, { symbol: { name: "run", offset: 28n } }],
  ],
  ["a register", "stopped with rip 0x401136", [{ address: 0x401136n, ...exact }]],
  [
    "glibc, with an offset",
    "./server(+0x1136) [0x55d0c0de1136]",
    [{ module: "server", linkedAddress: 0x1136n, ...returns }],
  ],
  [
    "glibc, with a symbol",
    "/lib/libstdc++.so.6(run+0x1a)[0x7f01]",
    [{ module: "libstdc++.so.6", address: 0x7f01n, symbol: { name: "run", offset: 0x1an } }],
  ],
  [
    "glibc, at and before a symbol",
    "a(run+0) [0x10]\na(run-0x2) [0xe]",
    [{ symbol: { offset: 0n } }, { symbol: { offset: -2n } }],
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
    "glibc, in no module",
    " [0x555d3878d817]\n[0x7f7e2e042520]",
    [{ module: "unnamed", ...returns }, { address: 0x7f7e2e042520n }],
  ],
  [
    "glibc, after other words, with spaces in the path",
    "[bt] #3 /opt/My App/my server(+0x11) [0x5511]",
    [{ module: "my server" }],
  ],
  [
    "V8, demangled",
    "    out/libv8.so(V8_Fatal(char const*, ...)+0x205) [0x7f65790fc675]",
    [{ module: "libv8.so", symbol: { name: "V8_Fatal(char const*, ...)", offset: 0x205n } }],
  ],
  ["libexecinfo", "0x401136 <main+0x1a> at /bin/a", [{ module: "a", symbol: { name: "main", offset: 0x1an } }]],
  [
    "a sanitizer",
    "    #0 0x55d0c0de1136  (/bin/server+0x1136) (BuildId: 12ab)",
    [{ module: "server", linkedAddress: 0x1136n, ...exact }],
  ],
  [
    "a sanitizer on macOS",
    "  #1 0x104a03f50 in main+0x20 (app:arm64+0x100003f50)",
    [{ module: "app", function: "main", linkedAddress: 0x100003f50n }],
  ],
  [
    "a sanitizer on Windows",
    "  #1 0x7ff61011 in run(int) C:\\my src\\a.c:3\n  #2 0x7ff61020  (C:\\bin (x86)\\a.exe+0x140001020)",
    [{ function: "run(int)", file: "C:\\my src\\a.c", line: 3 }, { module: "a.exe" }],
  ],
  [
    "a sanitizer, with C++",
    "  #0 0x4011 in operator new(unsigned long) (/bin/a+0x4011)\n  #1 0x4020 in std::f<int, char>(int) const a.h:3:5",
    [{ function: "operator new(unsigned long)" }, { function: "std::f<int, char>(int) const", file: "a.h", column: 5 }],
  ],
  [
    "a sanitizer, in no module",
    "  #0 0x0  (<unknown module>)",
    [{ address: 0n, module: "unnamed", function: undefined }],
  ],
  [
    "a sanitizer in colour, without its other numbers",
    "\x1b[1mERROR: at pc 0x401137\x1b[0m\n    #1 0x401136 in main a.c:3\x1b[0m\n0x602000000010 is located\n  0x0c047fff7fb0: 00 00",
    [{ address: 0x401136n, ...exact }],
  ],
  [
    "ThreadSanitizer",
    "    #0 <null> <null> (a+0x134a)\n    #1 run /src/a.c:25 (a+0x1392)",
    [
      { function: undefined, linkedAddress: 0x134an },
      { function: "run", line: 25 },
    ],
  ],
  [
    "inlined calls, and a recursion through them",
    "#0 0x10 in f a.c:1\n#1 0x10 in g a.c:2\n#2 0x10 in f a.c:1\n#3 0x10 in g a.c:2".replaceAll("#", " #"),
    [
      { inlined: true },
      expect.not.objectContaining({ inlined: true }),
      { inlined: true },
      expect.not.objectContaining({ inlined: true }),
    ],
  ],
  ["Windows", "00007ff6`12341136 server.exe+0x1136", [{ module: "server.exe", offset: 0x1136n }]],
  [
    "Android",
    "  #00 pc 0000000000001136  /system/lib64/libserver.so (run(int)+8)",
    [{ module: "libserver.so", linkedAddress: 0x1136n, function: "run(int)", ...exact }],
  ],
  [
    "Android, in a package",
    "  #01  pc 0x0000000000001136  /data/app/a==/base.apk!liba.so (offset 0x4000) (BuildId: 12ab)",
    [{ module: "liba.so", function: undefined, ...exact }],
  ],
  [
    "coredumpctl",
    "#0  0x00007f7b5c828153 n/a (libc.so.6 + 0x27153)\n#1  0x0000555668fbe04e main (/tmp/a.out)\n#2  0x0000000000000001 n/a (n/a + 0x0)",
    [
      { offset: 0x27153n, ...exact },
      { module: "a.out", function: "main", ...returns },
      { module: "unnamed", offset: undefined },
    ],
  ],
  ["Apple, unsymbolicated", "0   My App  \t0x104a03f50 0x104a00000 + 16208", [{ module: "My App", offset: 16208n }]],
  [
    "Apple, with a symbol",
    "1   app   0x104a03f50 -[A b:] + 20 (A.m:7)",
    [{ module: "app", symbol: { name: "-[A b:]", offset: 20n }, line: 7 }],
  ],
  ["Apple, with the module for a symbol", "2 app 0x104a03f50 app + 16208", [{ offset: 16208n, ...returns }]],
  [
    "Apple, copied from a web page",
    "0\u00a0\u00a0app\u00a00x1f50 0x1000 + 3920",
    [{ offset: 3920n, isReturnAddress: undefined }],
  ],
  ["Apple, under an exception", "Last Exception Backtrace:\n0 app 0x1f50 0x1000 + 3920", [returns]],
  [
    "Node",
    " 1: 0xb09980 node::Abort() [/usr/bin/node]\n 2: 0xb09990  [node]\n 3: 0x7f0012 ",
    [
      { module: "node", address: 0xb09980n, function: "node::Abort()", ...returns },
      { function: undefined },
      { module: "unnamed" },
    ],
  ],
  [
    "Node on Windows",
    " 1: 00007FF64EA318E7 node::Abort+18263",
    [{ address: 0x7ff64ea318e7n, symbol: { name: "node::Abort", offset: 18263n } }],
  ],
  [
    "gdb",
    "#1  0x0000000000401136 in run (p=0x7ffd0) at a.c:3",
    [{ address: 0x401136n, function: "run", line: 3, ...returns }],
  ],
  [
    "gdb, in a library",
    "#2  0x00007ffff7c29d90 in ?? () from /lib/libc.so.6",
    [{ module: "libc.so.6", function: undefined }],
  ],
  [
    "gdb, with an inlined call",
    "#0  store (p=0x0) at a.c:1\n#1  0x0000000000401136 in relay () at a.c:3\n#2  middle () at a.c:9",
    [{ function: "store" }, { inlined: true }, { function: "middle" }],
  ],
  [
    "lldb",
    "  * frame #0: 0x0000000100003f50 app`main\n    frame #1: 0x0000000100003f90 app`start + 12",
    [
      { module: "app", ...exact },
      { function: "start", ...returns },
    ],
  ],
  [
    "Valgrind",
    "==7==    at 0x401136: run (a.c:3)\n==7==    by 0x401140: ??? (in /bin/a)",
    [
      { address: 0x401136n, line: 3 },
      { module: "a", ...exact },
    ],
  ],
  [
    "the kernel",
    "server[81]: segfault at 0 ip 0000000000401136 sp 00007ffd0 error 6",
    [{ address: 0x401136n, ...exact }],
  ],
  [
    "the kernel, with a jump out of every mapping",
    "a[7]: segfault at 0 ip 0000000000000000 sp 00007ffd0 error 14 in a[55a0bcea4000+4000]",
    [{ address: 0n, module: undefined }],
  ],
  [
    "Rust",
    "   3:     0x55d0c0de1136 - a::main::h4cdfaefe56da6b23\n          at src/main.rs:4:5\n   4:    0x0 - <unknown>",
    [{ address: 0x55d0c0de1136n, function: "a::main", line: 4, ...returns }],
  ],
  [
    "Rust, with an inlined call",
    "stack backtrace:\n   0: a::leaf\n        at a.rs:4:5\n      a::middle\n        at a.rs:9:5\n   1: a::main",
    [{ line: 4, inlined: true }, { function: "a::middle", line: 9 }, { function: "a::main" }],
  ],
  [
    "Go, with a fault in C",
    "SIGSEGV: segmentation violation\nPC=0x4a2b3c m=0 sigcode=1\nsignal arrived during cgo execution\n\ngoroutine 1 [syscall]:\nmain.main()\n\t/a.go:9 +0x17",
    [{ address: 0x4a2b3cn, logLine: 1, ...exact }, { function: "main.main" }],
  ],
  [
    "Rust, in short",
    "stack backtrace:\n   0: a::leaf\n          at ./a.rs:4:5\n   1: a::main",
    [{ function: "a::leaf", line: 4 }, { function: "a::main" }],
  ],
  [
    "Go",
    "main.(*T).run(0x1, {0x2, 0x3})\n\t/src/main.go:12 +0x1d",
    [{ symbol: { name: "main.(*T).run", offset: 0x1dn }, file: "/src/main.go", line: 12 }],
  ],
  [
    "Go, at a first instruction, inlined, and starting a goroutine",
    "main.get(0x0?)\n\tC:/p.go:5\nmain.small(...)\n\t./p.go:7\ncreated by main.main in goroutine 1\n\t./p.go:13 +0x25",
    [
      { symbol: { name: "main.get", offset: 0n }, file: "C:/p.go", ...exact },
      { inlined: true },
      { symbol: { name: "main.main", offset: 0x25n }, ...returns },
    ],
  ],
  [
    "a journal, with its prefixes",
    "Dec 20 host app[7]: main.run()\nDec 20 host app[7]: \t/src/main.go:12 +0x1d\nDec 20 host app[7]: ./app(+0x11)[0x5511]",
    [{ symbol: { name: "main.run", offset: 0x1dn } }, { module: "app", linkedAddress: 0x11n }],
  ],
])("%s", (_, text, expected) => {
  expect(framesOf(text)).toMatchObject(expected);
});

test.each([
  "dead beef\nError 0x80004005 in thread 7\n",
  "status\n200\n<Thing object at 0x7f0012345678>\nissue #12 is fixed (really)\n",
  "TypeError: x is not a function\n    at run (/app/a.js:3:5)\n    at /app/a.js:9:1\n",
  '{"level":30,"msg":"listening"}\n',
])("a log with no frames says so: %j", (text) => {
  expect(() => openCrash(Buffer.from(text))).toThrow("no stack frames were found");
});

test("a program, or noise, is not taken for a log", () => {
  const noise = Uint8Array.from({ length: 999 }, (_, index) => index * 37);
  for (const bytes of [fixture("logs/faults"), noise]) expect(() => openCrash(bytes)).toThrow("not a core");
});

test.each([
  [
    "==7==ERROR: AddressSanitizer: SEGV on unknown address 0x000000000008 (pc 0x509bb7 bp 0x7ffd sp 0x7ffd T0)",
    "SIGSEGV",
    8n,
  ],
  [
    "==7==ERROR: AddressSanitizer: attempting double-free on 0x602000000010 in thread T0:",
    "double-free",
    0x602000000010n,
  ],
  ["WARNING: ThreadSanitizer: data race (pid=7)", "data race"],
  ["a.c:50:16: runtime error: signed integer overflow", "undefined-behavior"],
  [
    "panic: runtime error: nil\n[signal SIGSEGV: segmentation violation code=0x1 addr=0x18 pc=0x457c65]",
    "SIGSEGV",
    0x18n,
  ],
  ["SIGSEGV: segmentation violation\nPC=0x4a2b3c m=0 sigcode=1 addr=0x20", "SIGSEGV", 0x20n],
  ["thread 'main' (7) panicked at a.rs:4:5:\nsignal 11 was not expected", "panic"],
  ["Received signal 11 SEGV_MAPERR 7f7e44004f57", "SIGSEGV", 0x7f7e44004f57n],
  ["FATAL ERROR: Reached heap limit Allocation failed", "fatal error"],
  ["signal 6 (SIGABRT), code -1 (SI_QUEUE), fault addr --------", "SIGABRT"],
  ["Caught SIGBUS at address 0x10", "SIGBUS", 0x10n],
  ["traps: a[7] trap divide error ip:401136 sp:7ffd0 error:0 in a[401000+1000]", "SIGFPE"],
  ["traps: a[7] general protection fault ip:401136 sp:7ffd0 error:0 in a[401000+1000]", "SIGSEGV"],
])("the reason in %j", (text, reason, address = undefined) => {
  expect(openLog(`${text}\n./a(+0x11)[0x5511]\n`).cause).toMatchObject({ reason });
  expect(openLog(`${text}\n./a(+0x11)[0x5511]\n`).cause?.address).toBe(address);
});

test("a signal that was only mentioned, long before, is not the reason", () => {
  const start = `handling SIGSEGV\n${"serving\n".repeat(20)}`;
  expect(openLog(`${start}./a(+0x11)[0x5511]`).cause).toBeUndefined();
  expect(openLog(`${start}./a(+0x11)[0x5511]\nAborted (core dumped)`).cause?.reason).toBe("SIGABRT");
});

describe("whole reports", () => {
  const read = (name) => backtrace(fixture(`logs/${name}.txt`));
  const outline = ({ stacks }) =>
    stacks.map(({ title, thread, crashed, frames }) => [title, thread, crashed, frames.length]);

  test("a use after free has three stacks, with their headings", () => {
    const trace = read("asan");
    expect(trace.crash).toMatchObject({ reason: "heap-use-after-free", address: 0x602000000010n });
    expect(trace.stacks).toMatchObject([
      { title: "WRITE of size 4 at 0x602000000010 thread T0", thread: 0, crashed: true },
      { title: "freed by thread T0 here", thread: 0, crashed: false },
      { title: "previously allocated by thread T0 here", crashed: false },
    ]);
  });

  test("a tombstone in logcat, with another program's line inside it", () => {
    const trace = read("tombstone");
    expect(trace).toMatchObject({
      os: "android",
      arch: "x86_64",
      pid: 4100,
      crash: { reason: "SIGSEGV", address: 0n },
    });
    expect(outline(trace)).toEqual([
      ["worker", 4107, true, 4],
      ["main", 4100, false, 1],
    ]);
  });

  test("coredumpctl's threads, and the ids of its modules", () => {
    const trace = read("coredumpctl");
    expect(trace).toMatchObject({
      os: "linux",
      arch: "x86_64",
      pid: 4100,
      command: "faults",
      crash: { reason: "SIGSEGV" },
    });
    expect(outline(trace)).toEqual([
      ["Stack trace of thread 4107", 4107, true, 4],
      ["Stack trace of thread 4100", 4100, false, 1],
    ]);
    expect(trace.modules[0]).toMatchObject({
      name: "faults",
      path: "/srv/faults",
      base: 0x557f27584000n,
      buildId: expect.stringMatching(/^\w{40}$/),
    });
  });

  test("an oops on x86 and one on arm64 each give the fault once", () => {
    const trace = read("oops");
    expect(trace.crash).toMatchObject({ reason: "kernel oops", address: 0x18n });
    expect(
      trace.stacks.map(({ frames }) => frames.map((frame) => `${frame.module} ${frame.function} ${frame.method}`)),
    ).toEqual([
      [
        "my_faults.ko store log",
        "vmlinux __die scan",
        "my_faults.ko middle log",
        "my_faults.ko main log",
        "vmlinux do_syscall_64 log",
      ],
      ["vmlinux copy_to_user log", "vmlinux vfs_read log"],
    ]);
  });

  test("a warning is no crash, and an old kernel's oops names its fault three times", () => {
    const place = "[<ffffffffc0841d99>] push+0x19/0x240 [trace]";
    const warning = [
      "WARNING: CPU: 0 PID: 1 at a.c:12 warn+0x1/0x20",
      "RIP: 0010:warn+0x1/0x20",
      "---[ end trace 0 ]---",
    ];
    const oops = [
      "BUG: unable to handle kernel paging request at 000000000000000a",
      `IP: ${place}`,
      `RIP: 0010:${place}`,
    ];
    const calls = ["Call Trace:", " <IRQ>  [<ffffffff81000100>] poll.isra.0+0x1/0x20", `RIP  ${place}`];
    const trace = backtrace(openLog([...warning, ...oops, ...calls].join("\n")));
    expect(trace.crash).toMatchObject({ reason: "kernel oops", address: 0xan });
    expect(outline(trace)).toEqual([
      [warning[0], undefined, false, 1],
      [oops[0], undefined, true, 2],
    ]);
  });

  test("Apple's images give the modules, whatever the frames call them", () => {
    const trace = read("apple");
    expect(trace).toMatchObject({
      os: "macos",
      arch: "arm64",
      pid: 812,
      crash: { reason: "EXC_BAD_ACCESS", address: 0x10n },
    });
    expect(outline(trace).map((row) => row.slice(1))).toEqual([
      [0, false, 1],
      [1, true, 2],
    ]);
    expect(trace.stacks[1].frames[1]).toMatchObject({ module: "My App", offset: 0x3f90n, function: "main" });
    expect(trace.modules).toContainEqual(
      expect.objectContaining({ name: "My App", base: 0x104a00000n, buildId: "4c4c44ab55553144a1b2000000000001" }),
    );
  });

  const report = {
    exception: { type: "EXC_BAD_ACCESS", signal: "SIGSEGV", subtype: "KERN_INVALID_ADDRESS at 0x0000000000000010" },
    threads: [
      { frames: [{ imageIndex: 1, imageOffset: 8 }, null, { imageIndex: 7, imageOffset: 1 }] },
      {
        triggered: true,
        frames: [
          { imageIndex: 0, imageOffset: 16208, symbol: "run", symbolLocation: 4 },
          { imageIndex: 0, imageOffset: 16300 },
        ],
      },
    ],
    usedImages: [{ name: "app", uuid: "AB-CD", base: 0x104a00000, size: 0x4000 }, { name: "dyld" }],
  };

  test.each([undefined, 2])("an .ips report, indented by %s, gives the thread that crashed first", (indent) => {
    const text = `{"app_name":"app"}\r\n${JSON.stringify(report, null, indent)}`;
    expect(framesOf(text)).toMatchObject([
      { module: "app", address: 0x104a03f50n, offset: 16208n, ...exact },
      { module: "app", offset: 16300n, ...returns },
      { module: "dyld", address: undefined, offset: 8n },
    ]);
    expect(openLog(text)).toMatchObject({
      cause: { reason: "EXC_BAD_ACCESS", address: 0x10n },
      modules: [{ buildId: "abcd" }, {}],
    });
  });

  test("a report that is given as text and again as JSON is read once", () => {
    const text = Buffer.from(fixture("logs/apple.txt")).toString();
    expect(framesOf(`${text}\nFull Report\n${JSON.stringify(report, null, 2)}`)).toHaveLength(framesOf(text).length);
  });

  test("a map of memory places bare addresses, with lld's layout too", () => {
    const maps = ["55d0c0de0000-55d0c0de1000 r--p 00000000", "55d0c0de1000-55d0c0de2000 r-xp 00000000"];
    const text = `[0x55d0c0de1136]\n${maps.map((start) => `${start} 08:01 12   /bin/server`).join("\n")}`;
    expect(framesOf(text)).toMatchObject([{ module: "server", offset: 0x1136n }]);
  });

  test("two builds of a program in one log stay two modules", () => {
    const run = (id) =>
      `Process 7 (a) of user 0 dumped core.\nModule a with build-id ${id}\n#0  0x0000000000401136 n/a (a + 0x1136)\n`;
    expect(openLog(run("12ab") + run("34cd")).stacks.map(({ frames }) => frames[0].module?.buildId)).toEqual([
      "12ab",
      "34cd",
    ]);
  });
});

test("dmesg names a process with a space in it", () => {
  const log = openLog("[ 1.2] Web Content[81]: segfault at 0 ip 1136 sp 7ffd0 error 4 in libxul.so[1000+1000]");
  expect(log).toMatchObject({ command: "Web Content", stacks: [{ frames: [{ address: 0x1136n }] }] });
});

test("systemd marks a file that has been replaced", () => {
  expect(framesOf("#0  0x7f0000001136 n/a (/bin/app (deleted) + 0x1136)")).toMatchObject([
    { module: "app", offset: 0x1136n },
  ]);
});

test("KASAN's three stacks stay apart", () => {
  const lines = ["BUG: KASAN: slab-use-after-free in use+0x1/0x9", "Call Trace:", " use+0x1/0x9", ""];
  lines.push("Allocated by task 12:", " make+0x1/0x9", "", "Freed by task 13:", " drop+0x1/0x9");
  expect(openLog(lines.join("\n")).stacks.map(({ crashed, frames }) => [crashed, frames[0].symbol.name])).toEqual([
    [true, "use"],
    [false, "make"],
    [false, "drop"],
  ]);
});

test.each([
  ["watchdog: BUG: soft lockup - CPU#1 stuck for 22s! [a:12]", true],
  ["Internal error: Oops - Undefined instruction: 0000000002000000 [#1] SMP", true],
  ["WARNING: fs/a.c:12 at run+0x1/0x9, CPU#1: a/12", false],
])("%s heads a kernel's stack", (title, crashed) => {
  expect(openLog(`${title}\nCall trace:\n run+0x1/0x9`).stacks).toMatchObject([{ title, crashed }]);
});

test("Breakpad's walker puts registers between its frames, and says which are guesses", () => {
  const lines = ["Crash reason:  SIGSEGV /SEGV_MAPERR", "Crash address: 0x8", "Thread 2 (crashed)"];
  lines.push(" 0  addon.node + 0x1136", "    rip = 0x00007f0000001136", "    Found by: given as instruction pointer");
  lines.push(" 1  My App!run(int) [a.cc : 12 + 0x5]", "    Found by: call frame info", " 2  0x1f3a5b0c04d8");
  lines.push(" 3  My App + 0x2000", "    Found by: stack scanning");
  expect(openLog(lines.join("\n"))).toMatchObject({
    cause: { reason: "SIGSEGV", address: 8n },
    stacks: [
      {
        thread: 2,
        frames: [
          { module: { name: "addon.node" }, offset: 0x1136n, ...exact },
          { function: "run(int)", file: "a.cc", line: 12, isGuess: false },
          { address: 0x1f3a5b0c04d8n },
          { module: { name: "My App" }, offset: 0x2000n, isGuess: true, ...returns },
        ],
      },
    ],
  });
});

test("glog's and Abseil's frames", () => {
  const text = "PC: @ 0x401136 run()\n    @ 0x7f0000001000  (unknown)  (unknown)\n    @ 0x401136  32  run()";
  expect(framesOf(text)).toMatchObject([{ function: undefined }, { address: 0x401136n, function: "run()" }]);
});

test("an export that is megabytes away is not taken for the function", () => {
  const { stacks } = backtrace(openLog("0 App 0x1197c3618 node::Start() + 8878696\n1 App 0x116817248 main + 152"));
  expect(stacks[0].frames.map((frame) => frame.function)).toEqual([undefined, "main"]);
});
