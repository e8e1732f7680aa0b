// Runs bare-metal code for Arm, AArch64 or RISC-V under QEMU's user mode, with no C library.

#include "../board.h"

int main(void);

#if defined(__aarch64__)
enum { WRITE = 64, EXIT = 93 };
#define NUMBER "x8"
#define ARGUMENT(index) "x" #index
#define TRAP "svc 0"
#elif defined(__riscv)
enum { WRITE = 64, EXIT = 93 };
#define NUMBER "a7"
#define ARGUMENT(index) "a" #index
#define TRAP "ecall"
#else
enum { WRITE = 4, EXIT = 1 };
#define NUMBER "r7"
#define ARGUMENT(index) "r" #index
#define TRAP "svc 0"
#endif

static void system_call(long call, long first, long second, long third) {
    register long number __asm__(NUMBER) = call;
    register long a __asm__(ARGUMENT(0)) = first;
    register long b __asm__(ARGUMENT(1)) = second;
    register long c __asm__(ARGUMENT(2)) = third;
    __asm__ volatile(TRAP : "+r"(a) : "r"(number), "r"(b), "r"(c) : "memory");
}

void board_print(const char *text) {
    for (; *text; text++) {
        system_call(WRITE, 1, (long)text, 1);
    }
}

uint32_t board_lap(void) { return 0; }

void _start(void) { system_call(EXIT, main(), 0, 0); }
