// The little that the programs here need from the machine they run on.

#ifndef BOARD_H
#define BOARD_H

#include <stdint.h>

void board_print(const char *text);

// Instructions executed since the last call, or 0 on a board that cannot count them.
uint32_t board_lap(void);

// Prints " name=value" in hexadecimal, without printf, which the images must not link.
static inline void board_report(const char *name, uint64_t value) {
    char digits[17], *first = digits + sizeof digits;
    *--first = '\0';
    do {
        *--first = "0123456789abcdef"[value % 16];
        value /= 16;
    } while (value);
    board_print(" ");
    board_print(name);
    board_print("=");
    board_print(first);
}

#endif
