"""The processors that the firmware is built for and run on."""

from dataclasses import dataclass

ARM_GCC = "arm-none-eabi-gcc"


@dataclass(frozen=True)
class Core:
    name: str
    target: str
    compiler: str
    flags: str
    emulator: str

    @property
    def is_microcontroller(self) -> bool:
        """These run on an emulated board that counts instructions. The others run in QEMU's user mode."""
        return self.emulator.startswith("qemu-system")

    @property
    def has_fpu(self) -> bool:
        return not self.target.endswith("eabi")


def board(machine: str) -> str:
    options = "-nographic -monitor none -icount shift=0 -semihosting-config enable=on,target=native"
    return f"qemu-system-arm -M {machine} {options} -kernel"


HARD = "-mfloat-abi=hard"
ARMV7EM = "thumbv7em-none-eabihf"
M7 = Core("Cortex-M7", ARMV7EM, ARM_GCC, f"-mcpu=cortex-m7 {HARD}", board("mps2-an500"))
M4F = Core("Cortex-M4F", ARMV7EM, ARM_GCC, f"-mcpu=cortex-m4 {HARD}", board("mps2-an386"))
# It runs the M7's code, which has none of Helium's arithmetic: that flushes subnormal numbers to zero.
M55 = Core(
    "Cortex-M55",
    ARMV7EM,
    ARM_GCC,
    f"-mcpu=cortex-m55 {HARD} -DBOARD_MHZ=32 -Wl,--defsym=ram_start=0x21000000",
    board("mps3-an547"),
)
M3 = Core("Cortex-M3", "thumbv7m-none-eabi", ARM_GCC, "-mcpu=cortex-m3", board("mps2-an385"))
# QEMU has no M0+. The micro:bit's M0 has the same instructions, and is given more memory.
M0PLUS = Core(
    "Cortex-M0+",
    "thumbv6m-none-eabi",
    ARM_GCC,
    "-mcpu=cortex-m0plus -DBOARD_MHZ=16",
    board("microbit -global nrf51-soc.flash-size=0x400000 -global nrf51-soc.sram-size=0x400000"),
)
R5F = Core("Cortex-R5F", "armv7r-none-eabihf", ARM_GCC, f"-mcpu=cortex-r5 -marm {HARD}", "qemu-arm -cpu cortex-r5f")
A9 = Core("Cortex-A9", "armv7a-none-eabihf", ARM_GCC, f"-mcpu=cortex-a9 -marm {HARD}", "qemu-arm -cpu cortex-a9")
AARCH64 = Core("AArch64", "aarch64-unknown-none", "aarch64-linux-gnu-gcc", "-mcpu=cortex-a53", "qemu-aarch64")
RV32 = Core(
    "RV32IMAFC",
    "riscv32imafc-unknown-none-elf",
    "riscv64-unknown-elf-gcc",
    "-march=rv32imafc -mabi=ilp32f -mno-relax",
    "qemu-riscv32",
)
CORES = M7, M4F, M55, M3, M0PLUS, R5F, A9, AARCH64, RV32
