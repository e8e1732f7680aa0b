/* QEMU's MPS2 boards. The stack comes first, so that outgrowing its 8 KiB is a fault. */
MEMORY {
    FLASH : ORIGIN = 0x00000000, LENGTH = 4M
    STACK : ORIGIN = 0x20000000, LENGTH = 8K
    RAM : ORIGIN = 0x20002000, LENGTH = 4M - 8K
}

_stack_start = ORIGIN(STACK) + LENGTH(STACK);
_stack_end = ORIGIN(STACK);
