// Builds dist/: the library as plain ES modules, and the command line as bundles.
import { execFileSync } from "node:child_process";
import { chmodSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { basename } from "node:path";
import { type BuildOptions, build, type Plugin } from "esbuild";
import { buildExplorer } from "./build-explorer.js";
import { inlineConstants } from "./inline-constants.js";

const {
  version,
  bin,
  exports: entries,
} = JSON.parse(readFileSync("package.json", "utf8")) as {
  version: string;
  bin: Record<string, string>;
  exports: Record<string, { node?: string; default: string }>;
};

/** Leaves each command in a bundle of its own, so that a run parses only the code it needs. */
const separateCommands: Plugin = {
  name: "separate-commands",
  setup(bundler) {
    bundler.onResolve({ filter: /^\.\/commands\// }, ({ path }) => ({
      path: path.replace(/\.js$/, ".cjs"),
      external: true,
    }));
  },
};

/**
 * Loads a module when one of its exports is first used. These cost a millisecond or more each, and most runs
 * never touch them. The exports hide behind a prototype, which the bundler's interop does not copy.
 */
const loadOnUse: Plugin = {
  name: "load-on-use",
  setup(bundler) {
    const filter = /^(node:(child_process|crypto|module|os|readline|stream|util|v8|worker_threads|zlib)|fflate|fzstd)$/;
    bundler.onResolve({ filter }, ({ path, namespace }) =>
      namespace === "on-use" ? { path, external: true } : { path, namespace: "on-use", sideEffects: false },
    );
    bundler.onLoad({ filter, namespace: "on-use" }, ({ path }) => ({
      contents: `let loaded;
        const get = (_, name) => (name === "__esModule" ? false : (loaded ??= require("${path}"))[name]);
        module.exports = Object.create(new Proxy({}, { get }));`,
    }));
  },
};

// CommonJS, because Node's ES module loader alone costs a quarter of a short command's run time.
const commandLine: BuildOptions = {
  bundle: true,
  platform: "node",
  target: "node20",
  format: "cjs",
  packages: "external",
  supported: { "dynamic-import": false },
  define: { OBJSMITH_VERSION: JSON.stringify(version), "import.meta.url": "__filename" },
  outExtension: { ".js": ".cjs" },
  minify: true,
  lineLimit: 200,
  logLevel: "warning",
};

rmSync("dist", { recursive: true, force: true });
execFileSync(process.execPath, ["node_modules/typescript/bin/tsc", "-p", "tsconfig.build.json"], { stdio: "inherit" });
inlineConstants("dist/elf/read");
// Node takes a millisecond for each module that it loads, so it gets the library in a few. Bundlers get the files.
await build({
  entryPoints: Object.values(entries).flatMap(({ node, default: file }) =>
    node ? { in: file.replace(/dist(.*)js$/, "src$1ts"), out: basename(node, ".js") } : [],
  ),
  outdir: "dist/bundled",
  ...{ bundle: true, splitting: true, format: "esm", platform: "node", target: "node20", packages: "external" },
  logLevel: "warning",
});
await build({
  ...commandLine,
  entryPoints: { objsmith: "src/cli/main.ts" },
  outdir: "dist/cli",
  // Finding commander in node_modules takes longer than parsing it.
  packages: "bundle",
  banner: { js: `/*! This file includes commander.\n${readFileSync("node_modules/commander/LICENSE", "utf8")}*/` },
  plugins: [separateCommands, loadOnUse],
});
await build({
  ...commandLine,
  entryPoints: readdirSync("src/cli/commands").map((file) => `src/cli/commands/${file}`),
  outdir: "dist/cli/commands",
  plugins: [loadOnUse],
});
await buildExplorer("dist/explorer.html");
// A tool is known by the name that it was run under. Windows and pnpm hide a link's name, so each gets a file.
for (const [name, path] of Object.entries(bin)) {
  if (name !== "objsmith") writeFileSync(path, '#!/usr/bin/env node\nrequire("./objsmith.cjs");\n');
  chmodSync(path, 0o755);
}
