/* libdelay.so has no such function. */
void delay_reverse(float *, int);

void effect(float *samples, int count, int rate, int amount) { delay_reverse(samples, count); }
