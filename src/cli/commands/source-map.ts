import type { Command } from "commander";
import { hasDwarf, ObjsmithError, sourceMapOf } from "objsmith";
import { openFile, replaceFile } from "objsmith/node";
import { addDebugDirectories, damageWarner, noDebugInformation, searchDebugFiles } from "../dwarf/debug-search.js";
import { isSameFile } from "../edit/same-file.js";
import { addExamples } from "../help.js";
import { limitsFromEnvironment } from "../limits.js";

/** Sets up `objsmith source-map`. */
export function configure(command: Command): void {
  addDebugDirectories(addExamples(command, "source-map app.wasm -o app.wasm.map"))
    .description("Write a source map for a WebAssembly module, from its DWARF or that of its debug file.")
    .argument("<file>", "the module, as it is shipped")
    .option("-o, --output <file>", "where the map goes (default: FILE.map)")
    .action(async (path: string, { output = `${path}.map` }: { output?: string }) => {
      const module = openFile(path, { limits: limitsFromEnvironment() });
      const found = searchDebugFiles(command, module);
      const inputs = [path, found.debugFile?.source.name ?? path];
      if (inputs.some((input) => isSameFile(input, output))) {
        throw new ObjsmithError("refused", `the output, ${output}, would replace the input`, { file: path });
      }
      if (module.format === "wasm" && !found.debugFile && !hasDwarf(module)) {
        throw new ObjsmithError("refused", noDebugInformation(found), { file: path });
      }
      const map = sourceMapOf(module, { ...found, onDamage: damageWarner(found) });
      await replaceFile(output, (sink) => sink.write(0, new TextEncoder().encode(`${JSON.stringify(map)}\n`)));
      found.close();
      module.close();
    });
}
