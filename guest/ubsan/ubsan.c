// The runtime of -fsanitize=undefined. Clang calls a handler when a check fails, with a record that it has made
// for that place in the source. The layouts of those records are Clang's.
//
// It is an archive of hidden functions, so each object that needs it has its own copy, and nothing more to load.
// Nothing here changes `errno`, since the program goes on after a report.
#include <stdarg.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <wasi/api.h>

struct place {
  const char *file;
  uint32_t line;
  /** `REPORTED` from the first report on. */
  atomic_uint column;
};

#define REPORTED UINT32_MAX

enum { INTEGER, FLOATING, BIT_INT };

struct type {
  uint16_t kind;
  /** An integer's is twice the logarithm of its width, plus 1 if it is signed. A float's is its width. */
  uint16_t info;
  /** In quotes. That of a signed `_BitInt` is followed by its true width. */
  char name[];
};

/** The value itself if it fits, and otherwise its address. */
typedef uintptr_t operand;

/** The record of most checks. Each has as many of the types as it has kinds of operand. */
struct check {
  struct place place;
  const struct type *type, *other;
};

struct number {
  char text[48];
};

static bool is_signed(const struct type *type) { return type->kind != FLOATING && type->info & 1; }

static unsigned storage_of(const struct type *type) {
  return type->kind == FLOATING ? type->info : 1u << (type->info >> 1);
}

static unsigned width_of(const struct type *type) {
  uint32_t width = storage_of(type);
  if (type->kind == BIT_INT) memcpy(&width, type->name + strlen(type->name) + 1, sizeof width);
  return width;
}

static bool is_readable(const struct type *type) { return type->kind <= BIT_INT && storage_of(type) <= 128; }

static unsigned __int128 bits_of(const struct type *type, operand value) {
  unsigned __int128 bits = 0;
  if (storage_of(type) <= 8 * sizeof value) return value;
  memcpy(&bits, (void *)value, storage_of(type) / 8);
  return bits;
}

static __int128 integer_of(const struct type *type, operand value) {
  unsigned spare = 128 - width_of(type);
  unsigned __int128 top = bits_of(type, value) << spare;
  return is_signed(type) ? (__int128)top >> spare : (__int128)(top >> spare);
}

static bool is_negative(const struct type *type, operand value) {
  return is_readable(type) && is_signed(type) && integer_of(type, value) < 0;
}

static double float_of(const struct type *type, operand value) {
  union {
    unsigned __int128 bits;
    float f32;
    double f64;
    long double f128;
  } as = {bits_of(type, value)};
  return type->info == 32 ? as.f32 : type->info == 64 ? as.f64 : as.f128;
}

static struct number number_of(const struct type *type, operand value) {
  struct number number = {"a value"};
  if (!is_readable(type) || (type->kind == FLOATING && type->info < 32)) return number;
  if (type->kind == FLOATING) return snprintf(number.text, sizeof number.text, "%g", float_of(type, value)), number;
  // printf has no format for 128 bits.
  unsigned __int128 rest = integer_of(type, value);
  if (is_negative(type, value)) rest = -rest;
  char digits[sizeof number.text] = {0}, *first = digits + sizeof digits - 1;
  do *--first = '0' + rest % 10;
  while (rest /= 10);
  if (is_negative(type, value)) *--first = '-';
  strcpy(number.text, first);
  return number;
}

#define SHOW(type, value) number_of(type, value).text

static void print(const char *text) {
  for (size_t left = strlen(text), written; left; text += written, left -= written)
    if (__wasi_fd_write(2, &(__wasi_ciovec_t){(const uint8_t *)text, left}, 1, &written) || !written) return;
}

static bool halts(void) {
  const char *options = getenv("UBSAN_OPTIONS");
  return options && (strstr(options, "halt_on_error=1") || strstr(options, "halt_on_error=true"));
}

