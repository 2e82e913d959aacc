// Undefined behaviour of each kind, in C that is also C++. A comment has what is to be reported for its line.
#include <errno.h>
#include <limits.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

static volatile int one = 1, zero;
static volatile long long sink;

__attribute__((nonnull)) static void takes(int first, void *pointer) {}

__attribute__((returns_nonnull)) static void *gives(void *pointer) {
  return pointer; // null pointer returned from a function that must not return one [returns-nonnull-attribute]
}

static void again(void) {
  sink = INT_MAX + one; // signed integer overflow: 2147483647 + 1 does not fit in 'int' [signed-integer-overflow]
}

int misbehave(void) {
  int numbers[3] = {0}, *null = (int *)(intptr_t)zero, least = INT_MIN + zero;
  __int128 wide = (__int128)one << 126;
  _BitInt(37) odd = -((long long)one << 36);
  errno = EDOM;
  gives(null);
  again();
  again();
  sink = LLONG_MIN - one; // signed integer overflow: -9223372036854775808 - 1 does not fit in 'long long' [signed-integer-overflow]
  sink = wide * 2; // signed integer overflow: 85070591730234615865843651857942052864 * 2 does not fit in '__int128' [signed-integer-overflow]
  sink = odd + odd; // signed integer overflow: -68719476736 + -68719476736 does not fit in '_BitInt(37)' [signed-integer-overflow]
  sink = -least; // the negation of -2147483648 does not fit in 'int' [signed-integer-overflow]
  sink = least % -one; // signed integer overflow: -2147483648 / -1 does not fit in 'int' [signed-integer-overflow]
  sink = 1 << 32 * one; // shift exponent 32 is too large for the 32 bits of 'int' [shift-exponent]
  sink = 1LL << -one; // shift exponent -1 is negative [shift-exponent]
  sink = -one << 2; // left shift of the negative value -1 [shift-base]
  sink = 5 * one << 30; // left shift of 5 by 30 does not fit in 'int' [shift-base]
  sink = (int)(1e10 * one); // 1e+10 is outside the range of 'int' [float-cast-overflow]
  sink = (char)(300.5f * one); // 300.5 is outside the range of 'char' [float-cast-overflow]
  sink = (int)(-3e20L * one); // -3e+20 is outside the range of 'int' [float-cast-overflow]
  sink = numbers[3 * one]; // index 3 is out of bounds for 'int[3]' [array-bounds]
  sink = *null; // load of null pointer of type 'int' [null]
  sink = *(int *)(intptr_t)(1024 + one); // load of misaligned address 0x401, where 'int' needs a multiple of 4 [alignment]
  sink = (intptr_t)__builtin_assume_aligned((void *)(intptr_t)one, 8); // misaligned address 0x1 was assumed to be a multiple of 8 [alignment]
  sink = (intptr_t)(null + one); // offset 4 was added to a null pointer [pointer-overflow]
  sink = __builtin_clz(zero); // __builtin_clz was given zero [builtin]
  takes(0, null); // null pointer passed as argument 2, which must not be null [nonnull-attribute]
  bool flag;
  memset(&flag, 2 * one, 1);
  sink = flag; // load of 2, which is not a valid value of 'bool' [bool]
  char none[zero]; // the length of a variable length array is 0 [vla-bound]
  return errno == EDOM;
}

int main(int count, char **words) {
  if (count > 1) return one / zero;
  printf("%d\n", misbehave());
}
