// The program that the README splits. It crashes, since it asks for the price of an item that the shop does not sell.
#include <stddef.h>

struct item {
  int code;
  int cents;
  int discount;
  const char *name;
};

struct item stock[] = {{1, 250, 0, "tea"}, {2, 320, 20, "coffee"}, {3, 180, 0, "bun"}};
int basket[] = {1, 3, 7};

__attribute__((noinline)) const struct item *find(int code) {
  for (size_t at = 0; at < sizeof stock / sizeof *stock; at++) {
    if (stock[at].code == code) return &stock[at];
  }
  return NULL;
}

static int price(const struct item *item) {
  return item->cents - item->discount;
}

__attribute__((noinline)) int total(const int *codes, int count) {
  int sum = 0;
  for (int at = 0; at < count; at++) sum += price(find(codes[at]));
  return sum;
}

int main(void) {
  return total(basket, 3) > 1000;
}
