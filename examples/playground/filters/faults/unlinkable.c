/* libpixel.so, which it is not linked against, has a pixel_luma but no pixel_sharpen. */
int pixel_luma(int);
void pixel_sharpen(void *, int);

void filter(void *pixels, int width, int height, float amount) { pixel_sharpen(pixels, pixel_luma(width)); }
