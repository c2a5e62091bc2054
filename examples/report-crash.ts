// Makes a core, a minidump or a log into a report, with a signature to group it by: report-crash.ts CRASH STORE
import { backtraceFile } from "objsmith/node";

const [input = "core", store = "symbols"] = process.argv.slice(2);
const { crash, stacks, modules } = await backtraceFile(input, { debugDirectories: [store] });
const frames = (stacks.find((stack) => stack.crashed) ?? stacks[0])?.frames ?? [];
const names = frames.map((frame) => frame.function ?? `${frame.module}+0x${frame.offset?.toString(16)}`);
const trace = frames.map(({ file, line }, index) => (file ? `${names[index]} (${file}:${line})` : names[index]));
const missing = modules.filter((module) => module.missing).map(({ name, buildId }) => ({ name, buildId }));
console.log(JSON.stringify({ reason: crash?.reason, signature: names.slice(0, 3).join(" < "), trace, missing }));
