import { runInNewContext } from "node:vm";
import { gzipSync } from "node:zlib";
import { build } from "esbuild";
import { expect, test } from "vitest";
import { fixture } from "../support/files.js";
import { root } from "../support/process.js";

const contents = `
  import { openElf } from "objsmith/elf";
  const elf = openElf(Uint8Array.from(input));
  report(elf.header.machine, elf.sections().length, elf.section(".debug_info").bytes().length);
`;

test("a browser bundle that reads ELF headers and sections is under 20,000 bytes gzipped, and works", async () => {
  const { outputFiles } = await build({
    stdin: { contents, resolveDir: root },
    // The package's exports lead to the built library, where the paths in tsconfig.json would lead to the source.
    tsconfigRaw: {},
    bundle: true,
    minify: true,
    platform: "browser",
    write: false,
  });
  expect(outputFiles).toHaveLength(1);
  expect(gzipSync(outputFiles[0].contents).length).toBeLessThan(20_000);
  const [plain, ...compressed] = ["", "-zlib", "-zstd"].map((format) => {
    const reported = [];
    const report = (...values) => reported.push(...values);
    runInNewContext(outputFiles[0].text, {
      input: fixture(`elf/gcc-x86_64${format}.debug`),
      report,
      TextDecoder,
      TextEncoder,
    });
    return reported;
  });
  expect(plain[0]).toBe(62);
  expect(compressed).toEqual([plain, plain]);
});
