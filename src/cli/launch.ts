#!/usr/bin/env node
// Runs the bundles from the bytecode that the build left beside them. Parsing them is most of a short command's time.
import { existsSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { bundleScript, cachePathOf } from "./code-cache.js";

function load(path: string): unknown {
  const cache = cachePathOf(path);
  if (!existsSync(cache)) return require(path);
  const module = { exports: {} };
  const requireFrom = (id: string) => (id.startsWith(".") ? load(join(dirname(path), id)) : require(id));
  bundleScript(path, readFileSync(cache)).runInThisContext()(module, module.exports, requireFrom, path, dirname(path));
  return module.exports;
}

load(join(__dirname, "main.cjs"));
