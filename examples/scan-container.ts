// Says what each program in an unpacked container image needs, and what Go ones are made of: scan-container.ts FOLDER
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { detailsOf, formatOf, goBuildInfo, openBinary } from "objsmith";
import { fileSource } from "objsmith/node";

const entries = readdirSync(process.argv[2] ?? ".", { recursive: true, withFileTypes: true });
for (const { parentPath, name } of entries.filter((entry) => entry.isFile())) {
  using file = fileSource(join(parentPath, name));
  if (formatOf(file) !== "elf") continue;
  const program = openBinary(file);
  const { minimumGlibc, goVersion, hasDebugInfo } = detailsOf(program);
  const modules = goBuildInfo(program)?.deps.map(({ path, version }) => `${path}@${version}`);
  console.log(JSON.stringify({ name, needs: program.libraries(), minimumGlibc, hasDebugInfo, goVersion, modules }));
}
