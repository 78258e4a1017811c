/* The jobs of the race. Each language implements them twice: by generated code, and by RK4. */
#ifndef RACE_H
#define RACE_H

#define RATE 100
#define BLOCK 64

/* Room for what a stream remembers between calls. */
typedef struct {
    _Alignas(8) unsigned char bytes[128];
} memory;

/* A stream starts from rest. A block's buffer has room for twice its samples. A measured state is the
 * drive's amplitude and phase, the position and the velocity. */
#define JOBS(side)                                                 \
    void side##_start(memory *stream);                             \
    float side##_tick(memory *stream);                             \
    void side##_block(memory *stream, float *out);                 \
    void side##_ahead_1(const float *state, float *out);           \
    void side##_ahead_3(const float *state, float *out);           \
    void side##_second(const float *state, float *out);

JOBS(ours)
JOBS(rival)

#endif
