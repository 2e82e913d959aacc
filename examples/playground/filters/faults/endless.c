void filter(void *pixels, int width, int height, float amount) {
  for (;;) *(volatile char *)pixels += 1;
}
