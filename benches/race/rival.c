/* The RK4 of `race.h`. `system.h` gives the equations, and the longest step for each job that meets the tolerance. */
#include "race.h"

#include "system.h"

#include <math.h>
#include <stddef.h>

#define INLINE static inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 16")

/* A step, the drive's turn in half of it, and the steps in a span of so many ticks. */
typedef struct {
    float step, cos, sin;
    int steps, ticks;
} pace;

/* The signal and its rate come first. */
typedef struct {
    float x[STATES], drive_cos, drive_sin;
} motion;

typedef struct {
    motion now;
    float cubic[4], tick;
    int left;
} streaming;

_Static_assert(sizeof(streaming) <= sizeof(memory), "a stream fits its memory");

INLINE float turn(motion *m, pace p) {
    const float x = m->drive_cos, y = m->drive_sin;
    m->drive_cos = x * p.cos - y * p.sin;
    return m->drive_sin = x * p.sin + y * p.cos;
}

INLINE void slopes_after(float *slopes, const float *from, const float *along, float time, float f) {
    float x[STATES];
    UNROLLED for (int i = 0; i < STATES; i++) x[i] = along ? from[i] + time * along[i] : from[i];
    const float all[STATES] = SLOPES;
    UNROLLED for (int i = 0; i < STATES; i++) slopes[i] = all[i];
}

INLINE void advance(motion *m, pace p) {
    for (int step = 0; step < p.steps; step++) {
        const float start = m->drive_sin, middle = turn(m, p), end = turn(m, p);
        float a[STATES], b[STATES], c[STATES], d[STATES];
        slopes_after(a, m->x, NULL, 0, start);
        slopes_after(b, m->x, a, p.step / 2, middle);
        slopes_after(c, m->x, b, p.step / 2, middle);
        slopes_after(d, m->x, c, p.step, end);
        UNROLLED for (int i = 0; i < STATES; i++) m->x[i] += p.step / 6 * (a[i] + d[i] + 2 * (b[i] + c[i]));
    }
}

/* Advances by a span, and gives Hermite's cubic over it, in ticks. */
INLINE void bridge(motion *m, pace p, float *cubic) {
    const float y = m->x[0], v = m->x[1], share = 1 / (float)p.ticks;
    advance(m, p);
    const float first = v * (1.0f / RATE), last = m->x[1] * (1.0f / RATE), mean = (m->x[0] - y) * share;
    cubic[0] = y;
    cubic[1] = first;
    cubic[2] = (3 * mean - 2 * first - last) * share;
    cubic[3] = (first + last - 2 * mean) * (share * share);
}

INLINE float along(const float *cubic, float tick) {
    return cubic[0] + tick * (cubic[1] + tick * (cubic[2] + tick * cubic[3]));
}

INLINE void span(motion *m, pace p, float *out) {
    float cubic[4];
    bridge(m, p, cubic);
    out[0] = cubic[0];
    UNROLLED for (int tick = 1; tick < p.ticks; tick++) out[tick] = along(cubic, (float)tick);
}

/* Keeps the drive's amplitude at 1. */
INLINE void hold_drive(motion *m) {
    const float gain = 1.5f - 0.5f * (m->drive_cos * m->drive_cos + m->drive_sin * m->drive_sin);
    m->drive_cos *= gain;
    m->drive_sin *= gain;
}

void rival_start(memory *stream) { *(streaming *)stream = (streaming){.now.drive_cos = 1}; }

float rival_tick(memory *stream) {
    streaming *const s = (streaming *)stream;
    if (s->left == 0) {
        bridge(&s->now, (pace)STREAM, s->cubic);
        hold_drive(&s->now);
        s->left = ((pace)STREAM).ticks;
        s->tick = 0;
    }
    s->left--;
    return along(s->cubic, s->tick++);
}

/* The ticks that overshoot a block wait behind it for the next one. */
void rival_block(memory *stream, float *out) {
    streaming *const s = (streaming *)stream;
    motion m = s->now;
    int done = s->left;
    for (int i = 0; i < done; i++) out[i] = out[BLOCK + i];
    for (; done < BLOCK; done += ((pace)STREAM).ticks) span(&m, (pace)STREAM, out + done);
    hold_drive(&m);
    s->now = m;
    s->left = done - BLOCK;
}

INLINE motion measured(const float *state) {
    return (motion){{state[2], state[3]}, state[0] * cosf(state[1]), state[0] * sinf(state[1])};
}

void rival_ahead_1(const float *state, float *out) {
    motion m = measured(state);
    advance(&m, (pace)AHEAD_1);
    *out = m.x[0];
}

void rival_ahead_3(const float *state, float *out) {
    motion m = measured(state);
    advance(&m, (pace)AHEAD_3);
    *out = m.x[0];
}

void rival_second(const float *state, float *out) {
    motion m = measured(state);
    for (int done = 0; done < RATE; done += ((pace)SECOND).ticks) span(&m, (pace)SECOND, out + done);
}
