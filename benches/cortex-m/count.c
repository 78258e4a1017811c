/* Prints the instructions that each subject takes, call and return included. */
#include "board.h"
#include "subjects.h"

#include <math.h>

#define TIMER ((volatile uint32_t *)0x40000000) /* Control, value, reload. */
#define SETTLED 100000
#define BLOCK 64

/* Keeps the most that `call` has taken. The timer counts 40 ns, and an instruction takes 128. */
#define COUNT(most, call)                                                  \
    do {                                                                   \
        const uint32_t before = TIMER[1];                                  \
        call;                                                              \
        const int32_t took = (int32_t)(5 * (before - TIMER[1]) + 8) / 16 - 1; \
        if (took > most) most = took;                                      \
    } while (0)

static void row(const char *name, int32_t value) {
    print(name);
    print_number(value);
    print("\n");
}

static void count_evaluator(const char *single_name, const char *block_name, uint64_t first, float *gap) {
    int32_t single = 0, block = 0;
    for (uint64_t start = first; start < first + 50000; start += 5 * BLOCK) {
        float out[BLOCK];
        COUNT(block, fill_ticks(start, out, BLOCK));
        for (unsigned i = 0; i < BLOCK; i++) {
            float y;
            COUNT(single, y = at_tick(start + i));
            if (!(fabsf(y - out[i]) <= *gap)) *gap = isnan(y - out[i]) ? 1 : fabsf(y - out[i]);
        }
    }
    row(single_name, single);
    row(block_name, block);
}

/* Also prints the response to a steady force of 0.05, in millionths. */
static void count_predictor(const char *name, const char *value_name, void (*start)(float *),
                            float (*sample)(float *, float)) {
    float state[PREDICTOR_STATE] = {0}, y = 0;
    int32_t most = 0;
    start(state);
    for (int i = 0; i < 6000; i++) COUNT(most, y = sample(state, 0.05f));
    row(name, most);
    row(value_name, (int32_t)(1e6f * y));
}

int main(void) {
    TIMER[2] = TIMER[1] = UINT32_MAX;
    TIMER[0] = 1;
    float gap = 0;
    count_evaluator("at_tick.transient", "fill_ticks.transient", 0, &gap);
    count_evaluator("at_tick.settled", "fill_ticks.settled", SETTLED, &gap);
    row("fill_ticks.gap", (int32_t)(1e9f * gap));
    count_predictor("live", "live.value", live_start, live_sample);
    count_predictor("identified", "identified.value", identified_start, identified_sample);

    int32_t most = 0;
    COUNT(most, look_ahead(1, 4, 0.05f, -0.15f));
    row("look_ahead", most);
    return 0;
}
