// Builds greet.o for x86-64, whose `main` calls the C library. Run it, then: cc greet.o -o greet && ./greet
import { writeFileSync } from "node:fs";
import { createObject } from "objsmith/elf";

const code = Uint8Array.of(
  ...[0x50], // push rax, which aligns the stack
  ...[0x48, 0x8d, 0x3d, 0, 0, 0, 0], // lea rdi, [rip + greeting]
  ...[0xe8, 0, 0, 0, 0], // call puts
  ...[0x31, 0xc0], // xor eax, eax
  ...[0x59, 0xc3], // pop rcx; ret
);
const greeting = new TextEncoder().encode("Hello from a built object\0");

const object = createObject("x86_64");
const text = object.addSection({ name: ".text", kind: "code", content: code });
const strings = object.addSection({ name: ".rodata", kind: "read-only", content: greeting });
const puts = object.importSymbol("puts");
object.defineSymbol({ name: "main", section: text, size: code.length });

// Both displacements count from the end of their instruction, which is 4 bytes past the place.
object.addRelocation({ section: text, offset: 4, type: "R_X86_64_PC32", target: strings, addend: -4 });
object.addRelocation({ section: text, offset: 9, type: "R_X86_64_PLT32", target: puts, addend: -4 });

writeFileSync("greet.o", object.toBytes());
