void filter(void *pixels, int width, int height, float amount) { *(volatile char *)0xfffffff0 = 0; }
