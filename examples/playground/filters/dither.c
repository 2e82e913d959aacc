/* Floyd-Steinberg dithering. The error rows are thread-local, so threads could each dither a picture. */
#include "filter.h"

static _Thread_local float errors[2][MAX_SIDE + 2][3];

static unsigned char quantise(unsigned char value, float step, int x, int y, int channel) {
  float(*here)[3] = errors[y & 1] + x + 1;
  float(*below)[3] = errors[~y & 1] + x + 1;
  float wanted = value + (y ? here[0][channel] : 0);
  float chosen = __builtin_rintf((wanted < 0 ? 0 : wanted > 255 ? 255 : wanted) / step) * step;
  float error = (wanted - chosen) / 16;
  here[1][channel] += 7 * error;
  if (x == 0) below[-1][channel] = below[0][channel] = 0;
  below[-1][channel] += 3 * error;
  below[0][channel] += 5 * error;
  below[1][channel] = error;
  return chosen + 0.5f;
}

void filter(Pixel *pixels, int width, int height, float amount) {
  float step = 255.0f / (1 + (int)(11 * (1 - amount) * (1 - amount)));
  for (int y = 0; y < height; y++) {
    for (int x = 0; x < width; x++) {
      Pixel *pixel = &pixels[y * width + x];
      pixel->r = quantise(pixel->r, step, x, y, 0);
      pixel->g = quantise(pixel->g, step, x, y, 1);
      pixel->b = quantise(pixel->b, step, x, y, 2);
    }
  }
}
