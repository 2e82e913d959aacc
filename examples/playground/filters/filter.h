/* What the playground calls, and what libpixel.so offers to filters. */
#ifndef FILTER_H
#define FILTER_H

/* No picture is wider or taller than this. */
#define MAX_SIDE 960

typedef struct {
  unsigned char r, g, b, a;
} Pixel;

/* Changes the picture in place. Rows run from the top, and amount from 0 to 1. */
void filter(Pixel *pixels, int width, int height, float amount);

/* From 0 to 255. */
int pixel_luma(Pixel pixel);
/* Goes from one colour to another as share goes from 0 to 1. */
Pixel pixel_mix(Pixel from, Pixel to, float share);
/* The mean colour of the part of a square that is inside the picture. */
Pixel pixel_average(const Pixel *pixels, int width, int height, int left, int top, int side);

#endif
