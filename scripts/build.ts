// Builds dist/: the library as plain ES modules, and the command line as bundles.
import { execFileSync } from "node:child_process";
import { chmodSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { type BuildOptions, build, type Plugin } from "esbuild";

const { version } = JSON.parse(readFileSync("package.json", "utf8")) as { version: string };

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
  logLevel: "warning",
};

rmSync("dist", { recursive: true, force: true });
execFileSync(process.execPath, ["node_modules/typescript/bin/tsc", "-p", "tsconfig.build.json"], { stdio: "inherit" });
await build({
  ...commandLine,
  entryPoints: { objsmith: "src/cli/main.ts" },
  outdir: "dist/cli",
  plugins: [separateCommands],
});
await build({
  ...commandLine,
  entryPoints: readdirSync("src/cli/commands").map((file) => `src/cli/commands/${file}`),
  outdir: "dist/cli/commands",
});
chmodSync("dist/cli/objsmith.cjs", 0o755);
