void effect(float *samples, int count, int rate, int amount) { *(volatile char *)0xfffffff0 = 0; }
