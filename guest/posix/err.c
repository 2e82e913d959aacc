// <err.h>: messages on standard error that start with the program's name.
#define _GNU_SOURCE
#include <err.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <wasi/api.h>

#include "libc/failing.h"

/** wasi-libc never sets `program_invocation_short_name`, though a program may. */
static void print_name(void) {
  if (program_invocation_short_name) return (void)fprintf(stderr, "%s: ", program_invocation_short_name);
  size_t count, size;
  if (__wasi_args_sizes_get(&count, &size) || !count) return;
  char **arguments = malloc(count * sizeof *arguments + size);
  if (arguments && !__wasi_args_get((uint8_t **)arguments, (uint8_t *)(arguments + count))) {
    const char *slash = strrchr(arguments[0], '/');
    fprintf(stderr, "%s: ", slash ? slash + 1 : arguments[0]);
  }
  free(arguments);
}

static void report(const char *format, va_list values, bool with_reason) {
  int error = errno;
  print_name();
  errno = error;
  if (format) vfprintf(stderr, format, values);
  fprintf(stderr, "%s%s\n", format && with_reason ? ": " : "", with_reason ? strerror(error) : "");
  errno = error;
}

#define REPORT(with_reason)                                                                                          \
  va_list values;                                                                                                    \
  va_start(values, format);                                                                                          \
  report(format, values, with_reason);                                                                               \
  va_end(values)

WEAK void vwarn(const char *format, va_list values) { report(format, values, true); }
WEAK void vwarnx(const char *format, va_list values) { report(format, values, false); }
WEAK void verr(int status, const char *format, va_list values) { report(format, values, true), exit(status); }
WEAK void verrx(int status, const char *format, va_list values) { report(format, values, false), exit(status); }
WEAK void warn(const char *format, ...) { REPORT(true); }
WEAK void warnx(const char *format, ...) { REPORT(false); }
WEAK void err(int status, const char *format, ...) { REPORT(true), exit(status); }
WEAK void errx(int status, const char *format, ...) { REPORT(false), exit(status); }
