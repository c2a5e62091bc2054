// Sends each program's debug info to a symbol server, under its build ID: upload-symbols.ts URL PROGRAM...
import { hasDwarf } from "objsmith";
import { splitDebugInfo } from "objsmith/elf";
import { openFile } from "objsmith/node";

const [server, ...paths] = process.argv.slice(2);
for (const path of paths) {
  using program = openFile(path);
  const id = program.buildId();
  if (id === undefined || !hasDwarf(program)) continue;
  const { debug } = await splitDebugInfo(program, { debugName: `${id}.debug` });
  const response = await fetch(`${server}/buildid/${id}/debuginfo`, { method: "PUT", body: debug.toBytes() });
  if (!response.ok) throw new Error(`${path}: the server answered ${response.status}`);
  console.log(`${path}: sent ${debug.size} bytes as ${id}`);
}
