/* Recolours by brightness. Its palette is a deferred dependency, which the first call to it loads. */
#include "filter.h"

Pixel palette_colour(int luma);

void filter(Pixel *pixels, int width, int height, float amount) {
  if (amount == 0) return;
  for (int i = 0; i < width * height; i++)
    pixels[i] = pixel_mix(pixels[i], palette_colour(pixel_luma(pixels[i])), amount);
}
