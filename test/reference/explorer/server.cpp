// Prints its own stack, as a crash handler would, from inside an inlined call.
#include <execinfo.h>
#include <stdio.h>

namespace shop {
char catalogue[50000] = {1};

__attribute__((always_inline)) inline int report() {
  void *frames[8];
  int count = backtrace(frames, 8);
  backtrace_symbols_fd(frames, count, 2);
  return count;
}

__attribute__((noinline)) int checkout(int items) { return report() > 0 ? items + catalogue[0] : 0; }
}

int hostile() asm("\"<img src=x onerror=document.title=1>\"");
int hostile() { return 1; }

int main() { printf("%d items\n", shop::checkout(2)); }
