/* A resonant low-pass filter whose cut-off swings up and down. */
#include "../effect.h"
#include <math.h>

static float phase, low, band;

void effect(float *samples, int count, int rate, int amount) {
  phase = fmodf(phase + 0.5f * count / rate, 1);
  float cut_off = fminf(TURN * 800 * exp2f(1.5f * sinf(TURN * phase)) / rate, 0.8f);
  float damping = 1 - amount * 0.008f;
  for (int i = 0; i < count; i++) {
    low += cut_off * band;
    band += cut_off * (samples[i] - low - damping * band);
    samples[i] = low * (0.5f + 0.5f * damping);
  }
}
