/* Prints a line for each call of a job: its name, its instructions, and its samples over the peak. */
#include "board.h"
#include "count.h"
#include "course.h"
#include "race.h"

float shown[2 * RATE];
int32_t took;

void line(const char *name, int samples, float peak) {
    print(name);
    print_number(took);
    for (int i = 0; i < samples; i++) print_number((int32_t)(shown[i] * (UNITS / peak)));
    print("\n");
}

#define FROM_STATES(side, job, samples, peak)   \
    for (int i = 0; i < STATE_COUNT; i++) {     \
        const float *const state = MEASURED[i]; \
        COUNT(side##_##job(state, shown));      \
        line(#side "_" #job, samples, peak);    \
    }

#define RUN(side)                                 \
    side##_start(&stream);                        \
    for (int i = 0; i < TICKS; i++) {             \
        float y;                                  \
        COUNT(y = side##_tick(&stream));          \
        shown[0] = y;                             \
        line(#side "_tick", 1, STREAM_PEAK);      \
    }                                             \
    side##_start(&stream);                        \
    for (int i = 0; i < TICKS; i += BLOCK) {      \
        COUNT(side##_block(&stream, shown));      \
        line(#side "_block", BLOCK, STREAM_PEAK); \
    }                                             \
    FROM_STATES(side, ahead_1, 1, AHEAD_1_PEAK)   \
    FROM_STATES(side, ahead_3, 1, AHEAD_3_PEAK)   \
    FROM_STATES(side, second, RATE, SECOND_PEAK)

int main(void) {
    static memory stream;
    start_counting();
#ifdef __ARM_FP
    RUN(ours)
#else
    run_integers();
#endif
    RUN(rival)
    return 0;
}
