// Start-up for QEMU's MPS2 boards and its other Cortex-M ones, with output and exit by semihosting.

#include "../board.h"

extern uint32_t bss_start[], bss_end[], data_start[], data_end[], data_image[], stack_top[];
int main(void);

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define COPROCESSOR_ACCESS REGISTER(0xE000ED88)
#define SYSTICK_CONTROL REGISTER(0xE000E010)
#define SYSTICK_RELOAD REGISTER(0xE000E014)
#define SYSTICK_VALUE REGISTER(0xE000E018)

enum { WRITE_STRING = 0x04, EXIT = 0x18, EXIT_SUCCESS = 0x20026, EXIT_FAILURE = 0x20023 };
enum { TICK_MASK = 0xFFFFFF, COUNT_PROCESSOR_CLOCK = 5 };
#ifndef BOARD_MHZ
#define BOARD_MHZ 25
#endif
// With `-icount shift=0` an instruction takes 1 ns.
enum { INSTRUCTIONS_IN_FOUR_TICKS = 4000 / BOARD_MHZ };

static void semihost(uint32_t operation, uintptr_t argument) {
    register uint32_t r0 __asm__("r0") = operation;
    register uintptr_t r1 __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xAB" : "+r"(r0) : "r"(r1) : "memory");
}

void board_print(const char *text) { semihost(WRITE_STRING, (uintptr_t)text); }

uint32_t board_lap(void) {
    static uint32_t last;
    uint32_t now = SYSTICK_VALUE, ticks = (last - now) & TICK_MASK;
    last = now;
    return ticks * INSTRUCTIONS_IN_FOUR_TICKS / 4;
}

static void fail(void) {
    board_print("fault, or no instruction counter\n");
    semihost(EXIT, EXIT_FAILURE);
}

static void check_the_counter(void) {
    uint32_t turns = 50000;
    board_lap();
    __asm__ volatile(".syntax unified\n 1: subs %0, #1\n bne 1b" : "+l"(turns) : : "cc");
    if ((board_lap() + 500) / 1000 != 100) {
        fail();
    }
}

void reset(void) {
#ifdef __ARM_FP
    COPROCESSOR_ACCESS |= 0xF << 20;
    __asm__ volatile("dsb\n isb");
#endif
    for (uint32_t *to = data_start, *from = data_image; to < data_end;) {
        *to++ = *from++;
    }
    for (uint32_t *to = bss_start; to < bss_end;) {
        *to++ = 0;
    }
    SYSTICK_RELOAD = TICK_MASK;
    SYSTICK_VALUE = 0;
    SYSTICK_CONTROL = COUNT_PROCESSOR_CLOCK;
    check_the_counter();
    semihost(EXIT, main() == 0 ? EXIT_SUCCESS : EXIT_FAILURE);
}

__attribute__((section(".vectors"), used)) static const struct {
    uint32_t *stack;
    void (*handlers[3])(void);
} vectors = {stack_top, {reset, fail, fail}};
