import { type ChildProcess, spawn } from "node:child_process";
import { readFileSync } from "node:fs";
import { onTestFinished } from "vitest";

/** Starts a program, waits for its first output, and kills it when the test ends. */
export async function started(program: string, args: string[] = []): Promise<ChildProcess> {
  const child = spawn(program, args, { stdio: ["ignore", "pipe", "inherit"] });
  onTestFinished(() => void child.kill("SIGKILL"));
  await new Promise((resolve, reject) => {
    child.stdout.once("data", resolve);
    child.on("error", reject);
    child.on("close", (status, signal) =>
      reject(new Error(`${program} ended with ${status ?? signal}, and no output`)),
    );
  });
  return child;
}

/** The letter for a process's state, which is `T` while it is stopped. */
export function stateOf(pid: number): string {
  return /\) (\S)/.exec(readFileSync(`/proc/${pid}/stat`, "utf8"))[1];
}
