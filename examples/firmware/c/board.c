#include "board.h"

#include <string.h>

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define SYSTICK_CONTROL REGISTER(0xE000E010)
#define SYSTICK_RELOAD REGISTER(0xE000E014)
#define SYSTICK_VALUE REGISTER(0xE000E018)
#define COPROCESSOR_ACCESS REGISTER(0xE000ED88)
#define CLOCK_HZ 25000000

enum { HOST_OPEN = 0x01, HOST_WRITE = 0x05, HOST_EXIT = 0x20 };

extern char data_start[], data_end[], data_image[], bss_start[], bss_end[];
int main(void);

static uint32_t console;

/* A semihosting call. */
static uint32_t ask_host(uint32_t operation, uint32_t a, uint32_t b, uint32_t c) {
    const uint32_t arguments[] = {a, b, c};
    register uint32_t r0 __asm__("r0") = operation;
    register const uint32_t *r1 __asm__("r1") = arguments;
    __asm__ volatile("bkpt 0xab" : "+r"(r0) : "r"(r1) : "memory");
    return r0;
}

void print(const char *text) { ask_host(HOST_WRITE, console, (uintptr_t)text, strlen(text)); }

void print_number(int32_t number) {
    char text[13] = {0}, *first = &text[12];
    uint32_t rest = number < 0 ? -(uint32_t)number : (uint32_t)number;
    do {
        *--first = (char)('0' + rest % 10);
        rest /= 10;
    } while (rest);
    if (number < 0) *--first = '-';
    *--first = ' ';
    print(first);
}

void report(const char *label, uint32_t tick, float predicted, float measured) {
    print(label);
    print_number((int32_t)tick);
    print_number((int32_t)(predicted * 1e9f));
    print_number((int32_t)(measured * 1e9f));
    print("\n");
}

void timer_start(void) {
    SYSTICK_RELOAD = CLOCK_HZ / 1000 - 1;
    SYSTICK_VALUE = 0;
    SYSTICK_CONTROL = 7; /* On, with its interrupt, from the core's clock. */
}

void timer_wait(void) {
    while (!(SYSTICK_CONTROL & 1u << 16)) __asm__ volatile("wfi");
}

static void finish(int status) {
    print(status ? "failed\n" : "done\n");
    for (;;) ask_host(HOST_EXIT, 0x20026, (uint32_t)status, 0);
}

static void fault(void) { finish(1); }

/* The interrupt only wakes the core. */
static void tick(void) {}

void reset(void) {
#ifdef __ARM_FP
    COPROCESSOR_ACCESS |= 0xFu << 20; /* Turns the floating-point unit on. */
    __asm__ volatile("dsb; isb" ::: "memory");
#endif
    memcpy(data_start, data_image, (uintptr_t)data_end - (uintptr_t)data_start);
    memset(bss_start, 0, (uintptr_t)bss_end - (uintptr_t)bss_start);
    console = ask_host(HOST_OPEN, (uintptr_t)":tt", 4, 3);
    finish(main());
}

__attribute__((section(".vectors"), used)) static void (*const vectors[15])(void) = {reset, fault, fault, [14] = tick};
