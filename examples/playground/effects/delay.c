#include "effect.h"
#include <stdlib.h>

struct Delay {
  unsigned mask, next;
  float samples[];
};

Delay *delay_new(int length) {
  unsigned size = 4;
  while (size < length + 2) size *= 2;
  Delay *delay = calloc(1, sizeof *delay + size * sizeof(float));
  if (!delay) abort();
  delay->mask = size - 1;
  return delay;
}

void delay_push(Delay *delay, float sample) { delay->samples[delay->next++ & delay->mask] = sample; }

float delay_at(const Delay *delay, float age) {
  unsigned at = delay->next - (unsigned)age;
  float newer = delay->samples[at & delay->mask], older = delay->samples[(at - 1) & delay->mask];
  return newer + (older - newer) * (age - (unsigned)age);
}
