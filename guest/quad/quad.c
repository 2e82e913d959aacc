// The `long double` arithmetic that printf uses. libc.so has compiler-rt's version, built without
// optimisation, which is nearly half of the code that snprintf reaches. `trimLibc` replaces those functions
// with these, by name.
//
// A value is IEEE binary128, and is passed as its bits. Wasm rounds only to the nearest and has no flags.

#include <stdint.h>

#define EXPORTED __attribute__((visibility("default")))
#define SHARED static __attribute__((noinline))

typedef unsigned __int128 u128;
typedef union {
  u128 all;
  struct {
    uint64_t low, high;
  };
} halves;

enum { FRACTION_BITS = 112, BIAS = 16383, NOT_FINITE = 0x7fff };
#define SIGN ((u128)1 << 127)
#define UNIT ((u128)1 << FRACTION_BITS)
#define INFINITE (NOT_FINITE * UNIT)
#define QUIET (UNIT >> 1)

// The compiler calls these three for the operators below.

EXPORTED u128 __ashlti3(u128 value, int count) {
  halves v = {value};
  if (count & 64) v.high = v.low, v.low = 0;
  count &= 63;
  return (halves){.low = v.low << count, .high = v.high << count | v.low >> 1 >> (63 - count)}.all;
}

EXPORTED u128 __lshrti3(u128 value, int count) {
  halves v = {value};
  if (count & 64) v.low = v.high, v.high = 0;
  count &= 63;
  return (halves){.low = v.low >> count | v.high << 1 << (63 - count), .high = v.high >> count}.all;
}

EXPORTED u128 __multi3(u128 left, u128 right) {
  halves a = {left}, b = {right};
  uint64_t a0 = (uint32_t)a.low, a1 = a.low >> 32, b0 = (uint32_t)b.low, b1 = b.low >> 32;
  // Otherwise the optimiser sees what this computes, and calls this very function for it.
  __asm__("" : "+r"(a0));
  uint64_t middle = a1 * b0 + (a0 * b0 >> 32);
  uint64_t carry = (middle >> 32) + (((uint32_t)middle + a0 * b1) >> 32);
  return (halves){.low = a.low * b.low, .high = a1 * b1 + carry + a.high * b.low + a.low * b.high}.all;
}

static int field_of(u128 x) { return (x >> FRACTION_BITS) & NOT_FINITE; }
static int is_nan(u128 x) { return (x & ~SIGN) > INFINITE; }

// A finite x is significand_of(x) * 2^exponent_of(x).
static int exponent_of(u128 x) { return (field_of(x) ? field_of(x) : 1) - BIAS - FRACTION_BITS; }
static u128 significand_of(u128 x) { return (x & (UNIT - 1)) | (field_of(x) ? UNIT : 0); }

SHARED int leading_zeros(u128 x) {
  halves v = {x};
  return v.high ? __builtin_clzll(v.high) : v.low ? 64 + __builtin_clzll(v.low) : 128;
}

// The result's lowest bit is sticky: it is set if any 1 bit was shifted out, which is all that rounding
// needs.
SHARED u128 shift_down(u128 x, int count) {
  if (count > 127) return x != 0;
  return x >> count | (x >> count << count != x);
}

// The value that is nearest to significand * 2^exponent.
SHARED u128 rounded(int negative, u128 significand, int exponent) {
  enum { SPARE = 127 - FRACTION_BITS, HALF = 1 << (SPARE - 1) };
  u128 sign = (u128)negative << 127;
  if (!significand) return sign;
  int zeros = leading_zeros(significand);
  int field = exponent - zeros + 127 + BIAS;
  if (field >= NOT_FINITE) return sign | INFINITE;
  significand <<= zeros;
  if (field < 1) significand = shift_down(significand, 1 - field), field = 1;
  int rest = significand & (2 * HALF - 1);
  significand >>= SPARE;
  // The significand's leading bit adds one to the exponent field, and so does a carry out of the fraction.
  return (sign | (field - 1) * UNIT) + significand + (rest + (int)(significand & 1) > HALF);
}

