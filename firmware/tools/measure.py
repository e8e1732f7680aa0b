"""Runs a test vector on a core, and collects what that shows."""

import re
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from os import cpu_count
from pathlib import Path

from cores import AARCH64, M4F, M7, Core
from toolchain import binutil, emulate, library, link
from vectors import VECTORS, Vector, write

STAGES = "regulariser", "data", "measure", "control"


@dataclass(frozen=True)
class Measurement:
    core: Core
    vector: Vector
    image: Path
    passed: bool
    output: str

    def __getitem__(self, name: str) -> int:
        """A figure that the image printed."""
        found = re.search(rf" {name}=([0-9a-f]+)", self.output)
        if not found:
            raise SystemExit(f"{self.image} did not report {name}:\n{self.output}")
        return int(found[1], 16)

    def per_point(self, *stages: str) -> float:
        """Instructions a point and iteration, over the whole run."""
        return sum(self[stage] for stage in stages or STAGES) / self["iterations"] / self["points"]

    def section_bytes(self, *names: str) -> int:
        rows = (line.split() for line in binutil(self.core, "size", "-A", self.image).splitlines())
        return sum(int(row[1]) for row in rows if row and row[0] in names)

    @property
    def flash(self) -> int:
        """The whole image but for the vector's arrays."""
        return self.section_bytes(".text", ".rodata", ".data")

    @property
    def ram(self) -> int:
        """With the input in RAM too."""
        return self.section_bytes(".data", ".bss", ".sbss") + self["input"] + self["stack"]


def uses_newton(vector: Vector) -> bool:
    return "--solver newton" in vector.command


def measure(core: Core, vector: Vector) -> Measurement:
    image = link(core, "run_vector", write(vector), newton=uses_newton(vector))
    done = emulate(core, image)
    return Measurement(core, vector, image, done.returncode == 0, done.stdout)


def measure_all(cores: Iterable[Core]) -> Iterator[Measurement]:
    # Newton needs a second, slow build of the library, so one scalar target and NEON stand for all.
    pairs = [(c, v) for c in cores for v in VECTORS if c in (M7, M4F, AARCH64) or not uses_newton(v)]
    # Both are cached, and must not be made by two threads at once.
    for core, vector in sorted(pairs, key=lambda pair: uses_newton(pair[1])):
        library(core, uses_newton(vector))
    for vector in VECTORS:
        write(vector)
    with ThreadPoolExecutor(cpu_count()) as pool:
        yield from [job.result() for job in [pool.submit(measure, *pair) for pair in pairs]]
