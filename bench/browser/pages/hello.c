#include <stdio.h>

const char *hello(const char *name) {
  static char text[64];
  snprintf(text, sizeof text, "Hello, %s: %.2f", name, 1.5);
  return text;
}
