// Faults in an inlined call, while another thread waits.
#include <pthread.h>
#include <unistd.h>

static pthread_barrier_t started;
int *volatile nowhere;

static void *idle(void *unused) {
  pthread_barrier_wait(&started);
  for (;;) pause();
}

static inline __attribute__((always_inline)) void store(int value) { *nowhere = value; }

int update(int count) {
  store(count * 2);
  return count;
}

int main(void) {
  pthread_t thread;
  pthread_barrier_init(&started, 0, 2);
  pthread_create(&thread, 0, idle, 0);
  pthread_barrier_wait(&started);
  return update(21) + 1;
}
