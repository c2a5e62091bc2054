// Calls the function that compile.ts builds.
#include <stdio.h>

struct span { const char *text; long length; };
long checksum(struct span span, long seed);

long weigh(long byte) {
  // Overwrites the registers that checksum uses, as any callee may. The compiler saves and restores rbx.
  __asm__ volatile("mov $-1, %%rax; mov %%rax, %%rbx; mov %%rax, %%rcx; mov %%rax, %%rdx; mov %%rax, %%rsi; mov %%rax, %%rdi"
                   ::: "rax", "rbx", "rcx", "rdx", "rsi", "rdi");
  return byte * 3;
}

int main(void) {
  printf("%ld\n", checksum((struct span){"dwarf", 5}, 1000));
}
