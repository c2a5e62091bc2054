/** A list with fewer bytes than this is answered before any code is optimized. */
const LONG_LIST = 10_000;
const FLAGS = "--max-inlined-bytecode-size-cumulative=200 --no-turbo-loop-peeling --interrupt-budget=30000";

let isHurried = false;

/**
 * Makes Node 20 optimize sooner and more cheaply, if a long list is waiting. It has no middle tier of compiler, and
 * left alone spends as long compiling as we spend answering. Later versions have one, and other flags.
 */
export function hurryCompiler(list: Uint8Array): void {
  if (isHurried || list.length < LONG_LIST || !process.versions.v8.startsWith("11.3.")) return;
  isHurried = true;
  process.getBuiltinModule?.("node:v8").setFlagsFromString(FLAGS);
}
