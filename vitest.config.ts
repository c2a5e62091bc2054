import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

const source = fileURLToPath(new URL("src", import.meta.url));
/** The one file that replaces modules, and so cannot share them. */
const mocking = "test/unit/cli/terminal.test.ts";

export default defineConfig({
  resolve: {
    alias: [
      { find: "#platform", replacement: `${source}/compression/node.ts` },
      { find: /^objsmith$/, replacement: `${source}/index.ts` },
      { find: /^objsmith\/(.+)$/, replacement: `${source}/$1/index.ts` },
    ],
  },
  test: {
    // The default leaves a core idle, which halves the speed of a two-core machine.
    maxWorkers: "100%",
    // Loading the library anew for each file would be a quarter of the time.
    isolate: false,
    testTimeout: 120_000,
    projects: [
      { extends: true, test: { name: "unit", include: ["test/unit/**/*.test.ts"], exclude: [mocking] } },
      { extends: true, test: { name: "unit-mocking", include: [mocking], isolate: true } },
      {
        extends: true,
        test: {
          name: "reference",
          include: ["test/reference/**/*.test.ts"],
          testTimeout: 300_000,
          hookTimeout: 600_000,
        },
      },
    ],
  },
});
