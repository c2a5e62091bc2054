// A command that a signal ends must be seen to die of it: only then do shells and `make` stop too.

/** The numbers are the same on every system that has these signals. */
const NUMBERS = { SIGHUP: 1, SIGINT: 2, SIGQUIT: 3, SIGPIPE: 13, SIGTERM: 15 } as const;

let isListening = false;

/** Runs the exit hooks, which remove temporary files, and then ends the process as the signal would have. */
export function dieOf(signal: keyof typeof NUMBERS): never {
  if (process.platform !== "win32") {
    process.on("exit", () => {
      // Removing the last listener gives a signal its default action, even SIGPIPE, which Node starts by ignoring.
      process.on(signal, () => {}).removeAllListeners(signal);
      process.kill(process.pid, signal);
    });
  }
  // Windows has no such death, and process 1 is immune to it. They get the status that a shell would report.
  process.exit(128 + NUMBERS[signal]);
}

/** Gives temporary files their chance to be removed when Ctrl-C or its like comes. */
export function exitOnSignals(): void {
  if (isListening) return;
  isListening = true;
  for (const signal of ["SIGHUP", "SIGINT", "SIGQUIT", "SIGTERM"] as const) process.on(signal, () => dieOf(signal));
  // Signals are heard only between turns of the event loop, so one that came during the last turn needs another.
  process.once("beforeExit", () => setImmediate(() => {}));
}
