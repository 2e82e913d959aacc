#include "effect.h"
#include <stdlib.h>

static Delay *delay;

__attribute__((destructor)) static void release(void) { free(delay); }

void effect(float *samples, int count, int rate, int amount) {
  int length = rate * 3 / 8;
  if (!delay) delay = delay_new(length);
  for (int i = 0; i < count; i++) {
    samples[i] = 0.8f * samples[i] + delay_at(delay, length) * amount * 0.006f;
    delay_push(delay, samples[i]);
  }
}
