// Hands what `require` made to what `import` loaded, and back: both-ways.mjs PROGRAM
import { createRequire } from "node:module";
import { ObjsmithError, symbolNamed } from "objsmith";
import { editElf, openElf, renderElf, setRpath } from "objsmith/elf";

const require = createRequire(import.meta.url);
const binary = require("objsmith/node").openFile(process.argv[2]);
const model = require("objsmith/elf").editElf(binary);
setRpath(model, "/imported");
const again = editElf(await renderElf(model));
require("objsmith/elf").addRpath(again, "/required");
const output = await require("objsmith/elf").renderElf(again);

console.log(
  JSON.stringify({
    isOneClass: require("objsmith").ObjsmithError === ObjsmithError,
    main: `0x${symbolNamed(binary, "main").address.toString(16).padStart(16, "0")}`,
    runpath: openElf(output)
      .dynamic()
      .entries.find(({ text }) => text?.startsWith("/")).text,
  }),
);
