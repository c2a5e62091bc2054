// Lists a firmware's variables, the largest first, with their types and where they are: inspect-firmware.ts FILE
import { dwarfOf } from "objsmith";
import { formatType, globalsOf } from "objsmith/dwarf";
import { openFile } from "objsmith/node";

using firmware = openFile(process.argv[2] ?? "firmware.elf");
const dwarf = dwarfOf(firmware);
if (!dwarf) throw new Error("build it with -g");
const variables = Array.from(globalsOf(dwarf), (variable) => ({ ...variable, size: variable.type.size() ?? 0 }));
for (const { name, address, size, type, file, line } of variables.sort((one, other) => other.size - one.size)) {
  if (address !== undefined)
    console.log(`0x${address.toString(16)} ${size} ${name}: ${formatType(type)} (${file}:${line})`);
}
