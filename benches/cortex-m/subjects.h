/* What is counted. `subjects.c` and `rust/` each implement it. */
#ifndef SUBJECTS_H
#define SUBJECTS_H

#include <stddef.h>
#include <stdint.h>

float at_tick(uint64_t tick);
void fill_ticks(uint64_t first, float *out, size_t n);
float at_time(float t);
void fill(float t0, float dt, float *out, size_t n);

/* The displacement one second on, by the series and its set-up. */
float look_ahead(float amp, float phase, float position, float velocity);

/* Sets up for a drive's amplitude, phase and frequency, from rest or settled. A response is at most this long. */
#define RESPONSE 256
int tune(void *response, float amp, float phase, float rate);
float tuned_at_tick(const void *response, uint64_t tick);
int settle(void *response, float amp, float phase, float rate);
float settled_at_tick(const void *response, uint64_t tick);

/* Live predictors, of the equation and of identified kernels. Their state is at most this long. */
#define PREDICTOR_STATE 32
void live_start(float *state);
float live_sample(float *state, float f);
void identified_start(float *state);
float identified_sample(float *state, float f);

#endif
