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


def board(machine: str) -> str:
    options = "-nographic -monitor none -icount shift=0 -semihosting-config enable=on,target=native"
    return f"qemu-system-arm -M {machine} {options} -kernel"


HARD = "-mfloat-abi=hard"
M7 = Core("Cortex-M7", "thumbv7em-none-eabihf", ARM_GCC, f"-mcpu=cortex-m7 {HARD}", board("mps2-an500"))
M4F = Core("Cortex-M4F", "thumbv7em-none-eabihf", ARM_GCC, f"-mcpu=cortex-m4 {HARD}", board("mps2-an386"))
M3 = Core("Cortex-M3", "thumbv7m-none-eabi", ARM_GCC, "-mcpu=cortex-m3", board("mps2-an385"))
AARCH64 = Core("AArch64", "aarch64-unknown-none", "aarch64-linux-gnu-gcc", "-mcpu=cortex-a53", "qemu-aarch64")
CORES = (
    M7,
    M4F,
    M3,
    Core("Cortex-R5F", "armv7r-none-eabihf", ARM_GCC, f"-mcpu=cortex-r5 -marm {HARD}", "qemu-arm -cpu cortex-r5f"),
    AARCH64,
    Core(
        "RV32IMAFC",
        "riscv32imafc-unknown-none-elf",
        "riscv64-unknown-elf-gcc",
        "-march=rv32imafc -mabi=ilp32f -mno-relax",
        "qemu-riscv32",
    ),
)
