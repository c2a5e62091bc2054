// Builds dist/: the library for bundlers and for Node, the command line, and the explorer page.
import { execFileSync } from "node:child_process";
import { chmodSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join, posix } from "node:path";
import { type BuildOptions, build, type Plugin, transform } from "esbuild";
import { buildExplorer } from "./build-explorer.js";
import { entryPoints, manifest } from "./manifest.js";

const forNode = {
  bundle: true,
  platform: "node",
  target: "node20",
  packages: "external",
  logLevel: "warning",
} satisfies BuildOptions;

/** The library file by file, as ES modules, which bundlers can trim; and its declarations. */
async function compileLibrary(): Promise<void> {
  // `npm run typecheck` does the checking.
  const compiler = ["node_modules/typescript/bin/tsc", "--project", "tsconfig.build.json", "--noCheck"];
  execFileSync(process.execPath, compiler, { stdio: "inherit" });
  // The declarations are beside the CommonJS library. The ES modules share them, so that a type is one type.
  for (const { folder } of entryPoints) {
    const shared = posix.relative(folder, posix.join("commonjs", folder, "index.js"));
    writeFileSync(join("dist", folder, "index.d.ts"), `export * from "./${shared}";\n`);
  }
  // The xz package calls `require` for a module that it does not use, which fails in an ES bundle for Node. Its form
  // for browsers runs anywhere, so that is put in.
  await build({
    entryPoints: ["src/compression/xz.ts"],
    outdir: "dist/compression",
    bundle: true,
    external: ["../bytes/*"],
    platform: "browser",
    format: "esm",
    logLevel: "warning",
  });
}

/**
 * The library for Node, where `import` and `require` must reach one copy, so it is CommonJS. Each module that Node
 * loads costs time, so files are joined into the few chunks that entry points share. esbuild does that only for ES
 * modules, hence the second step.
 */
async function bundleLibrary(): Promise<void> {
  const { outputFiles, metafile } = await build({
    ...forNode,
    entryPoints: entryPoints.map(({ folder }) => join("src", folder, "index.ts")),
    outdir: "dist/commonjs",
    entryNames: "[dir]/bundle",
    chunkNames: "chunks/[hash]",
    format: "esm",
    splitting: true,
    metafile: true,
    write: false,
  });
  for (const { path, text } of outputFiles) {
    const { code } = await transform(text, {
      format: "cjs",
      // Jest has no `import()`.
      supported: { "dynamic-import": false },
      // Exports would be getters, which hot loops pay for. None of ours is ever reassigned.
      footer: "module.exports = { ...module.exports };",
    });
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, code);
  }
  // `import` scans a CommonJS file for the names that it exports, so the file that it is given is short.
  for (const { folder } of entryPoints) {
    const names = metafile.outputs[posix.join("dist/commonjs", folder, "bundle.js")]?.exports ?? [];
    const lines = [
      'const bundle = require("./bundle.js");',
      ...names.map((name) => `exports.${name} = bundle.${name};`),
    ];
    writeFileSync(join("dist/commonjs", folder, "index.js"), `${lines.join("\n")}\n`);
  }
  writeFileSync("dist/commonjs/package.json", '{ "type": "commonjs" }\n');
}

/** Leaves each command in a bundle of its own, so that a run parses only the code that it needs. */
const separateCommands: Plugin = {
  name: "separate-commands",
  setup(bundler) {
    bundler.onResolve({ filter: /^\.\/commands\// }, ({ path }) => ({
      path: path.replace(/\.js$/, ".cjs"),
      external: true,
    }));
  },
};

/** Leaves zstd's encoder, a quarter of the size of `strip`, in a file that only its users read. */
const separateEncoder: Plugin = {
  name: "separate-encoder",
  setup(bundler) {
    bundler.onResolve({ filter: /\/encoder-code\.js$/ }, () => ({ path: "../encoder-code.cjs", external: true }));
  },
};

/** Commander loads this module to run commands that are other programs. We have none, and it takes 4 ms. */
const withoutChildProcess: Plugin = {
  name: "without-child-process",
  setup(bundler) {
    bundler.onResolve({ filter: /^node:child_process$/ }, ({ path }) => ({ path, namespace: "unused" }));
    bundler.onLoad({ filter: /./, namespace: "unused" }, () => ({ contents: "" }));
  },
};

async function bundleCommandLine(): Promise<void> {
  // CommonJS, because Node's ES module loader alone costs a quarter of a short command's run time.
  const options: BuildOptions = {
    ...forNode,
    format: "cjs",
    supported: { "dynamic-import": false },
    define: { OBJSMITH_VERSION: JSON.stringify(manifest.version), "import.meta.url": "__filename" },
    outExtension: { ".js": ".cjs" },
    minify: true,
  };
  await build({
    ...options,
    entryPoints: { objsmith: "src/cli/main.ts" },
    outdir: "dist/cli",
    // Finding commander in node_modules takes longer than parsing it.
    packages: "bundle",
    external: ["tinyglobby"],
    banner: { js: `/*! This file includes commander.\n${readFileSync("node_modules/commander/LICENSE", "utf8")}*/` },
    plugins: [separateCommands, withoutChildProcess],
  });
  await build({
    ...options,
    entryPoints: readdirSync("src/cli/commands").map((file) => `src/cli/commands/${file}`),
    outdir: "dist/cli/commands",
    // Commands use only commander's errors, which it knows by their codes. All of it would be loaded a second time.
    alias: { commander: "./node_modules/commander/lib/error.js" },
    plugins: [separateEncoder],
  });
  await build({ ...options, entryPoints: ["src/compression/libzstd/encoder-code.ts"], outdir: "dist/cli" });
  // A tool is known by the name that it was run under. Windows and pnpm hide a link's name, so each gets a file.
  for (const [name, path] of Object.entries(manifest.bin)) {
    if (name !== "objsmith") writeFileSync(path, '#!/usr/bin/env node\nrequire("./objsmith.cjs");\n');
    chmodSync(path, 0o755);
  }
}

rmSync("dist", { recursive: true, force: true });
await compileLibrary();
await Promise.all([bundleLibrary(), bundleCommandLine(), buildExplorer("dist/explorer.html")]);
