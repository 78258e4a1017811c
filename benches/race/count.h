/* Counts the instructions of a call, and prints them with its samples. */
#ifndef COUNT_H
#define COUNT_H

#include <stdint.h>

#define TIMER ((volatile uint32_t *)0x40000000) /* Control, value, reload. */

extern float shown[];
extern int32_t took;

/* The timer counts 40 ns, and an instruction takes 128. The second read is not the job's. */
#define COUNT(call)                                             \
    do {                                                        \
        const uint32_t before = TIMER[1];                       \
        call;                                                   \
        took = (int32_t)(5 * (before - TIMER[1]) + 8) / 16 - 1; \
    } while (0)

/* Prints the name, `took`, and so many samples of `shown` over the peak. */
void line(const char *name, int samples, float peak);

void run_integers(void);

#endif
