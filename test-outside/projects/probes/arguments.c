#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int main(int count, char **words) {
  if (count != 4 || strcmp(words[1], "a;b") || *words[2]) return 1;
  if (!getenv("COLOUR") || strcmp(getenv("COLOUR"), "red")) return 2;
  return fopen(words[3], "r") ? 0 : 3;
}
