/* What is counted. `subjects.c` and `rust/` each implement it. */
#ifndef SUBJECTS_H
#define SUBJECTS_H

#include <stddef.h>
#include <stdint.h>

/* An RK4 integrator of the paper's oscillator, driven at 3 pi rad/s. */
typedef struct {
    float y, v, step;
    float phase, force;       /* With libm: the wrapped phase, and the force at it. */
    float drive_cos, drive_sin; /* With a phasor: the drive, */
    float turn_cos, turn_sin;   /* and its turn in half a step. */
} integrator;

float at_tick(uint64_t tick);
void fill_ticks(uint64_t first, float *out, size_t n);
float at_time(float t);
void fill(float t0, float dt, float *out, size_t n);
float rk4_libm(integrator *state);
float rk4_phasor(integrator *state);

/* The displacement one second on. */
float look_ahead(float amp, float phase, float position, float velocity);
float rk4_look_ahead(const integrator *start, uint32_t steps, float amp, float phase);

/* Live predictors, of the equation and of identified kernels. Their state is at most this long. */
#define PREDICTOR_STATE 32
void live_start(float *state);
float live_sample(float *state, float f);
void identified_start(float *state);
float identified_sample(float *state, float f);

#endif
