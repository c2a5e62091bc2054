// The smoke test as a program, with files: main.mjs ADDRESS FILE...
import { readFileSync } from "node:fs";
import { loadDemangler, openFile } from "objsmith/node";
import { smoke } from "./smoke.mjs";

const [address, ...paths] = process.argv.slice(2);
const files = paths.map((path) => readFileSync(path));
smoke(files, address).then((result) => {
  console.log(
    JSON.stringify({ ...result, demangled: loadDemangler()("_ZN4shop5priceEi"), arch: openFile(paths[0]).arch }),
  );
});
