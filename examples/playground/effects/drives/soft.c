#include "../effect.h"
#include <math.h>

void effect(float *samples, int count, int rate, int amount) {
  for (int i = 0; i < count; i++) samples[i] = 0.55f * tanhf(samples[i] * (2 + amount * 0.12f));
}
