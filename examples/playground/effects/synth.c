/* The source of the sound: plucked notes over a bass. The amount is the tempo. */
#include "effect.h"
#include <math.h>

/* Semitones above the A at 220 Hz. */
static const int CHORDS[4][4] = {{0, 3, 7, 12}, {-4, 0, 3, 8}, {3, 7, 10, 15}, {-2, 2, 5, 10}};
static const int PATTERN[8] = {0, 1, 2, 3, 2, 3, 1, 2};

static unsigned step;
/* Each runs from 0 to 1. */
static float through_step, note_phase, bass_phase;

static float advance(float phase, int semitones, int rate) {
  return fmodf(phase + 220 * exp2f(semitones / 12.f) / rate, 1);
}

void effect(float *samples, int count, int rate, int amount) {
  for (int i = 0; i < count; i++) {
    const int *chord = CHORDS[step / 8 % 4];
    note_phase = advance(note_phase, chord[PATTERN[step % 8]], rate);
    bass_phase = advance(bass_phase, chord[0] - 12, rate);
    float loudness = fminf(through_step * 40, 1) * (1 - through_step);
    float note = sinf(TURN * note_phase + 1.5f * loudness * sinf(2 * TURN * note_phase));
    samples[i] = 0.4f * loudness * note + 0.25f * sinf(TURN * bass_phase);
    through_step += (2 + amount * 0.06f) / rate;
    if (through_step >= 1) through_step = 0, step++;
  }
}
