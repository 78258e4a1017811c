#include "subjects.h"

#include "identified.h"
#include "live.h"
#include "open.h"
#include "settled.h"
#include "shaker.h"
#include "tuned.h"

#include <math.h>

float at_tick(uint64_t tick) { return shaker_y_at_tick(tick); }

void fill_ticks(uint64_t first, float *out, size_t n) { shaker_y_fill_ticks(first, out, n); }

float at_time(float t) { return shaker_y(t); }

void fill(float t0, float dt, float *out, size_t n) { shaker_y_fill(t0, dt, out, n); }

float look_ahead(float amp, float phase, float position, float velocity) {
    const open_parameters now = {.amp = amp, .phase = phase, .position = position, .velocity = velocity};
    open_response response;
    return open_init(&response, &now) ? NAN : open_y(&response, 1);
}

int tune(void *response, float amp, float phase, float rate) {
    return tuned_init(response, &(tuned_parameters){.amp = amp, .phase = phase, .rate = rate});
}

float tuned_at_tick(const void *response, uint64_t tick) { return tuned_y_at_tick(response, tick); }

int settle(void *response, float amp, float phase, float rate) {
    return settled_init(response, &(settled_parameters){.amp = amp, .phase = phase, .rate = rate});
}

float settled_at_tick(const void *response, uint64_t tick) { return settled_y_at_tick(response, tick); }

void live_start(float *state) { live_reset((live_predictor *)state); }

float live_sample(float *state, float f) { return live_step((live_predictor *)state, f); }

void identified_start(float *state) { identified_reset((identified_predictor *)state); }

float identified_sample(float *state, float f) { return identified_step((identified_predictor *)state, f); }
