#include "../effect.h"
#include <math.h>
#include <stdlib.h>

static Delay *delay;
static float phase;

__attribute__((destructor)) static void release(void) { free(delay); }

void effect(float *samples, int count, int rate, int amount) {
  if (!delay) delay = delay_new(rate / 30);
  for (int i = 0; i < count; i++) {
    delay_push(delay, samples[i]);
    phase = fmodf(phase + 0.8f / rate, 1);
    float wavering = delay_at(delay, rate * (0.02f + 0.004f * sinf(TURN * phase)));
    samples[i] += (wavering - samples[i]) * amount * 0.005f;
  }
}
