/* libpixel.so, which the filters share. It works in linear light, taking gamma to be 2. */
#include "filter.h"

#define STEPS 8192

static float to_light[256];
static unsigned char from_light[STEPS + 1];

__attribute__((constructor)) static void fill_tables(void) {
  for (int i = 0; i < 256; i++) to_light[i] = i * i / (255.0f * 255.0f);
  for (int i = 0; i <= STEPS; i++) from_light[i] = 255 * __builtin_sqrtf((float)i / STEPS) + 0.5f;
}

static Pixel encode(float r, float g, float b) {
  return (Pixel){from_light[(int)(r * STEPS)], from_light[(int)(g * STEPS)], from_light[(int)(b * STEPS)], 255};
}

int pixel_luma(Pixel pixel) { return (54 * pixel.r + 183 * pixel.g + 19 * pixel.b) >> 8; }

Pixel pixel_mix(Pixel from, Pixel to, float share) {
  if (share <= 0) return from;
  if (share >= 1) return to;
  return encode(to_light[from.r] * (1 - share) + to_light[to.r] * share,
                to_light[from.g] * (1 - share) + to_light[to.g] * share,
                to_light[from.b] * (1 - share) + to_light[to.b] * share);
}

Pixel pixel_average(const Pixel *pixels, int width, int height, int left, int top, int side) {
  float r = 0, g = 0, b = 0, count = 0;
  for (int y = top; y < top + side && y < height; y++) {
    for (int x = left; x < left + side && x < width; x++, count++) {
      Pixel pixel = pixels[y * width + x];
      r += to_light[pixel.r];
      g += to_light[pixel.g];
      b += to_light[pixel.b];
    }
  }
  return encode(r / count, g / count, b / count);
}
