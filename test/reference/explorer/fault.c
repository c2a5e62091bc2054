// Faults at a function's first instruction, and prints its stack from the signal's handler.
#include <execinfo.h>
#include <signal.h>
#include <unistd.h>

static void report(int signal) {
  void *frames[8];
  int count = backtrace(frames, 8);
  backtrace_symbols_fd(frames, count, 2);
  _exit(signal);
}

__attribute__((noipa)) int load(int *pointer) {
  return *pointer;
}

int main(void) {
  signal(SIGSEGV, report);
  int value = load(0);
  return value + 1;
}
