/* Counts the instructions of a call, and prints them with its samples. */
#ifndef COUNT_H
#define COUNT_H

#include "../instructions.h"

extern float shown[];
extern int32_t took;

#define COUNT(call) INSTRUCTIONS(took, call)

/* Prints the name, `took`, and so many samples of `shown` over the peak. */
void line(const char *name, int samples, float peak);

void run_integers(void);

#endif
