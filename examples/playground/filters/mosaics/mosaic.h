/* Each build of libmosaic.so defines SHAPE as dots, tiles or lines, and includes this file. */
#include "../filter.h"

/* Each gives how far outside its shape a point is, in a cell that runs from -1 to 1. */
static inline float dots(float x, float y, float light) {
  return __builtin_sqrtf(x * x + y * y) - (0.7f + 0.55f * light);
}

static inline float tiles(float x, float y, float light) {
  return __builtin_sqrtf(__builtin_sqrtf(x * x * x * x + y * y * y * y)) - 0.97f;
}

static inline float lines(float x, float y, float light) { return __builtin_fabsf(y) - (0.25f + 0.75f * light); }

void filter(Pixel *pixels, int width, int height, float amount) {
  const Pixel ground = {12, 10, 24, 255};
  int side = 4 + 28 * amount;
  float half = side / 2.0f;
  for (int top = 0; top < height; top += side) {
    for (int left = 0; left < width; left += side) {
      Pixel colour = pixel_average(pixels, width, height, left, top, side);
      float light = pixel_luma(colour) / 255.0f;
      for (int y = top; y < top + side && y < height; y++) {
        for (int x = left; x < left + side && x < width; x++) {
          float outside = SHAPE((x - left + 0.5f) / half - 1, (y - top + 0.5f) / half - 1, light);
          pixels[y * width + x] = pixel_mix(colour, ground, outside * half + 0.5f);
        }
      }
    }
  }
}
