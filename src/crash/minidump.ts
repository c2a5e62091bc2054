// A minidump as a crash.
import type { Binary } from "../binary/binary.js";
import { traitsOf } from "../binary/view.js";
import { damageLog } from "../bytes/damage.js";
import { hex, malformed } from "../bytes/errors.js";
import { spanAt } from "../bytes/search.js";
import type { Source } from "../bytes/source.js";
import { type MinidumpModule, moduleAround } from "../minidump/modules.js";
import { type Minidump, openMinidump } from "../minidump/open.js";
import { startsAsMinidump } from "../minidump/streams.js";
import type { CrashCause, CrashKind, CrashMemory, CrashModule, DumpedCrash } from "./crash.js";
import { hasNameOf, identityOf } from "./files.js";

/** Dumps from Crashpad, Breakpad, Windows and lldb. */
export const minidumpKind: CrashKind = {
  recognizes: startsAsMinidump,
  open: openMinidumpCrash,
};

/** A walk reads a stack a word at a time, so this much is read at once. */
const WINDOW_SIZE = 0x4000;

function openMinidumpCrash(source: Source): DumpedCrash {
  const dump = openMinidump(source);
  const { arch, os, pid, annotations, threads, signatureMask, warnings } = dump;
  if (threads.length === 0) throw warnings[0] ?? malformed("it has no threads", { file: source.name });
  return {
    kind: "minidump",
    path: source.name,
    arch,
    os,
    pid,
    command: dump.commandLine || dump.modules.find(({ isMain }) => isMain)?.name,
    cause: causeOf(dump),
    annotations,
    modules: dump.modules.map(crashModuleOf),
    threads,
    memory: memoryOf(dump),
    signatureMask,
    allowsScan: true,
    warnings,
  };
}

function causeOf({ crash, unloadedModules }: Minidump): CrashCause | undefined {
  if (!crash) return undefined;
  const { reason, address, description, pc, module } = crash;
  const gone = module || pc === undefined ? undefined : moduleAround(unloadedModules, pc);
  return { reason, address, description: gone ? `a call into ${gone.name}, which had been unloaded` : description };
}

function crashModuleOf({ version, ...stated }: MinidumpModule): CrashModule {
  const { name, path, base, debugId, codeId } = stated;
  const module = { ...stated, name: name || hex(base), path: path || undefined };
  if (debugId !== undefined || codeId === undefined) return module;
  // Wine records no ids, and a PE file with no PDB has none. The time stamp and size still tell builds apart.
  const codeIdOf = (file: Binary) => traitsOf(file).codeId?.();
  const isSameBuild = (file: Binary) => codeIdOf(file)?.toLowerCase() === codeId.toLowerCase();
  const mismatch = (file: Binary) => {
    const found = codeIdOf(file);
    if (found === undefined) return `${name} has no id in the dump, and only its own file can vouch for this one`;
    return isSameBuild(file)
      ? undefined
      : `it is from another build: its time stamp and size are ${found}, and those of ${name} are ${codeId}`;
  };
  // MinGW can leave every time stamp 0, and a size alone tells too little.
  const isStamped = !codeId.startsWith("00000000");
  const named = { ...module, debugName: name.replace(/\.\w+$/, ".pdb") };
  const recognizes = (file: Binary) => isSameBuild(file) && (isStamped || hasNameOf(named, identityOf(file).name));
  return { ...named, mismatch, recognizes };
}

function memoryOf({ memory, mappings, threads, read }: Minidump): CrashMemory {
  const { guard } = damageLog(undefined);
  let window: { readonly address: bigint; readonly bytes: Uint8Array } | undefined;
  const fromWindow = (address: bigint, length: number) => {
    const start = window ? Number(address - window.address) : -1;
    const isInside = window && start >= 0 && start + length <= window.bytes.length;
    return isInside ? window?.bytes.subarray(start, start + length) : undefined;
  };
  const fromFile = (address: bigint, length: number) => {
    const range = spanAt(memory, address);
    if (!range) return undefined;
    const ahead = Math.min(range.size - Number(address - range.address), WINDOW_SIZE);
    const bytes = guard(() => read(address, Math.max(ahead, length)));
    if (bytes) window = { address, bytes };
    return bytes?.subarray(0, length);
  };
  // Some writers list only the regions that they kept.
  const listsCode = mappings.some(({ executable }) => executable);
  const stacks = new Set(
    threads.map(({ registers }) => spanAt(memory, registers.rsp ?? registers.esp ?? registers.sp ?? 0n)),
  );
  const isOnStack = (address: bigint) => {
    const range = spanAt(memory, address);
    return range !== undefined && stacks.has(range);
  };
  return {
    read: (address, length) => fromWindow(address, length) ?? fromFile(address, length),
    isExecutable: (address) =>
      spanAt(mappings, address)?.executable ?? (listsCode || isOnStack(address) ? false : undefined),
  };
}
