/* Prints the instructions that each subject takes, call and return included. */
#include "../instructions.h"
#include "board.h"
#include "subjects.h"

#include <math.h>

#define SETTLED 100000
#define BLOCK 64

/* Keeps the most that `call` has taken. */
#define COUNT(most, call)             \
    do {                              \
        int32_t took;                 \
        INSTRUCTIONS(took, call);     \
        if (took > most) most = took; \
    } while (0)

/* Prints the bytes of stack that `call` takes, which are those that it changes in a painted stretch. */
#define PAINTED 2048
#define PAINT 0x5ca1ab1eu
#define STACK(name, call)                                    \
    do {                                                     \
        volatile uint32_t *top;                              \
        __asm__ volatile("mov %0, sp" : "=r"(top));          \
        int32_t words = PAINTED;                             \
        for (int32_t i = 1; i <= words; i++) top[-i] = PAINT; \
        call;                                                \
        while (words > 0 && top[-words] == PAINT) words--;   \
        row(name ".stack", 4 * words);                       \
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

/* The paper's first sine, and the share of its peak within which a response counts as settled. */
#define DRIVE_RATE 9.424778f
#define SETTLED_WITHIN (1e-3f * 0.0127f)
#define LONGEST_WAIT 60

typedef struct {
    float y, v, cos, sin;
} motion;

static inline float acceleration(float y, float v, float f) { return f - v - y * (10 + y * (20 + y * 20)); }

/* RK4 with the drive turned by a phasor, in steps of `angle` radians of it. */
static __attribute__((noinline)) motion integrate(motion m, float angle, int steps) {
    const float h = angle / DRIVE_RATE, cos = cosf(angle / 2), sin = sinf(angle / 2);
    for (int i = 0; i < steps; i++) {
        const float start = m.sin, across = m.cos * cos - m.sin * sin, middle = m.cos * sin + m.sin * cos;
        m.cos = across * cos - middle * sin;
        m.sin = across * sin + middle * cos;
        const float a = acceleration(m.y, m.v, start), v2 = m.v + h / 2 * a;
        const float b = acceleration(m.y + h / 2 * m.v, v2, middle), v3 = m.v + h / 2 * b;
        const float c = acceleration(m.y + h / 2 * v2, v3, middle), v4 = m.v + h * c;
        const float d = acceleration(m.y + h * v3, v4, m.sin);
        m.y += h / 6 * (m.v + v4 + 2 * (v2 + v3));
        m.v += h / 6 * (a + d + 2 * (b + c));
    }
    return m;
}

/* Finds the fewest steps after which RK4 stays on the settled response, and counts those. */
static void count_wait(const void *settled) {
    const motion rest = {.cos = 1};
    int32_t fewest = INT32_MAX;
    /* These steps in three periods fall on ticks. */
    static const int STEPS[] = {16, 20, 25, 40, 50, 80};
    for (unsigned k = 0; k < sizeof STEPS / sizeof *STEPS; k++) {
        const float angle = 6 * 3.14159265f / (float)STEPS[k];
        const int last = LONGEST_WAIT * STEPS[k] / 3;
        int wait = 0;
        motion m = rest;
        for (int step = 1; step <= last; step++) {
            m = integrate(m, angle, 1);
            if (fabsf(m.y - settled_at_tick(settled, (uint64_t)(step * 2000 / STEPS[k]))) > SETTLED_WITHIN) wait = step + 1;
        }
        int32_t most = 0;
        /* Both are volatile, so that the work stays between the readings of the timer. */
        const volatile int steps = wait;
        volatile float kept;
        COUNT(most, kept = integrate(rest, angle, steps).y);
        if (wait < last - STEPS[k] && most < fewest && kept < 1) fewest = most;
    }
    row("wait", fewest);
}

static void count_open_drive(void) {
    static uint64_t response[RESPONSE / 2];
    int32_t set_up = 0, tick = 0, settling = 0, settled = 0;
    for (int i = 0; i <= 600; i++) {
        const float rate = 6 + (float)i / 100;
        COUNT(set_up, tune(response, 1, 4, rate));
        COUNT(tick, tuned_at_tick(response, 500));
        COUNT(settling, settle(response, 1, 4, rate));
        COUNT(settled, settled_at_tick(response, 500));
    }
    row("tune", set_up);
    row("tuned_at_tick", tick);
    row("settle", settling);
    row("settled_at_tick", settled);
    STACK("tune", tune(response, 1, 0, DRIVE_RATE));
    STACK("settle", settle(response, 1, 0, DRIVE_RATE));
    count_wait(response);
}

static void measure_stacks(void) {
    static float out[BLOCK], state[PREDICTOR_STATE];
    STACK("at_tick", at_tick(1));
    STACK("fill_ticks", (fill_ticks(1, out, BLOCK), fill_ticks(SETTLED, out, BLOCK)));
    STACK("fill", (fill(0, 1e-3f, out, BLOCK), at_time(1)));
    STACK("look_ahead", look_ahead(1, 4, 0.05f, -0.15f));
    STACK("live", live_sample(state, 0));
    STACK("identified", identified_sample(state, 0));
}

int main(void) {
    start_counting();
    float gap = 0;
    count_evaluator("at_tick.transient", "fill_ticks.transient", 0, &gap);
    count_evaluator("at_tick.settled", "fill_ticks.settled", SETTLED, &gap);
    row("fill_ticks.gap", (int32_t)(1e9f * gap));
    count_predictor("live", "live.value", live_start, live_sample);
    count_predictor("identified", "identified.value", identified_start, identified_sample);

    int32_t most = 0;
    COUNT(most, look_ahead(1, 4, 0.05f, -0.15f));
    row("look_ahead", most);
    static float block[BLOCK];
    most = 0;
    COUNT(most, fill(0, 1e-3f, block, BLOCK));
    row("fill", most);
    count_open_drive();
    measure_stacks();
    return 0;
}
