// The traces that the runtimes of languages print: Go's, Rust's, and those of the engines that run WebAssembly.
import { baseName } from "../crash.js";
import { openingOf, UNNAMED } from "./native.js";
import {
  type FrameDraft,
  fromHex,
  HEX,
  knownName,
  type LogFormat,
  type ModuleMention,
  parseSource,
  pattern,
} from "./transcript.js";

const GOROUTINE = /(?:^|\s)(goroutine (\d{1,15}) (?:\w+=\w+ ){0,4}\[[^[\]]*\]|runtime stack):$/;
const GO_POSITION = pattern`\.\w{1,3}:(\d{1,9})(?: \+0x(${HEX}))?(?: fp=\w+ sp=\w+)?(?: pc=0x(${HEX}))?$`;
const GO_SIGNAL_PC = pattern`^(?:PC=0x(${HEX}) m=|\[signal SIG.* pc=0x(${HEX})\]$)`;

/**
 * Go gives a frame two lines: `main.run(0x1, 0x2)`, and then `/src/main.go:12 +0x1d`, where the offset is from the
 * function's start and is left out if it is 0. A call that was inlined has `(...)`, and no offset of its own.
 */
export const goFormat: LogFormat = (transcript) => {
  let previous = "";
  let signal: { address: bigint | undefined; logLine: number } | undefined;
  return (line) => {
    const call = previous;
    previous = line;
    const [, plain, bracketed] = GO_SIGNAL_PC.exec(line) ?? [];
    if (plain ?? bracketed) signal = { address: fromHex(plain ?? bracketed), logLine: transcript.logLine };
    const [, title, thread] = GOROUTINE.exec(line) ?? [];
    // Go cannot walk the stack of C, so the signal's address is all there is of a fault in it.
    if (signal && (title === "runtime stack" || line === "signal arrived during cgo execution")) {
      transcript.add("cgo", { address: signal.address, module: UNNAMED, isReturnAddress: false }, 0);
      transcript.amend({ logLine: signal.logLine });
    }
    if (title !== undefined || line.endsWith("cgo execution")) signal = undefined;
    if (title !== undefined) transcript.head({ title, thread: thread === undefined ? undefined : Number(thread) });
    const frame = goFrame(call, line);
    if (frame) transcript.append("go", frame);
    return title !== undefined || frame !== undefined;
  };
};

function goFrame(call: string, line: string): FrameDraft | undefined {
  const position = GO_POSITION.exec(line);
  if (!position) return undefined;
  const callee = call.endsWith(")")
    ? call
        .slice(0, Math.max(call.lastIndexOf("("), 0))
        .split(/\s/)
        .at(-1)
    : undefined;
  const name = /(?:^|\s)created by (\S+)/.exec(call)?.[1] ?? callee;
  // Every function has its package's name before its own, but for this one, which tracebacks shorten.
  if (name === undefined || !(name.includes(".") || name === "panic") || /^at /.test(line)) return undefined;
  const file = line.slice(line.lastIndexOf("\t") + 1, line.indexOf(":", position.index));
  const inlined = call.endsWith("(...)") && position[2] === undefined;
  const offset = fromHex(position[2]) ?? 0n;
  return {
    address: fromHex(position[3]),
    module: UNNAMED,
    symbol: inlined ? undefined : { name: name === "panic" ? "runtime.gopanic" : name, offset },
    isReturnAddress: offset > 0n,
    function: name,
    file,
    line: Number(position[1]),
    inlined,
  };
}

const RUST_FRAME = pattern`(?:^|\s)(\d{1,7}): +0x(${HEX}) - (.*)`;
const RUST_PATH = /^(?:\w+(?:\[\w+\])?::|<.*>::)/;
const RUST_SHORT_FRAME = /^(\d{1,7}): +(\S.*)/;

/**
 * `17:     0x559d48222e7c - app::run::hb0f154d0eb19cf92`, and then perhaps `at src/main.rs:4:5`. Without
 * `RUST_BACKTRACE=full` there are no addresses.
 */
