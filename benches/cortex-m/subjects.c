#include "subjects.h"

#include "identified.h"
#include "live.h"
#include "open.h"
#include "shaker.h"

#include <math.h>

#define PI 3.14159265f
#define INLINE static inline __attribute__((always_inline))

float at_tick(uint64_t tick) { return shaker_y_at_tick(tick); }

void fill_ticks(uint64_t first, float *out, size_t n) { shaker_y_fill_ticks(first, out, n); }

float at_time(float t) { return shaker_y(t); }

void fill(float t0, float dt, float *out, size_t n) { shaker_y_fill(t0, dt, out, n); }

float look_ahead(float amp, float phase, float position, float velocity) {
    const open_parameters now = {.amp = amp, .phase = phase, .position = position, .velocity = velocity};
    open_response response;
    return open_init(&response, &now) ? NAN : open_y(&response, 1);
}

void live_start(float *state) { live_reset((live_predictor *)state); }

float live_sample(float *state, float f) { return live_step((live_predictor *)state, f); }

void identified_start(float *state) { identified_reset((identified_predictor *)state); }

float identified_sample(float *state, float f) { return identified_step((identified_predictor *)state, f); }

INLINE float acceleration(float f, float y, float v) { return f - v - y * (10 + y * (20 + y * 20)); }

INLINE float advance(integrator *s, float start, float middle, float end) {
    const float h = s->step, half = h / 2, sixth = h * (1.0f / 6), y = s->y, v = s->v;
    const float a1 = acceleration(start, y, v), v2 = v + half * a1;
    const float a2 = acceleration(middle, y + half * v, v2), v3 = v + half * a2;
    const float a3 = acceleration(middle, y + half * v2, v3), v4 = v + h * a3;
    const float a4 = acceleration(end, y + h * v3, v4);
    s->v = v + sixth * (a1 + 2 * (a2 + a3) + a4);
    return s->y = y + sixth * (v + 2 * (v2 + v3) + v4);
}

float rk4_libm(integrator *state) {
    const float start = state->force, middle = state->phase + 1.5f * PI * state->step;
    const float end = state->phase + 3 * PI * state->step;
    state->phase = end > PI ? end - 2 * PI : end;
    state->force = sinf(end);
    return advance(state, start, sinf(middle), state->force);
}

INLINE float turn(integrator *s) {
    const float x = s->drive_cos, y = s->drive_sin;
    s->drive_cos = x * s->turn_cos - y * s->turn_sin;
    return s->drive_sin = x * s->turn_sin + y * s->turn_cos;
}

INLINE float phasor_step(integrator *state) {
    const float start = state->drive_sin, middle = turn(state), end = turn(state);
    return advance(state, start, middle, end);
}

float rk4_phasor(integrator *state) { return phasor_step(state); }

float rk4_look_ahead(const integrator *start, uint32_t steps, float amp, float phase) {
    integrator state = *start;
    state.drive_cos = amp * cosf(phase);
    state.drive_sin = amp * sinf(phase);
    while (steps--) phasor_step(&state);
    return state.y;
}
