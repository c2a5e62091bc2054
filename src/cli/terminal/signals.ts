const EXIT_CODES = { SIGHUP: 129, SIGINT: 130, SIGTERM: 143 } as const;

/** Makes Ctrl-C and its like an ordinary exit, which gives temporary files their chance to be removed. */
export function exitOnSignals(): void {
  for (const [signal, code] of Object.entries(EXIT_CODES)) {
    if (process.listenerCount(signal) === 0) process.on(signal, () => process.exit(code));
  }
}
