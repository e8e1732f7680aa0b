"""Makes each core's library, and links and runs the C programs with it."""

import subprocess
from collections.abc import Collection
from functools import cache
from pathlib import Path

from archive import Binutils, make
from cores import Core
from toolchain import C_FLAGS, FIRMWARE, WORK, attempt, run

BOARDS = FIRMWARE / "c/boards"
SECTIONS = "-ffunction-sections", "-fdata-sections"


def library(core: Core, newton: bool = False, only: Collection[str] = ()) -> Path:
    name = f"{core.target}{'-newton' if newton else ''}{'-partial' if only else ''}.a"
    return make(WORK / name, core.target, Binutils.of(core.compiler), newton, only)


def start_up(core: Core) -> Path:
    return BOARDS / ("mps2.c" if core.is_microcontroller else "linux_user.c")


def link(core: Core, image: Path, *inputs: object) -> Path:
    """Links sources, archives and flags for the core's board."""
    layout = ["-Wl,--defsym=stack_bytes=65536", "-T", BOARDS / "mps2.ld"] if core.is_microcontroller else []
    flags = *core.flags.split(), *C_FLAGS, *SECTIONS, "-static", "-Wl,--gc-sections", *layout
    run(core.compiler, *flags, *inputs, "-o", image)
    return image


@cache
def surroundings(core: Core) -> list[Path]:
    """The objects around every test vector: start-up code, `memcpy`, and a libm whose answers are all wrong."""
    objects = []
    for source in start_up(core), BOARDS / "memory.c", FIRMWARE / "neighbours/wrong_libm.c":
        objects.append(WORK / f"{source.stem}-{core.name}.o")
        run(core.compiler, *core.flags.split(), *C_FLAGS, *SECTIONS, "-ffreestanding", "-c", source, "-o", objects[-1])
    return objects


def link_vector(core: Core, folder: Path, objects: list[Path], archive: Path) -> Path:
    """Links the program that runs the test vector in a folder, with no C library."""
    inputs = f"-I{folder}", FIRMWARE / "c/run_vector.c", *objects, archive, "-lgcc"
    return link(core, folder / f"run_vector-{core.name}.elf", "-ffreestanding", "-nostdlib", *inputs)


def emulate(core: Core, image: Path) -> subprocess.CompletedProcess[str]:
    return attempt(*core.emulator.split(), image)


def binutil(core: Core, tool: str, *arguments: object) -> str:
    return run(core.compiler.replace("gcc", tool), *arguments)


def section_bytes(core: Core, image: Path, *names: str) -> int:
    rows = (line.split() for line in binutil(core, "size", "-A", image).splitlines())
    return sum(int(row[1]) for row in rows if row and row[0] in names)
