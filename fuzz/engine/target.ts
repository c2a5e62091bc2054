import type { Source } from "objsmith";
import type { Probe } from "./probe.js";

/** An intact input, and what to do with it once it has been damaged. */
export interface Sample {
  readonly name: string;
  /** One file, or several that refer to each other. */
  readonly files: readonly Uint8Array[];
  /** Uses the library on the damaged files. Anything that it throws, but for an `ObjsmithError`, is a fault. */
  drive(probe: Probe, ...files: Source[]): unknown;
}

/** A part of the library to fuzz. */
export interface Target {
  readonly name: string;
  /** Its weight in a run's cases. The cheaper its cases, the more it gets. */
  readonly share: number;
  /** Whether it runs with the compression code that browsers get. */
  readonly portable?: boolean;
  samples(): Sample[];
}