/** Prints one line for a place, the first time that a check fails there. `kind` is the name for -fsanitize=. */
__attribute__((format(printf, 3, 4))) static void report(struct place *place, const char *kind, const char *format, ...) {
  unsigned column = atomic_exchange(&place->column, REPORTED);
  if (column != REPORTED) {
    char what[512], line[1024];
    va_list values;
    va_start(values, format);
    vsnprintf(what, sizeof what, format, values);
    va_end(values);
    const char *file = place->file ? place->file : "?";
    snprintf(line, sizeof line, "%.400s:%u:%u: runtime error: %s [%s]\n", file, place->line, column, what, kind);
    print(line);
  }
  if (halts()) abort();
}

/** Defines a handler, and the one that -fno-sanitize-recover calls in its place. */
#define HANDLER(name, parameters, arguments)       \
  void __ubsan_handle_##name parameters;           \
  void __ubsan_handle_##name##_abort parameters {  \
    __ubsan_handle_##name arguments;               \
    abort();                                       \
  }                                                \
  void __ubsan_handle_##name parameters

// Arithmetic

static const char *overflow_kind(const struct type *type) {
  return is_signed(type) ? "signed-integer-overflow" : "unsigned-integer-overflow";
}

static void overflow(struct check *check, operand left, char operator, operand right) {
  const struct type *type = check->type;
  report(&check->place, overflow_kind(type), "%s integer overflow: %s %c %s does not fit in %s",
         is_signed(type) ? "signed" : "unsigned", SHOW(type, left), operator, SHOW(type, right), type->name);
}

#define BINARY(name) HANDLER(name, (struct check *check, operand left, operand right), (check, left, right))
#define UNARY(name) HANDLER(name, (struct check *check, operand value), (check, value))

BINARY(add_overflow) { overflow(check, left, '+', right); }
BINARY(sub_overflow) { overflow(check, left, '-', right); }
BINARY(mul_overflow) { overflow(check, left, '*', right); }

BINARY(divrem_overflow) {
  if (is_negative(check->type, right)) return overflow(check, left, '/', right);
  const char *kind = check->type->kind == FLOATING ? "float-divide-by-zero" : "integer-divide-by-zero";
  report(&check->place, kind, "division by zero");
}

UNARY(negate_overflow) {
  const struct type *type = check->type;
  report(&check->place, overflow_kind(type), "the negation of %s does not fit in %s", SHOW(type, value), type->name);
}

BINARY(shift_out_of_bounds) {
  const struct type *type = check->type, *count = check->other;
  if (is_negative(count, right))
    report(&check->place, "shift-exponent", "shift exponent %s is negative", SHOW(count, right));
  else if (is_readable(count) && (unsigned __int128)integer_of(count, right) >= width_of(type))
    report(&check->place, "shift-exponent", "shift exponent %s is too large for the %u bits of %s", SHOW(count, right),
           width_of(type), type->name);
  else if (is_negative(type, left))
    report(&check->place, "shift-base", "left shift of the negative value %s", SHOW(type, left));
  else
    report(&check->place, is_signed(type) ? "shift-base" : "unsigned-shift-base",
           "left shift of %s by %s does not fit in %s", SHOW(type, left), SHOW(count, right), type->name);
}

// Values and conversions

UNARY(float_cast_overflow) {
  report(&check->place, "float-cast-overflow", "%s is outside the range of %s", SHOW(check->type, value),
         check->other->name);
}

UNARY(load_invalid_value) {
  const char *name = check->type->name;
  bool is_bool = strstr(name, "'bool'") || strstr(name, "'_Bool'");
  report(&check->place, is_bool ? "bool" : "enum", "load of %s, which is not a valid value of %s",
         SHOW(check->type, value), name);
}

BINARY(implicit_conversion) {
  report(&check->place, "implicit-conversion", "implicit conversion from %s to %s changed %s to %s", check->type->name,
         check->other->name, SHOW(check->type, left), SHOW(check->other, right));
}

