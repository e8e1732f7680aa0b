"""Runs a test vector on a core, and collects what that shows."""

import re
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache
from os import cpu_count
from pathlib import Path
from subprocess import CompletedProcess

from cores import A9, AARCH64, CORES, M0PLUS, M4F, M7, M55, Core
from images import emulate, library, link, link_vector, section_bytes, start_up, surroundings
from toolchain import FIRMWARE, WORK
from vectors import FEW, VECTORS, Vector, write

STAGES = "regulariser", "data", "measure", "control"
DISPLAY = FIRMWARE / "neighbours/newlib.c"


def figure(output: str, name: str) -> int:
    """A figure that an image printed."""
    found = re.search(rf" {name}=([0-9a-f]+)", output)
    if not found:
        raise SystemExit(f"an image did not report {name}:\n{output}")
    return int(found[1], 16)


@dataclass(frozen=True)
class Measurement:
    core: Core
    vector: Vector
    archive: Path
    image: Path
    passed: bool
    output: str

    def __getitem__(self, name: str) -> int:
        return figure(self.output, name)

    def per_point(self, *stages: str) -> float:
        """Instructions a point and iteration, over the whole run."""
        return sum(self[stage] for stage in stages or STAGES) / self["iterations"] / self["points"]

    @property
    def iteration(self) -> float:
        """The instructions of one."""
        return self.per_point() * self["points"]

    @property
    def flash(self) -> int:
        """The whole image but for the vector's arrays."""
        return section_bytes(self.core, self.image, ".text", ".rodata", ".data")

    @property
    def ram(self) -> int:
        """With the input in RAM too."""
        return section_bytes(self.core, self.image, ".data", ".bss", ".sbss") + self["input"] + self["stack"]


def uses_newton(vector: Vector) -> bool:
    return "--solver newton" in vector.command


def vectors_of(core: Core, newton: bool) -> list[Vector]:
    # Newton needs a second build of the library, so one scalar target and NEON stand for all.
    if newton and core not in (M7, M4F, AARCH64):
        return []
    return [vector for vector in (FEW if core in (M55, M0PLUS, A9) else VECTORS) if uses_newton(vector) == newton]


@cache
def whole_library(target: str, newton: bool) -> Path:
    return library(next(core for core in CORES if core.target == target), newton)


@cache
def partial_library(target: str, newton: bool) -> Path:
    """With only the functions that the target's programs call, which takes half the time to compile."""
    cores = [core for core in CORES if core.target == target]
    sources = [write(vector) / "vector.h" for core in cores for vector in vectors_of(core, newton)]
    sources += [FIRMWARE / "c/run_vector.c", FIRMWARE / "include/larmor_verify.h", DISPLAY]
    called = {name for source in sources for name in re.findall(r"\b(larmor_\w+)[(,]", source.read_text())}
    return library(cores[0], newton, called)


def measure(core: Core, vector: Vector, archive: Path, objects: list[Path]) -> Measurement:
    image = link_vector(core, write(vector), objects, archive)
    done = emulate(core, image)
    return Measurement(core, vector, archive, image, done.returncode == 0, done.stdout)


def measure_all(cores: Iterable[Core], library_for: Callable[[str, bool], Path]) -> list[Measurement]:
    """Runs each core's vectors while the next library is being built."""
    for vector in VECTORS:
        write(vector)
    with ThreadPoolExecutor(cpu_count()) as pool:
        jobs = [
            pool.submit(measure, core, vector, library_for(core.target, newton), surroundings(core))
            for core in cores
            for newton in (False, True)
            for vector in vectors_of(core, newton)
        ]
        return [job.result() for job in jobs]


def measure_display(core: Core, archive: Path) -> tuple[Path, CompletedProcess[str]]:
    """Runs the program that draws an image with Larmor and with newlib. Its linker's map is beside it."""
    image = WORK / f"newlib-{core.name}.elf"
    listing = f"-Wl,--cref,-Map={image.with_suffix('.map')}"
    link(core, image, "-nostartfiles", start_up(core), DISPLAY, archive, "-lm", listing)
    return image, emulate(core, image)
