"""Two threads against one, and the hot loops against what this processor and its memory can do."""

import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from timing import LARMOR, TURNS, compiled, heading, process, reported, row, run, seconds, spread, workload

JOBS = (
    "denoise image/noisy.npy {}.npy",
    "denoise image/noisy.npy {}.npy --reg tv",
    "denoise large/noisy.npy {}.npy",
    "denoise volume/noisy.npy {}.npy",
    "deblur image/noisy.npy {}.npy --gaussian 2",
    "deblur image/noisy.npy {}.npy --gaussian 2 --boundary periodic",
    "inpaint image/noisy.npy {}.npy --mask known.npy",
    "recon coils/kspace.npy {}.npy",
    "recon coils/kspace.npy {}.npy --method bregman",
    "phase flow/kspace.npy {}",
)

# Additions or multiplications, whichever are more, and the bytes that must be touched, a point.
# A pass of 256 points takes two stages of radix 8, one of radix 4, and 1.5 twiddles: 20 additions.
LOOPS = (
    ("2-D FFT", ("fft", 8, 256, 256), 40, 8),
    ("TV iteration", ("tv", 512, 768), 16, 16),
    ("TGV iteration", ("tgv", 512, 768), 47, 36),
    ("TGV iteration", ("tgv", 192, 192, 192), 89, 56),
    ("SENSE iteration, a coil", ("sense", 8, 256, 256), 90, 8),
)


def threads() -> None:
    """Two runs of one thread, side by side, show the most that two cores give just then."""
    for kind, folder, shape in (
        ("image", "image", "512,512"),
        ("image", "large", "1024,1024"),
        ("image", "volume", "96,96,96"),
        ("coils", "coils", "512,512"),
        ("velocity", "flow", "512,512"),
    ):
        run(LARMOR, "simulate", kind, folder, "--shape", shape)
    np.save("known.npy", np.random.default_rng(0).random((512, 512)) < 0.5)

    def solve(job: str, output: str, count: int) -> tuple[float, float]:
        whole = process(LARMOR, *job.format(output).split(), "--threads", count, "--report", f"{output}.json")()
        return whole, json.loads(Path(f"{output}.json").read_text())["solve_seconds"]

    def side_by_side(job: str) -> None:
        with ThreadPoolExecutor() as pool:
            list(pool.map(lambda output: solve(job, output, 1), ("left", "right")))

    heading("`larmor`", "One thread, ms", "Two: without files", "Start to exit", "Two runs side by side")
    for job in JOBS:
        turns = [(solve(job, "one", 1), solve(job, "two", 2), seconds(side_by_side, job)) for _ in range(5)]
        gains = [[one[1] / two[1], one[0] / two[0], 2 * one[0] / both] for one, two, both in turns]
        solving, whole, ceiling = (list(column) for column in zip(*gains, strict=True))
        alone = np.median([one[0] for one, _, _ in turns])
        name = f"`{job.replace(' {}.npy', '').replace(' {}', '')}`"
        row(name, f"{1e3 * alone:,.0f}", spread(solving, 2), f"{np.median(whole):.2f}", f"{np.median(ceiling):.2f}")


def limits() -> None:
    program = compiled("limits")
    if program is None:
        return
    heading("Loop", "Sizes", "ns a point", "Of the arithmetic limit, %", "Of the memory limit, %")
    for loop, (name, *sizes), operations, touched in LOOPS:
        points = int(np.prod(sizes))
        timers = workload(name, *sizes), reported(program), reported(program, points * touched)
        turns = [[timer() for timer in timers] for _ in range(TURNS)]
        arithmetic = [100 * operations * points * addition / taken for taken, addition, _ in turns]
        memory = [100 * update / taken for taken, _, update in turns]
        each = 1e9 * np.median([turn[0] for turn in turns]) / points
        row(loop, "×".join(map(str, sizes)), f"{each:.2f}", spread(arithmetic, 0), spread(memory, 0))
