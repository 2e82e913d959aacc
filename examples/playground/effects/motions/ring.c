#include "../effect.h"
#include <math.h>

static float phase;

void effect(float *samples, int count, int rate, int amount) {
  float frequency = 4 * exp2f(amount * 0.08f);
  for (int i = 0; i < count; i++) {
    phase = fmodf(phase + frequency / rate, 1);
    samples[i] *= sinf(TURN * phase);
  }
}
