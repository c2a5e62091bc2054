import { Module } from "node:module";

/** Node's modules that take from one to several milliseconds to load, and that most runs never need. */
interface SlowModules {
  "node:child_process": typeof import("node:child_process");
  "node:crypto": typeof import("node:crypto");
  "node:os": typeof import("node:os");
  "node:stream": typeof import("node:stream");
  "node:tty": typeof import("node:tty");
  "node:v8": typeof import("node:v8");
  "node:worker_threads": typeof import("node:worker_threads");
  "node:zlib": typeof import("node:zlib");
}

/** Gives one of Node's modules, and loads it only now. */
export function builtin<Name extends keyof SlowModules>(name: Name): SlowModules[Name] {
  // Node has had `getBuiltinModule` since 20.16. Any path will do for a module that is no file.
  return (process.getBuiltinModule?.(name) ?? Module.createRequire(process.execPath)(name)) as SlowModules[Name];
}
