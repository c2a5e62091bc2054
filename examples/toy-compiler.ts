// Compiles a file of numbers, one to a line, to an x86-64 `main` that returns their sum and that a debugger can step
// through. Run toy-compiler.ts sum.toy, then: cc toy.o -o toy && ./toy; echo $?
import { readFileSync, writeFileSync } from "node:fs";
import { addDwarf } from "objsmith";
import { createDwarf, Language } from "objsmith/dwarf";
import { createObject } from "objsmith/elf";

const name = process.argv[2] ?? "sum.toy";
const numbers = readFileSync(name, "utf8").trim().split("\n").map(Number);
// xor eax, eax; for each line, add eax, a number from -128 to 127; ret
const code = Uint8Array.from([0x31, 0xc0, ...numbers.flatMap((number) => [0x83, 0xc0, number]), 0xc3]);
const lines = numbers.map((_, index) => ({ offset: index === 0 ? 0 : 2 + 3 * index, line: index + 1 }));

const object = createObject("x86_64");
const section = object.addSection({ name: ".text", kind: "code", content: code });
const symbol = object.defineSymbol({ name: "main", section, size: code.length });
const dwarf = createDwarf({ version: 5, addressSize: 8, endian: "little" });
const unit = dwarf.addUnit({ name, directory: process.cwd(), language: Language.DW_LANG_C99 });
unit.addFunction({ name: "main", address: { symbol }, size: code.length, line: 1, lines });
addDwarf(object, dwarf);
writeFileSync("toy.o", object.toBytes());
