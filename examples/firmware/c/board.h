/* The MPS2 board as QEMU emulates it. `main` returning 0 ends the emulator with success. */
#ifndef BOARD_H
#define BOARD_H

#include <stdint.h>

/* Starts a tick of 1 kHz. */
void timer_start(void);
/* Sleeps until the next tick. */
void timer_wait(void);

void print(const char *text);
/* Prints a space and a number. */
void print_number(int32_t number);
/* Prints a tick and two displacements, in nanometres. */
void report(const char *label, uint32_t tick, float predicted, float measured);

#endif
