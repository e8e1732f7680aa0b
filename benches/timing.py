"""What the comparisons share: running commands, timing them in turns, and the rows of their table."""

import os
import statistics
import subprocess
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

ROOT = Path(__file__).resolve().parent.parent
BUILT = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")).resolve() / "release"
LARMOR = BUILT / "larmor"
DATA = Path(os.environ["LARMOR_DATA"]).resolve() if "LARMOR_DATA" in os.environ else None
TURNS = 9

Array = NDArray[Any]
Timer = Callable[[], float]


def build() -> None:
    programs = "-p larmor --bin larmor -p larmor-benches --bin time_workload"
    subprocess.run(["cargo", "build", "--quiet", "--release", *programs.split()], cwd=ROOT, check=True)


def run(*command: object) -> str:
    return subprocess.run([str(word) for word in command], check=True, capture_output=True, text=True).stdout


def seconds(work: Callable[..., object], *arguments: object) -> float:
    start = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - start


def process(*command: object) -> Timer:
    """From start to exit."""
    return lambda: seconds(run, *command)


def reported(*command: object) -> Timer:
    """By a program that prints its own time."""
    return lambda: float(run(*command))


def workload(name: str, *sizes: int) -> Timer:
    return reported(BUILT / "time_workload", name, *sizes)


def compiled(name: str, *libraries: str) -> Path | None:
    """One of the C programs beside this file, unless a compiler or a library is missing."""
    try:
        run("cc", "-O2", "-march=native", ROOT / f"benches/{name}.c", "-o", name, *libraries)
    except (OSError, subprocess.CalledProcessError):
        return None
    return Path(name).resolve()


def spread(values: list[float], digits: int = 1) -> str:
    return f"{statistics.median(values):.{digits}f} ({min(values):.{digits}f} to {max(values):.{digits}f})"


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(*cells: str) -> None:
    print()
    row(*cells)
    print("|---" * len(cells) + "|")


def race(job: str, peer: str, ours: Timer, theirs: Timer, turns: int = TURNS) -> None:
    pairs = [(ours(), theirs()) for _ in range(turns)]
    medians = (1e3 * statistics.median(times) for times in zip(*pairs, strict=True))
    ratios = [b / a for a, b in pairs]
    row(
        job,
        peer,
        *(f"{ms:.3g}" if ms < 1000 else f"{ms:,.0f}" for ms in medians),
        spread(ratios, 1 + (min(ratios) < 2)),
    )


def distance(found: Array, truth: Array) -> float:
    return float(np.linalg.norm(found - truth) / np.linalg.norm(truth))


def fewest(suffice: Callable[[int], bool]) -> int:
    """The least count of iterations that suffices, to within 3%."""
    low, high = 0, 8
    while not suffice(high):
        low, high = high, 2 * high
    while high - low > max(1, high // 32):
        middle = (low + high) // 2
        low, high = (low, middle) if suffice(middle) else (middle, high)
    return high


def load(name: str) -> Array:
    run(LARMOR, "convert", name, "loaded.npy")
    return np.load("loaded.npy").squeeze()
