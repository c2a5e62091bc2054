import { extname } from "node:path";
import type { Command } from "commander";
import { ObjsmithError } from "objsmith";
import { createObject, type ObjectBuilder } from "objsmith/elf";
import { fileSource, replaceFile } from "objsmith/node";
import { isSameFile } from "../edit/same-file.js";
import { addExamples } from "../help.js";

/** Sets up `objsmith hello-object`. */
export function configure(command: Command): void {
  addExamples(command, "hello-object main.go && ld -m elf_i386 main.o -o hello && ./hello")
    .description(
      "Write FILE.o beside FILE.go: a 32-bit x86 ELF object that prints `Hello, World!`. It shows the smallest " +
        "whole use of the object builder. It does not compile the Go source, and is the same whatever that says.",
    )
    .argument("<file.go>", "the file to name the object after")
    .action(async (input: string) => {
      fileSource(input).close();
      const output = `${input.slice(0, input.length - extname(input).length)}.o`;
      if (isSameFile(input, output)) {
        throw new ObjsmithError("refused", `the output, ${output}, would replace the input`, { file: input });
      }
      await replaceFile(output, (sink) => helloObject().writeTo(sink));
    });
}

function helloObject(): ObjectBuilder {
  const message = new TextEncoder().encode("Hello, World!\n");
  const code = Uint8Array.of(
    ...[0xb9, 0, 0, 0, 0], // mov ecx, message
    ...[0xba, message.length, 0, 0, 0], // mov edx, length
    ...[0xbb, 1, 0, 0, 0], // mov ebx, 1 (standard output)
    ...[0xb8, 4, 0, 0, 0], // mov eax, 4 (write)
    ...[0xcd, 0x80], // int 0x80
    ...[0x31, 0xdb], // xor ebx, ebx
    ...[0xb8, 1, 0, 0, 0], // mov eax, 1 (exit)
    ...[0xcd, 0x80], // int 0x80
  );
  const object = createObject("x86");
  const text = object.addSection({ name: ".text", kind: "code", content: code });
  const data = object.addSection({ name: ".data", kind: "data", content: message });
  const target = object.defineSymbol({ name: "message", section: data, size: message.length, binding: "local" });
  object.defineSymbol({ name: "_start", section: text, size: code.length });
  object.addRelocation({ section: text, offset: 1, type: "R_386_32", target });
  return object;
}
