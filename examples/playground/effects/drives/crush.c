#include "../effect.h"
#include <math.h>

void effect(float *samples, int count, int rate, int amount) {
  float levels = exp2f(4 - amount * 0.03f);
  for (int i = 0; i < count; i++) samples[i] = roundf(samples[i] * levels) / levels;
}
