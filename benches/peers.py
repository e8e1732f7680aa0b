#!/usr/bin/env python3
"""Times Larmor beside the peers that are installed, in turns, and prints ratios with their spread.

usage: peers.py [KSPACE.npy]     (needs numpy; compares with scikit-image and bart where it finds them)

KSPACE is (coil, y, x). Without it, BART is compared on a simulated scan.
"""

import importlib.util
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

ROOT = Path(__file__).resolve().parent.parent
BUILT = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")) / "release"
ROUNDS = 7

Timer = Callable[[], float]


def run(*command: object) -> str:
    return subprocess.run([str(word) for word in command], check=True, capture_output=True, text=True).stdout


def seconds(work: Callable[..., object], *arguments: object) -> float:
    start = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - start


def workload(name: str, *sizes: int) -> Timer:
    return lambda: float(run(BUILT / "time_workload", name, *sizes))


def race(job: str, peer: str, ours: Timer, theirs: Timer) -> None:
    pairs = [(ours(), theirs()) for _ in range(ROUNDS)]
    ratios = [b / a for a, b in pairs]
    mine, other = (1e3 * statistics.median(times) for times in zip(*pairs, strict=True))
    spread = f"{statistics.median(ratios):.1f} ({min(ratios):.1f} to {max(ratios):.1f})"
    print(f"| {job} | {peer} | {mine:.4g} | {other:.4g} | {spread} |", flush=True)


def against_rustfft() -> None:
    for size in (8, 256, 256), (8, 230, 180), (8, 320, 320), (8, 640, 368):
        race("2-D FFT, {}×{}×{}".format(*size), "RustFFT", workload("fft", *size), workload("rustfft", *size))
    race("Phase iteration, 256×256", "RustFFT, its two FFTs", workload("phase", 256), workload("rustfft", 2, 256, 256))


def against_scikit_image() -> None:
    from skimage.restoration import denoise_tv_chambolle

    def iteration(dtype: str, iterations: int = 30) -> float:
        image = np.random.default_rng(0).random((512, 768)).astype(dtype)
        return seconds(partial(denoise_tv_chambolle, image, weight=0.5, eps=0, max_num_iter=iterations)) / iterations

    for dtype in "float64", "float32":
        race(
            "TGV iteration, 768×512", f"scikit-image, TV, {dtype}", workload("tgv", 512, 768), partial(iteration, dtype)
        )


def load(name: str) -> NDArray[Any]:
    run(BUILT / "larmor", "convert", name, "loaded.npy")
    return np.load("loaded.npy").squeeze()


def against_bart(kspace: Path | None) -> None:
    larmor = BUILT / "larmor"
    if kspace is None:
        run(larmor, "simulate", "coils", "scan", "--shape", "230,180", "--sampling", "points", "--acceleration", 8)
        kspace = Path("scan/kspace.npy")
    run(larmor, "convert", kspace, "k.cfl", "--axes", "coil,y,x")
    run("bart", "ecalib", "-m1", "k", "maps")
    ours = [larmor, "recon", "k.cfl", "ours.cfl", "--maps", "maps.cfl", "--reg", "tv", "--alpha", 0.003]
    theirs = ["bart", "pics", "-w1", "-R", "T:3:0:0.003", "-u0.05", "-i20", "k", "maps", "theirs"]
    run(*ours, "--tol", 1e-5, "--max-iter", 2000)
    minimiser = abs(load("ours.cfl"))
    race("TV-SENSE, whole process", "`bart pics`", partial(seconds, run, *ours), partial(seconds, run, *theirs))
    seen = abs(load("maps.cfl")).sum(-1) > 0
    for name in "ours", "theirs":
        error = np.linalg.norm((abs(load(f"{name}.cfl")) - minimiser)[seen]) / np.linalg.norm(minimiser[seen])
        print(f"{name}: {error:.2%} from the minimiser", file=sys.stderr)


def main() -> None:
    kspace = Path(sys.argv[1]).resolve() if len(sys.argv) > 1 else None
    subprocess.run(["cargo", "build", "--quiet", "--release", "--workspace"], cwd=ROOT, check=True)
    print("| Job | Peer | Larmor, ms | Peer, ms | Ratio (least to most) |\n|---|---|---|---|---|")
    against_rustfft()
    if importlib.util.find_spec("skimage"):
        against_scikit_image()
    if shutil.which("bart"):
        with tempfile.TemporaryDirectory() as scratch:
            os.chdir(scratch)
            against_bart(kspace)


if __name__ == "__main__":
    main()