struct builtin_check {
  struct place place;
  uint8_t builtin;
};

HANDLER(invalid_builtin, (struct builtin_check *check), (check)) {
  static const char what[][32] = {"__builtin_ctz was given zero", "__builtin_clz was given zero", "an assumption is false"};
  report(&check->place, "builtin", "%s", check->builtin < 3 ? what[check->builtin] : "a builtin was misused");
}

// Arrays and pointers

UNARY(out_of_bounds) {
  report(&check->place, "array-bounds", "index %s is out of bounds for %s", SHOW(check->other, value), check->type->name);
}

/** LLVM adds this check after Clang has finished, and so has no place to give. */
HANDLER(local_out_of_bounds, (void), ()) {
  static struct place unknown;
  report(&unknown, "local-bounds", "an access is out of bounds");
}

UNARY(vla_bound_not_positive) {
  report(&check->place, "vla-bound", "the length of a variable length array is %s", SHOW(check->type, value));
}

struct access_check {
  struct place place;
  const struct type *type;
  uint8_t log_alignment, access;
};

#define NONNULL_ASSIGNMENT 10

HANDLER(type_mismatch_v1, (struct access_check *check, uintptr_t address), (check, address)) {
  static const char accesses[][24] = {
      "load of",     "store to",    "reference binding to", "member access within",    "member call on",      "constructor call on",
      "downcast of", "downcast of", "upcast of",            "cast to virtual base of", "_Nonnull binding to", "dynamic operation on"};
  const char *access = check->access < sizeof accesses / sizeof *accesses ? accesses[check->access] : "use of";
  const char *type = check->type->name;
  unsigned long alignment = 1ul << check->log_alignment;
  if (!address)
    report(&check->place, check->access == NONNULL_ASSIGNMENT ? "nullability-assign" : "null",
           "%s null pointer of type %s", access, type);
  else if (address % alignment)
    report(&check->place, "alignment", "%s misaligned address %#lx, where %s needs a multiple of %lu", access, address,
           type, alignment);
  else report(&check->place, "object-size", "%s address %#lx, which has too little room for %s", access, address, type);
}

HANDLER(alignment_assumption, (struct place *place, uintptr_t address, operand alignment, operand offset),
        (place, address, alignment, offset)) {
  report(place, "alignment", "misaligned address %#lx was assumed to be a multiple of %lu", address - offset, alignment);
}

HANDLER(pointer_overflow, (struct place *place, uintptr_t base, uintptr_t result), (place, base, result)) {
  if (!base) report(place, "pointer-overflow", "offset %lu was added to a null pointer", result);
  else report(place, "pointer-overflow", "pointer arithmetic on %#lx overflowed to %#lx", base, result);
}

// Functions

struct argument_check {
  struct place place, declaration;
  int position;
};

static void null_argument(struct argument_check *check, const char *kind) {
  report(&check->place, kind, "null pointer passed as argument %d, which must not be null", check->position);
}

static void null_result(struct place *place, const char *kind) {
  report(place, kind, "null pointer returned from a function that must not return one");
}

HANDLER(nonnull_arg, (struct argument_check *check), (check)) { null_argument(check, "nonnull-attribute"); }
HANDLER(nullability_arg, (struct argument_check *check), (check)) { null_argument(check, "nullability-arg"); }

HANDLER(nonnull_return_v1, (void *declaration, struct place *place), (declaration, place)) {
  null_result(place, "returns-nonnull-attribute");
}

HANDLER(nullability_return_v1, (void *declaration, struct place *place), (declaration, place)) {
  null_result(place, "nullability-return");
}

// There is no code to go on with after these two.

void __ubsan_handle_builtin_unreachable(struct place *place) {
  report(place, "unreachable", "execution reached a point that is marked unreachable");
  abort();
}

void __ubsan_handle_missing_return(struct place *place) {
  report(place, "return", "execution reached the end of a function without returning a value");
  abort();
}
