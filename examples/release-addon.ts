// Makes a native addon find the libraries that ship beside it, then splits off its debug info: release-addon.ts FILE...
import { editElf, setRpath } from "objsmith/elf";
import { openFile, saveFile, splitFile } from "objsmith/node";

for (const path of process.argv.slice(2)) {
  using addon = openFile(path);
  const model = editElf(addon);
  setRpath(model, ["$ORIGIN/lib"]);
  await saveFile(model, path);
  const { program, debug } = await splitFile(path);
  console.log(`ship ${program.path} (${program.size} bytes), and keep ${debug.path}`);
}
