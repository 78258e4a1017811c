/* The jobs of `race.h` by generated C. */
#include "race.h"

#include "ahead_1.h"
#include "ahead_3.h"
#include "second.h"
#include "stream.h"

#define PARAMETERS(state) {.amp = state[0], .phase = state[1], .y0 = state[2], .v0 = state[3]}

void ours_start(memory *stream) { *(uint64_t *)stream = 0; }

float ours_tick(memory *stream) { return stream_y_at_tick((*(uint64_t *)stream)++); }

void ours_block(memory *stream, float *out) {
    const uint64_t first = *(uint64_t *)stream;
    *(uint64_t *)stream = first + BLOCK;
    stream_y_fill_ticks(first, out, BLOCK);
}

void ours_ahead_1(const float *state, float *out) {
    const ahead_1_parameters now = PARAMETERS(state);
    ahead_1_y_ahead(&now, out);
}

void ours_ahead_3(const float *state, float *out) {
    const ahead_3_parameters now = PARAMETERS(state);
    ahead_3_y_ahead(&now, out);
}

void ours_second(const float *state, float *out) {
    const second_parameters now = PARAMETERS(state);
    second_response response;
    if (second_init(&response, &now) == 0) second_y_fill_ticks(&response, 0, out, RATE);
}
