/* What the playground's second page calls, and what libdelay.so offers to effects. */
#ifndef EFFECT_H
#define EFFECT_H

#define TURN 6.2831853f

/* Changes one block of sound in place. There are `rate` samples in a second, and amount runs from 0 to 100. */
void effect(float *samples, int count, int rate, int amount);

/* The latest samples of a sound. */
typedef struct Delay Delay;

/* It holds at least `length` samples, all silent at first. */
Delay *delay_new(int length);
void delay_push(Delay *, float sample);
/* The sample that was pushed `age` pushes ago. The age may have a fraction. */
float delay_at(const Delay *, float age);

#endif
