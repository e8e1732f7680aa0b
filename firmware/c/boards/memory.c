// What a C compiler may call even in a program that has no C library. Larmor has its own.

#include <stddef.h>

void *memcpy(void *to, const void *from, size_t bytes) {
    while (bytes--) {
        ((char *)to)[bytes] = ((const char *)from)[bytes];
    }
    return to;
}

void *memset(void *to, int value, size_t bytes) {
    while (bytes--) {
        ((char *)to)[bytes] = (char)value;
    }
    return to;
}
