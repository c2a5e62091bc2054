// Says what each program in an unpacked container image needs, and what Go ones are made of: scan-container.ts FOLDER
import { detailsOf, formatOf, goBuildInfo, ObjsmithError, openBinary } from "objsmith";
import { binariesUnder, fileSource } from "objsmith/node";

function report(path: string): void {
  using file = fileSource(path);
  if (formatOf(file) !== "elf") return;
  const program = openBinary(file);
  const { minimumGlibc, goVersion, hasDebugInfo } = detailsOf(program);
  const modules = goBuildInfo(program)?.deps.map((module) => `${module.path}@${module.version}`);
  console.log(JSON.stringify({ path, needs: program.libraries(), minimumGlibc, hasDebugInfo, goVersion, modules }));
}

for (const path of binariesUnder(process.argv[2] ?? ".")) {
  try {
    report(path);
  } catch (error) {
    if (!(error instanceof ObjsmithError)) throw error;
    console.log(JSON.stringify({ path, error: error.reason }));
  }
}
