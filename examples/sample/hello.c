// The program that the README splits. test/fixtures/editing/build.sh builds it.
#include <math.h>
#include <stdio.h>

struct point {
  double x, y;
};

static double distance(struct point from, struct point to) {
  return hypot(to.x - from.x, to.y - from.y);
}

int main(int count, char **arguments) {
  struct point origin = {0, 0}, corner = {3 * count, 4 * count};
  printf("Hello! The corner is %.0f away.\n", distance(origin, corner));
  return 0;
}
