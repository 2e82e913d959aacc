/* Four short echoes that feed each other, so that they soon blur. */
#include "effect.h"
#include <stdlib.h>

enum { WALLS = 4 };
static const float SECONDS[WALLS] = {0.0431f, 0.0557f, 0.0673f, 0.0839f};
static Delay *delays[WALLS];

__attribute__((destructor)) static void release(void) {
  for (int wall = 0; wall < WALLS; wall++) free(delays[wall]);
}

void effect(float *samples, int count, int rate, int amount) {
  for (int wall = 0; wall < WALLS; wall++)
    if (!delays[wall]) delays[wall] = delay_new(rate * SECONDS[wall]);
  for (int i = 0; i < count; i++) {
    float heard[WALLS], sum = 0;
    for (int wall = 0; wall < WALLS; wall++) sum += heard[wall] = delay_at(delays[wall], rate * SECONDS[wall]);
    for (int wall = 0; wall < WALLS; wall++) delay_push(delays[wall], samples[i] + 0.8f * (heard[wall] - sum / 2));
    samples[i] += (0.2f * sum - samples[i]) * amount * 0.007f;
  }
}
