// The library as Node has it and as a browser has it. The second is bundled, since a mocked `#platform` would
// reach every other test that shares this process's modules.
import { build } from "esbuild";
import * as elf from "objsmith/elf";
import * as decompress from "../../src/compression/decompress.js";
import { crc32 } from "../../src/compression/node.js";
import * as streams from "../../src/compression/streams.js";
import { root } from "./process.js";

const contents = `
  export { compressDebugSections, editElf, openElf, renderElf } from "./src/elf/index.ts";
  export * from "./src/compression/decompress.ts";
  export * from "./src/compression/streams.ts";
  export { crc32 } from "#platform";
`;
const { outputFiles } = await build({
  stdin: { contents, resolveDir: root },
  absWorkingDir: root,
  alias: { "#platform": "./src/compression/portable.ts" },
  bundle: true,
  globalName: "library",
  write: false,
});

export const platforms = {
  node: { ...elf, ...decompress, ...streams, crc32 },
  portable: new Function(`${outputFiles[0].text}; return library;`)(),
};
