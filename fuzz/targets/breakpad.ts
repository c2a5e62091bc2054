import { backtrace, openBinary, type Source, symbolAt, symbolizer } from "objsmith";
import { readerOf } from "../../src/breakpad/open.js";
import type { DumpedCrash } from "../../src/crash/crash.js";
import { fixtures, samplesOf } from "../corpus.js";
import type { Probe } from "../engine/probe.js";
import type { Sample, Target } from "../engine/target.js";

/** Breakpad's symbol files, as frames and as unwind rules. */
export const symbolFiles: Target = {
  name: "breakpad",
  share: 30,
  samples: () => [
    ...samplesOf(
      fixtures("breakpad").filter(({ binary }) => binary?.format === "breakpad"),
      drive,
    ),
    windowsSample(),
  ],
};

/** A walk through each kind of `STACK WIN` record. Only a walk runs their programs. */
function windowsSample(): Sample {
  const id = "0123456789ABCDEF0123456789ABCDEF1";
  const [base, top] = [0x400000, 0x70000];
  const inFunction = (number: number) => base + number * 0x1000 + 0x10;
  const words = [0, inFunction(2), 0, 0, top + 32, 0, inFunction(3), 0, top + 40, inFunction(4), 0, inFunction(5)];
  const stack = new Uint8Array(Uint32Array.from(words).buffer);
  const crash: DumpedCrash = {
    kind: "minidump",
    path: undefined,
    cause: undefined,
    arch: "x86",
    os: "windows",
    annotations: {},
    warnings: [],
    modules: [{ name: "app.exe", base: BigInt(base), size: 0x10000, debugId: id }],
    threads: [{ id: 1, crashed: true, registers: { eip: BigInt(inFunction(1)), esp: BigInt(top), ebp: 0n } }],
    memory: {
      read(address, length) {
        const offset = Number(address) - top;
        return offset >= 0 && offset + length <= stack.length ? stack.subarray(offset, offset + length) : undefined;
      },
    },
  };
  const lines = [
    `MODULE windows x86 ${id} app.pdb`,
    ...[1, 2, 3, 4, 5].map((number) => `FUNC ${number}000 100 0 f${number}`),
    "STACK WIN 4 1000 100 0 0 8 0 4 0 1 $T0 .raSearch = $eip $T0 ^ = $esp $T0 4 + =",
    "STACK WIN 0 2000 100 0 0 0 8 0 0 0 1",
    "STACK WIN 4 3000 100 0 0 0 0 0 0 1 $T0 $ebp = $eip $T0 4 + ^ = $ebp $T0 ^ = $esp $T0 8 + =",
    "STACK WIN 4 4000 100 0 0 0 0 0 0 1 $T1 .raSearch = $T0 $T1 4 - 8 @ = $ebp $T1 4 - ^ = $eip $T1 ^ = $esp $T1 4 + =",
  ];
  return {
    name: "STACK WIN",
    files: [new TextEncoder().encode(`${lines.join("\n")}\n`)],
    drive: (probe, symbols) => probe.explore(backtrace(crash, { files: [symbols] })),
  };
}

function drive(probe: Probe, source: Source): void {
  const binary = openBinary(source);
  const { frames, ranges, warnings } = symbolizer(binary);
  probe.sample(
    () => [...binary.symbols()],
    4,
    ({ address }) => probe.explore([frames(address + BigInt(probe.random(32))), symbolAt(binary, address)]),
  );
  if (probe.random(4) === 0) probe.explore([...ranges()]);
  for (const warning of warnings) probe.excuse(warning);
  if (binary.format === "breakpad") probe.explore([...(readerOf(binary.file).unwindSource()?.ranges() ?? [])].length);
}
