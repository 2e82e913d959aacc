/* Spreads the highlights. The only filter that needs libc.so. */
#include <math.h>
#include <stdlib.h>

#include "filter.h"

#define RADIUS 36

/* A blur that decays exponentially: one pass forwards and one back. */
static void smear(float *values, int count, int stride) {
  float keep = expf(-1.0f / RADIUS);
  for (int i = 1; i < count; i++) values[i * stride] += (values[(i - 1) * stride] - values[i * stride]) * keep;
  for (int i = count - 1; i--;) values[i * stride] += (values[(i + 1) * stride] - values[i * stride]) * keep;
}

void filter(Pixel *pixels, int width, int height, float amount) {
  float *light = malloc(width * height * sizeof *light);
  if (!light) abort();
  for (int i = 0; i < width * height; i++) light[i] = fmaxf(0, (pixel_luma(pixels[i]) - 170) / 85.0f);
  for (int y = 0; y < height; y++) smear(light + y * width, width, 1);
  for (int x = 0; x < width; x++) smear(light + x, height, width);
  const Pixel warm = {255, 236, 196, 255};
  for (int i = 0; i < width * height; i++) pixels[i] = pixel_mix(pixels[i], warm, 2 * amount * light[i]);
  free(light);
}