export const rustFormat: LogFormat = (transcript) => {
  let isInside = false;
  return (line) => {
    const [, number, address, fullName] = RUST_FRAME.exec(line) ?? [];
    const [, shortNumber, shortName] = (isInside && RUST_SHORT_FRAME.exec(line)) || [];
    const source = isInside && line.startsWith("at ") ? parseSource(line.slice("at ".length)) : undefined;
    const name = fullName ?? shortName;
    if (source && transcript.stacks.at(-1)?.format === "rust") transcript.amend(source);
    // The walk ends with a null that is no frame.
    if (name !== undefined && fromHex(address) !== 0n) {
      const frame = { address: fromHex(address), function: knownName(withoutHashes(name)), isReturnAddress: true };
      transcript.add(
        "rust",
        { ...frame, module: address === undefined ? undefined : UNNAMED },
        Number(number ?? shortNumber),
      );
    }
    // Some releases give a frame's further calls no number, and no address.
    const isCaller = isInside && name === undefined && !source && RUST_PATH.test(line);
    const callee = isCaller ? transcript.stacks.at(-1)?.frames.at(-1) : undefined;
    if (callee) {
      const { address, module } = callee;
      transcript.amend({ inlined: true });
      transcript.append("rust", { address, module, function: withoutHashes(line), isReturnAddress: true });
    }
    const isOwn = name !== undefined || source !== undefined || callee !== undefined;
    isInside = isOwn || /^stack backtrace:$|^\[\.\.\. omitted/i.test(line);
    return isOwn;
  };
};

/** A Rust name without the hashes that either way of mangling it adds. */
export function withoutHashes(name: string): string {
  return name.replace(/::h[\da-f]{16}$|\[[\da-f]{8,16}\]/g, "");
}

const WASM_FUNCTION = pattern`wasm-function\[([^[\]]{1,1024})\](?::0x([\da-f]{1,8})\b)?`;
const DENO_PLACE = /^(wasm:\/\/.*|.*\.wasm):1:(\d{1,10})$/;

/**
 * WebAssembly's frames, and JavaScript's between them. An offset is one in the module's file, and is that of the call.
 *
 * - V8: `at run (wasm://wasm/a.wasm-2494e19e:wasm-function[1]:0x66)`
 * - Firefox: `a.wasm.run@https://host/a.wasm:wasm-function[1]:0x66`
 * - Safari: `run@a.wasm:wasm-function[1]`, or before that `<?>.wasm-function[run]@[wasm code]`
 * - Deno: `at run (wasm://wasm/a.wasm-2494e19e:1:103)`, with a column that counts from 1
 */
export const wasmFormat: LogFormat = (transcript) => (line) => {
  const call = splitScriptCall(line);
  const frame = call && (wasmFrame(call) ?? scriptFrame(call));
  if (frame) transcript.add("script", frame);
  return frame !== undefined;
};

interface ScriptCall {
  readonly name: string;
  readonly place: string;
}

function splitScriptCall(line: string): ScriptCall | undefined {
  const start = line.includes("wasm") ? /(?:^|\s)at /.exec(line) : /^at /.exec(line);
  if (start) {
    // Node puts an error's own fields after its last frame.
    const call = line.slice(start.index + start[0].length).replace(/ \{$|,$/, "");
    const open = call.endsWith(")") ? openingOf(call) : -1;
    return open > 0 ? { name: call.slice(0, open - 1), place: call.slice(open + 1, -1) } : { name: "", place: call };
  }
  // Chrome's console sets spaces around the mark.
  const mark = line.indexOf("@");
  if (mark >= 0) return { name: line.slice(0, mark).trim(), place: line.slice(mark + 1).trim() };
  return WASM_FUNCTION.test(line) ? { name: "", place: line } : undefined;
}

function wasmFrame({ name, place }: ScriptCall): FrameDraft | undefined {
  const [, denoUrl, column] = DENO_PLACE.exec(place) ?? [];
  const [, consoleUrl, consoleOffset] = /^(.*\.wasm|[\da-f]{8}):0x([\da-f]{1,8})$/.exec(place) ?? [];
  const holder = WASM_FUNCTION.test(place) ? place : name;
  const match = WASM_FUNCTION.exec(holder);
  const url = match ? holder.slice(0, Math.max(match.index - 1, 0)) : (denoUrl ?? consoleUrl);
  if (url === undefined) return undefined;
  const label = match?.[1];
  const index = label !== undefined && /^\d{1,9}$/.test(label) ? Number(label) : undefined;
  const offset = column === undefined ? fromHex(match?.[2] ?? consoleOffset) : BigInt(column) - 1n;
  const module = wasmModule(url);
  // Some engines put the module's name before the function's, and some make up a name from the index.
  const stated = index === undefined && label !== undefined ? label : holder === name && match ? "" : name;
  const own = module.name && stated.startsWith(`${module.name}.`) ? stated.slice(module.name.length + 1) : stated;
  return {
    address: offset,
    offset,
    module,
    functionIndex: index,
    function: /^(?:\$?func)?\d+$/.test(own) ? undefined : knownName(own.replace(/^[^\s.]+\.wasm\.|^\$/, "")),
    isReturnAddress: false,
  };
}

/** V8 makes up a URL from the name that a module gives itself and a hash, which is no build id. */
function wasmModule(url: string): ModuleMention {
  const last = baseName(url.replace(/[?#].*/, ""));
  const name = url.startsWith("wasm://") ? last.replace(/-?[\da-f]{8}$/, "") : last.endsWith(".wasm") ? last : "";
  return { name: name || undefined, wasmUrl: url };
}

function scriptFrame({ name, place }: ScriptCall): FrameDraft | undefined {
  const source = parseSource(place);
  if (!source?.column && !/^(?:\[(?:native|wasm) code\]|<anonymous>|native|index \d+)$/.test(place)) return undefined;
  return { ...source, function: knownName(name), isReturnAddress: false };
}
