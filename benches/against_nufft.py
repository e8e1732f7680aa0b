"""The NUFFT in `f32` against FINUFFT, with planning, on radial trajectories."""

import statistics
from functools import partial
from importlib.util import find_spec

import numpy as np

from timing import Array, distance, race, seconds, workload

# Each shape with its spokes.
JOBS = ((128, 128), 34), ((256, 256), 402), ((64, 64, 64), 3000), ((128, 128, 128), 8000)
# Near the least that FINUFFT accepts in `f32` at these sizes. Each row shows the errors that both reach.
TOLERANCE = 2e-5


def spokes(shape: tuple[int, ...], count: int) -> Array:
    """By the golden angle or the golden means, and oversampled twice."""
    index, size = np.arange(count), shape[0]
    height = index * 0.4656 % 1 if len(shape) == 3 else 0 * index
    turn = np.pi * index * (2 * 0.6823 if len(shape) == 3 else 0.618034)
    directions = np.c_[height, np.sqrt(1 - height**2)[:, None] * np.c_[np.sin(turn), np.cos(turn)]]
    radii = np.arange(2 * size)[:, None] / 2 - size / 2
    return (directions[:, None, -len(shape) :] * radii).reshape(-1, len(shape)).astype("f4")


def theirs(shape: tuple[int, ...], angles: list[Array], given: Array, threads: int, tolerance: float) -> Array:
    from finufft import Plan

    kind, sign = (1, 1) if given.ndim == 1 else (2, -1)
    plan = Plan(kind, shape, eps=tolerance, isign=sign, dtype=given.dtype, nthreads=threads)
    plan.setpts(*angles)
    return plan.execute(given).ravel()


def median_of_three(work: partial[Array]) -> float:
    return statistics.median(seconds(work) for _ in range(3))


def compare() -> None:
    if find_spec("finufft") is None:
        return
    random = np.random.default_rng(0)
    for shape, count in JOBS:
        points = spokes(shape, count)
        np.save("points.npy", points)
        exact = [2 * np.pi / size * cycles.astype("f8") for cycles, size in zip(points.T, shape, strict=True)]
        angles = [angle.astype("f4") for angle in exact]
        for way, sizes in ("forward", shape), ("adjoint", (len(points),)):
            given = random.standard_normal((*sizes, 2), "f4").view("c8")[..., 0]
            np.save("given.npy", given)
            truth = theirs(shape, exact, given.astype("c16"), 2, 1e-9)
            for threads in 1, 2:
                ours, peer = workload(way, threads, *shape), partial(theirs, shape, angles, given, threads, TOLERANCE)
                ours()
                error = distance(np.load("found.npy") * np.sqrt(np.prod(shape)), truth)
                job = f"NUFFT {way}, {'×'.join(map(str, shape))}, {count} spokes, {threads} of 2 threads, {error:.0e}"
                race(job, f"FINUFFT, {distance(peer(), truth):.0e}", ours, partial(median_of_three, peer), 5)
