/* Counts instructions on the emulated board. */
#ifndef INSTRUCTIONS_H
#define INSTRUCTIONS_H

#include <stdint.h>

#define TIMER ((volatile uint32_t *)0x40000000) /* Control, value, reload. */

static inline void start_counting(void) {
    TIMER[2] = TIMER[1] = UINT32_MAX;
    TIMER[0] = 1;
}

/* The timer counts 40 ns, and an instruction takes 128. The second read is not the call's. */
#define INSTRUCTIONS(took, call)                                \
    do {                                                        \
        const uint32_t before = TIMER[1];                       \
        call;                                                   \
        took = (int32_t)(5 * (before - TIMER[1]) + 8) / 16 - 1; \
    } while (0)

#endif
