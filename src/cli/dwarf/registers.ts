// The names of registers by their DWARF numbers, from each machine's ABI. The rest go by number.

/** For each machine, runs of names and the number of the first in each. `xmm0-15` stands for sixteen. */
const runs: Readonly<Record<string, Readonly<Record<number, string>>>> = {
  x86: { 0: "eax ecx edx ebx esp ebp esi edi eip eflags", 11: "st0-7", 21: "xmm0-7 mm0-7" },
  x86_64: { 0: "rax rdx rcx rbx rsi rdi rbp rsp r8-15 rip xmm0-15 st0-7 mm0-7 rflags", 67: "xmm16-31", 118: "k0-7" },
  arm: { 0: "r0-12 sp lr pc", 64: "s0-31", 256: "d0-31" },
  arm64: { 0: "x0-30 sp", 64: "v0-31" },
  riscv32: { 0: "zero ra sp gp tp t0-2 s0-1 a0-7 s2-11 t3-6 f0-31" },
  riscv64: { 0: "zero ra sp gp tp t0-2 s0-1 a0-7 s2-11 t3-6 f0-31" },
};

/** A function that names the registers of a machine, as `Binary.arch` spells it. */
export function registerNamer(arch: string): (register: number) => string {
  const names = new Map<number, string>();
  for (const [first, run] of Object.entries(runs[arch] ?? {})) {
    for (const [index, name] of run.split(" ").flatMap(expand).entries()) names.set(Number(first) + index, name);
  }
  return (register) => names.get(register) ?? `reg${register}`;
}

function expand(name: string): string[] {
  const [, stem, first, last] = /^([a-z]+)(\d+)-(\d+)$/.exec(name) ?? [];
  if (!stem) return [name];
  return Array.from({ length: Number(last) - Number(first) + 1 }, (_, index) => stem + (Number(first) + index));
}
