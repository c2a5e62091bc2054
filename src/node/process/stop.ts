// Holds a process still with SIGSTOP, and sees to it that the process runs again whatever becomes of us.
import { setTimeout as sleep } from "node:timers/promises";
import { builtin } from "../../compression/node-builtin.js";
import { ignoringSystemErrors } from "../system-errors.js";
import { onProcess, processError, readStatus, readThreadStates } from "./procfs.js";

const FATAL_SIGNALS = ["SIGHUP", "SIGINT", "SIGQUIT", "SIGTERM"] as const;
const PATIENCE_SECONDS = 10;
/** Unless it is sent a line before its input closes, it resumes the process and removes the unfinished file. */
const GUARD_SCRIPT = 'read -r line || { kill -s CONT "$1"; rm -f -- "$2"; }';

/** Whether every thread is stopped, by a signal or by a debugger. */
export function isStopped(pid: number): boolean {
  return [...readThreadStates(pid).values()].every((state) => state === "T" || state === "t");
}

/**
 * Runs `work`, which writes `unfinishedFile`, while the process is stopped. One that was stopped already is sent no
 * signal, and stays so.
 */
export async function whileStopped<Result>(
  pid: number,
  unfinishedFile: string | undefined,
  work: () => Promise<Result>,
): Promise<Result> {
  if (isStopped(pid)) return work();
  checkStoppable(pid);
  const dismissGuard = await startGuard(pid, unfinishedFile);
  const resume = () => {
    ignoringSystemErrors(() => process.kill(pid, "SIGCONT"));
    dismissGuard();
  };
  // Ctrl-Z would suspend us with the process still stopped.
  const ignore = () => {};
  process.on("exit", resume).on("SIGTSTP", ignore);
  try {
    onProcess(pid, () => process.kill(pid, "SIGSTOP"));
    for (const deadline = performance.now() + 1000 * PATIENCE_SECONDS; !isStopped(pid); await sleep(1)) {
      if (performance.now() > deadline) throw processError(pid, `it did not stop within ${PATIENCE_SECONDS} seconds`);
    }
    return await work();
  } finally {
    resume();
    process.off("exit", resume).off("SIGTSTP", ignore);
  }
}

function checkStoppable(pid: number): void {
  if (pid === 1) {
    const remedy = "dump it from outside its container, by the id that it has there, or use gcore";
    throw processError(pid, `Linux lets nothing inside a PID namespace stop its process 1; ${remedy}`, "refused");
  }
  const tracer = Number(readStatus(pid).TracerPid);
  if (tracer) throw processError(pid, `process ${tracer} is tracing it, and would intercept the stop`, "refused");
}

/**
 * Starts a shell that outlives us, for the deaths that we cannot see coming: SIGKILL, a crash, and on a worker thread,
 * any signal at all. Returns the way to dismiss it.
 */
async function startGuard(pid: number, unfinishedFile = ""): Promise<() => void> {
  try {
    const guard = builtin("node:child_process").spawn("/bin/sh", ["-c", GUARD_SCRIPT, "sh", `${pid}`, unfinishedFile], {
      detached: true,
      stdio: ["pipe", "ignore", "ignore"],
      env: { PATH: "/usr/bin:/bin" },
    });
    await new Promise((resolve, reject) => guard.on("spawn", resolve).on("error", reject));
    guard.stdin.on("error", () => {});
    return () => guard.stdin.end("\n");
  } catch {
    // A container may have no shell. The main thread can still hear every signal that can be heard.
    if (builtin("node:worker_threads").isMainThread) return () => {};
    const reason = "without /bin/sh, a worker thread could leave it stopped for good; dump it from the main thread";
    throw processError(pid, reason, "refused");
  }
}

/** Runs `work` so that exit hooks run before Ctrl-C or its like ends the process, unless something handles them. */
export async function exitingOnSignals<Result>(work: () => Promise<Result>): Promise<Result> {
  const onSignal = (signal: NodeJS.Signals) => {
    if (!process.listeners(signal).every((listener) => ownListeners.has(listener))) return;
    process.on("exit", () => process.removeAllListeners(signal).kill(process.pid, signal));
    process.exit(128 + builtin("node:os").constants.signals[signal]);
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
