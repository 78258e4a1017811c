/* Prints the instructions that each subject takes, call and return included, and its error. */
#include "board.h"
#include "subjects.h"

#include <math.h>

#define TIMER ((volatile uint32_t *)0x40000000) /* Control, value, reload. */
#define PI 3.14159265358979323846
#define SETTLED 100000
#define BLOCK 64
#define STATES 40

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

static integrator integrator_at(float y, float v, double step) {
    const double half_turn = 1.5 * PI * step;
    return (integrator){y, v, (float)step, 0, 0, 1, 0, (float)cos(half_turn), (float)sin(half_turn)};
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

static void count_integrator(const char *name, float (*step)(integrator *)) {
    integrator state = integrator_at(0, 0, 1e-3);
    int32_t most = 0;
    for (int i = 0; i < 2000; i++) COUNT(most, step(&state));
    row(name, most);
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

/* Amplitude, phase, position and velocity, spread over their ranges, and the true y(1). */
static float states[STATES][5], peak;

static void draw_states(void) {
    static const float low[] = {0, 0, -0.05f, -0.15f}, width[] = {1, 6.28f, 0.1f, 0.3f};
    uint32_t seed = 1;
    for (int i = 0; i < STATES; i++) {
        float *s = states[i];
        for (int k = 0; k < 4; k++) {
            seed = seed * 1664525 + 1013904223;
            s[k] = low[k] + width[k] * (float)(seed >> 8) / 16777216;
        }
        const integrator fine = integrator_at(s[2], s[3], 1.0 / 200);
        s[4] = rk4_look_ahead(&fine, 200, s[0], s[1]);
        peak = fmaxf(peak, fabsf(s[4]));
    }
}

/* Of RK4 in `steps` steps, or of the closed form for 0. Gives the worst error in millionths. */
static int32_t count_look_ahead(uint32_t steps, int32_t *most) {
    float error = 0;
    *most = 0;
    for (int i = 0; i < STATES; i++) {
        const float *s = states[i];
        float y;
        if (steps) {
            const integrator start = integrator_at(s[2], s[3], 1.0 / steps);
            COUNT(*most, y = rk4_look_ahead(&start, steps, s[0], s[1]));
        } else {
            COUNT(*most, y = look_ahead(s[0], s[1], s[2], s[3]));
        }
        error = fmaxf(error, isnan(y) ? 1 : fabsf(y - s[4]));
    }
    return (int32_t)(1e6f * error / peak);
}

int main(void) {
    TIMER[2] = TIMER[1] = UINT32_MAX;
    TIMER[0] = 1;
    float gap = 0;
    count_evaluator("at_tick.transient", "fill_ticks.transient", 0, &gap);
    count_evaluator("at_tick.settled", "fill_ticks.settled", SETTLED, &gap);
    row("fill_ticks.gap", (int32_t)(1e9f * gap));
    count_integrator("rk4_libm", rk4_libm);
    count_integrator("rk4_phasor", rk4_phasor);
    count_predictor("live", "live.value", live_start, live_sample);
    count_predictor("identified", "identified.value", identified_start, identified_sample);

    int32_t most;
    draw_states();
    const int32_t error = count_look_ahead(0, &most);
    row("look_ahead", most);
    row("look_ahead.error", error);
    row("rk4_100.error", count_look_ahead(100, &most));
    row("rk4_100", most);
    uint32_t steps = 2;
    while (steps < 100 && count_look_ahead(steps, &most) > error) steps++;
    row("rk4_equal.error", count_look_ahead(steps, &most));
    row("rk4_equal", most);
    row("rk4_equal.steps", (int32_t)steps);
    return 0;
}
