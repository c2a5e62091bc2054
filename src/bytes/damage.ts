// Carrying on past damage, for readers whose answers each depend on only a part of a file.
import { ObjsmithError } from "./errors.js";

/** Runs `read`. If that fails, the failure is reported and the result is `undefined`. */
export type Guard = <Result>(read: () => Result) => Result | undefined;

/** The failures that have been met so far, and the ways to add to them. */
export interface DamageLog {
  readonly warnings: readonly ObjsmithError[];
  readonly report: (error: ObjsmithError) => void;
  readonly guard: Guard;
}

/** Collects failures, each once: many units can trip on the same missing file. */
export function damageLog(onDamage: ((error: ObjsmithError) => void) | undefined): DamageLog {
  const warnings: ObjsmithError[] = [];
  const messages = new Set<string>();
  const report = (error: ObjsmithError) => {
    if (messages.has(error.message)) return;
    messages.add(error.message);
    warnings.push(error);
    onDamage?.(error);
  };
  const guard: Guard = (read) => {
    try {
      return read();
    } catch (error) {
      if (!(error instanceof ObjsmithError)) throw error;
      report(error);
      return undefined;
    }
  };
  return { warnings, report, guard };
}

/** For a reader that carries on past damage only if its caller asks to be told of it. */
export function guardIfTold(onDamage: ((error: ObjsmithError) => void) | undefined): Guard {
  return onDamage ? damageLog(onDamage).guard : (read) => read();
}