EXPORTED int __unordtf2(u128 a, u128 b) { return is_nan(a) || is_nan(b); }

EXPORTED int __letf2(u128 a, u128 b) {
  if (__unordtf2(a, b)) return 1;
  if (a == b || !((a | b) & ~SIGN)) return 0;
  return (a < b) == ((a | b) < SIGN) ? -1 : 1;
}

SHARED u128 first_nan(u128 a, u128 b) { return (is_nan(a) ? a : b) | QUIET; }

EXPORTED u128 __addtf3(u128 a, u128 b) {
  // Extra bits below the last place, so that a sum is rounded only once.
  enum { GUARD = 3 };
  if (__unordtf2(a, b)) return first_nan(a, b);
  int opposed = (a ^ b) >> 127;
  if ((a & ~SIGN) < (b & ~SIGN)) {
    u128 larger = b;
    b = a, a = larger;
  }
  if ((a ^ b) == SIGN) return field_of(a) == NOT_FINITE ? INFINITE | QUIET : 0;
  if (field_of(a) == NOT_FINITE) return a;
  u128 small = shift_down(significand_of(b) << GUARD, exponent_of(a) - exponent_of(b));
  return rounded(a >> 127, (significand_of(a) << GUARD) + (opposed ? -small : small), exponent_of(a) - GUARD);
}

EXPORTED u128 __subtf3(u128 a, u128 b) { return __addtf3(a, b ^ SIGN); }

// Shifts the significand's leading bit to the top, and adds the matching exponent to `*exponent`.
SHARED u128 normalised(u128 x, int *exponent) {
  int zeros = leading_zeros(significand_of(x)) & 127;
  *exponent += exponent_of(x) - zeros;
  return significand_of(x) << zeros;
}

EXPORTED u128 __multf3(u128 a, u128 b) {
  if (__unordtf2(a, b)) return first_nan(a, b);
  if (field_of(a) == NOT_FINITE || field_of(b) == NOT_FINITE)
    return (a & ~SIGN) && (b & ~SIGN) ? INFINITE | ((a ^ b) & SIGN) : INFINITE | QUIET;
  int exponent = 128;
  halves x = {normalised(a, &exponent)}, y = {normalised(b, &exponent)};
  u128 low = (u128)x.low * y.low;
  u128 first = (u128)x.high * y.low + (low >> 64);
  u128 second = (u128)x.low * y.high + (uint64_t)first;
  u128 high = (u128)x.high * y.high + (first >> 64) + (second >> 64);
  return rounded((a ^ b) >> 127, high | ((uint64_t)(low | second) != 0), exponent);
}

EXPORTED u128 __floatunsitf(uint32_t n) { return rounded(0, n, 0); }
EXPORTED u128 __floatsitf(int32_t n) { return rounded(n < 0, n < 0 ? -(uint32_t)n : (uint32_t)n, 0); }

EXPORTED u128 __extenddftf2(double value) {
  enum { BITS = 52, FIELD = 0x7ff, DOUBLE_BIAS = 1023 };
  uint64_t bits;
  __builtin_memcpy(&bits, &value, sizeof bits);
  int field = (bits >> BITS) & FIELD;
  uint64_t fraction = bits & ((1ull << BITS) - 1);
  if (field == FIELD) return (u128)(bits >> 63) << 127 | INFINITE | (u128)fraction << (FRACTION_BITS - BITS);
  return rounded(bits >> 63, fraction | (uint64_t)(field > 0) << BITS, (field ? field : 1) - DOUBLE_BIAS - BITS);
}

// A value that is out of range saturates to the nearest integer in range.
EXPORTED uint32_t __fixunstfsi(u128 x) {
  if (x >= SIGN || field_of(x) < BIAS) return 0;
  return field_of(x) >= BIAS + 32 ? UINT32_MAX : (uint32_t)(significand_of(x) >> -exponent_of(x));
}

EXPORTED int32_t __fixtfsi(u128 x) {
  uint32_t size = __fixunstfsi(x & ~SIGN);
  if (size > INT32_MAX) return x >= SIGN ? INT32_MIN : INT32_MAX;
  return x >= SIGN ? -size : size;
}
