/* The jobs that `precision = "fixed"` can do. Numbers are converted outside the count, as a sensor gives integers. */
#include "count.h"
#include "course.h"
#include "race.h"

#include "fixed_ahead_1.h"
#include "fixed_ahead_3.h"
#include "fixed_stream.h"

/* Called as the other sides' jobs are, which lie in another file. */
#define JOB __attribute__((noipa))

JOB int32_t integers_tick(uint64_t *next) { return fixed_stream_y_at_tick((*next)++); }

JOB void integers_block(uint64_t *next, int32_t *samples) {
    const uint64_t first = *next;
    *next = first + BLOCK;
    fixed_stream_y_fill_ticks(first, samples, BLOCK);
}

JOB void integers_ahead_1(const fixed_ahead_1_parameters *now, int32_t *y) { fixed_ahead_1_y_ahead(now, y); }

JOB void integers_ahead_3(const fixed_ahead_3_parameters *now, int32_t *y) { fixed_ahead_3_y_ahead(now, y); }

static void show(const char *name, const int32_t *samples, int count, float scale, float peak) {
    for (int i = 0; i < count; i++) shown[i] = (float)samples[i] * scale;
    line(name, count, peak);
}

#define FIELD(job, name, index) .name = (int32_t)(MEASURED[i][index] / (float)fixed_##job##_##name##_scale)

#define FROM_STATES(job, peak)                                                     \
    for (int i = 0; i < STATE_COUNT; i++) {                                        \
        static fixed_##job##_parameters now;                                       \
        now = (fixed_##job##_parameters){FIELD(job, amp, 0), FIELD(job, phase, 1), \
                                         FIELD(job, y0, 2), FIELD(job, v0, 3)};    \
        __asm__ volatile("" ::: "memory");                                         \
        COUNT(integers_##job(&now, samples));                                      \
        show("integers_" #job, samples, 1, (float)fixed_##job##_y_scale, peak);    \
    }

void run_integers(void) {
    static int32_t samples[BLOCK];
    static uint64_t next;
    for (int i = 0; i < TICKS; i++) {
        int32_t y;
        COUNT(y = integers_tick(&next));
        show("integers_tick", &y, 1, (float)fixed_stream_y_scale, STREAM_PEAK);
    }
    next = 0;
    for (int i = 0; i < TICKS; i += BLOCK) {
        COUNT(integers_block(&next, samples));
        show("integers_block", samples, BLOCK, (float)fixed_stream_y_scale, STREAM_PEAK);
    }
    FROM_STATES(ahead_1, AHEAD_1_PEAK)
    FROM_STATES(ahead_3, AHEAD_3_PEAK)
}
