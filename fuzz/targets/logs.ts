import { readFileSync } from "node:fs";
import { backtrace, memorySource, openBinary, type Source } from "objsmith";
import { fixtures } from "../corpus.js";
import type { Probe } from "../engine/probe.js";
import type { Target } from "../engine/target.js";

/** Each log, with the program that it is from and the name that the log knows that by. */
const LOGS = [
  ["logs/glibc", "logs/faults", "faults"],
  ["logs/glibc-fixed", "logs/faults-fixed", "faults-fixed"],
  ["logs/asan", "logs/faults-asan", "faults-asan"],
  ["logs/tombstone", "logs/faults", "libfaults.so"],
  ["logs/coredumpctl", "logs/faults", "faults"],
  ["logs/oops", "logs/faults.o", "my_faults.ko"],
  ["logs/apple", "logs/faults", "My App"],
  ["logs/mixed", "logs/faults", "faults"],
  ["wasm/traces/v8-stripped", "wasm/clang.wasm", "clang.wasm"],
  ["wasm/traces/firefox-named", "wasm/clang.wasm", "clang.wasm"],
  ["wasm/traces/safari-named", "wasm/clang.wasm", "clang.wasm"],
  ["wasm/traces/deno-named", "wasm/clang.wasm", "clang.wasm"],
] as const;

/** Logs, plain and inside JSON, with their programs. Either may be the damaged one. */
export const logs: Target = {
  name: "logs",
  share: 15,
  samples() {
    const programs = [...fixtures("logs"), ...fixtures("wasm")];
    return LOGS.flatMap(([log, program, knownAs]) => {
      const text = readFileSync(`test/fixtures/${log}.txt`, "utf8");
      const files = programs.filter(({ name }) => name === program).map(({ bytes }) => bytes);
      const drive = (probe: Probe, ...sources: Source[]) => read(probe, knownAs, sources);
      return [
        { name: log, files: [new TextEncoder().encode(text), ...files], drive },
        { name: `${log} in JSON`, files: [new TextEncoder().encode(JSON.stringify({ msg: text })), ...files], drive },
      ];
    });
  },
};

function read(probe: Probe, name: string, [log, ...programs]: readonly Source[]): void {
  const files = programs.flatMap(
    (file) => probe.attempt(() => openBinary(memorySource(file.read(0, file.size), name))) ?? [],
  );
  if (log) probe.explore(backtrace(log, { files }));
}
