// Runs the programs under an operating system.

#include <stdio.h>

#include "../board.h"

void board_print(const char *text) { fputs(text, stdout); }

uint32_t board_lap(void) { return 0; }
