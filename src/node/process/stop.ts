// Holds a process still with SIGSTOP, and sees to it that the process runs again whatever becomes of us.
import { constants } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import { ignoringSystemErrors } from "../system-errors.js";
import { onProcess, processError, readStatus, readThreadStates } from "./procfs.js";

const FATAL_SIGNALS = ["SIGHUP", "SIGINT", "SIGQUIT", "SIGTERM"] as const;
const PATIENCE_SECONDS = 10;

/** Whether every thread is stopped, by a signal or by a debugger. */
export function isStopped(pid: number): boolean {
  return [...readThreadStates(pid).values()].every((state) => state === "T" || state === "t");
}

/** Runs `work` while the process is stopped. One that was stopped already is sent no signal, and stays so. */
export async function whileStopped<Result>(pid: number, work: () => Promise<Result>): Promise<Result> {
  if (isStopped(pid)) return work();
  const tracer = Number(readStatus(pid).TracerPid);
  if (tracer) throw processError(pid, `process ${tracer} is tracing it, and would intercept the stop`, "refused");
  const resume = () => ignoringSystemErrors(() => process.kill(pid, "SIGCONT"));
  process.on("exit", resume);
  try {
    onProcess(pid, () => process.kill(pid, "SIGSTOP"));
    for (const deadline = performance.now() + 1000 * PATIENCE_SECONDS; !isStopped(pid); await sleep(1)) {
      if (performance.now() > deadline) throw processError(pid, `it did not stop within ${PATIENCE_SECONDS} seconds`);
    }
    return await work();
  } finally {
    resume();
    process.off("exit", resume);
  }
}

/** Runs `work` with Ctrl-C and its like made an ordinary exit, which runs exit hooks, unless something handles them. */
export async function exitingOnSignals<Result>(work: () => Promise<Result>): Promise<Result> {
  const onSignal = (signal: NodeJS.Signals) => {
    if (process.listeners(signal).every((listener) => ownListeners.has(listener))) {
      process.exit(128 + constants.signals[signal]);
    }
  };
  ownListeners.add(onSignal);
  for (const signal of FATAL_SIGNALS) process.prependListener(signal, onSignal);
  try {
    return await work();
  } finally {
    for (const signal of FATAL_SIGNALS) process.off(signal, onSignal);
  }
}

/** Several dumps can be under way, and none may take another's listener for the application's. */
const ownListeners = /* @__PURE__ */ new WeakSet<object>();
