/* Each palette defines STOPS as its colours, from dark to light, and includes this file. */
#include "../filter.h"

static const unsigned stops[] = {STOPS};
static Pixel ramp[256];

static Pixel unpack(unsigned rgb) { return (Pixel){rgb >> 16, rgb >> 8, rgb, 255}; }

__attribute__((constructor)) static void fill_ramp(void) {
  const int spans = sizeof stops / sizeof *stops - 1;
  for (int luma = 0; luma < 256; luma++) {
    int span = luma * spans / 256;
    ramp[luma] = pixel_mix(unpack(stops[span]), unpack(stops[span + 1]), luma * spans / 256.0f - span);
  }
}

Pixel palette_colour(int luma) { return ramp[luma]; }
