#!/usr/bin/env python3
"""Times Larmor beside the peers that are installed, in turns, and prints ratios with their spread.

usage: peers.py [KSPACE.npy [FULL.npy]]     (needs numpy; compares with scikit-image and bart where it finds them)

KSPACE is (coil, y, x). Without it, BART is compared on a simulated scan.
FULL is a fully sampled scan of the same form, for the comparison with `bart nlinv`.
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
NLINV = "bart", "nlinv", "-i", 8, "part", "theirs"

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


def against_nlinv(kspace: Path) -> None:
    """On every fourth line and 16 at the centre. Errors are inside the object, after the best scale."""
    full = np.load(kspace)
    truth = np.linalg.norm(np.fft.fftshift(np.fft.ifft2(np.fft.ifftshift(full, (1, 2))), (1, 2)), axis=0)
    lines = np.arange(len(truth))
    np.save("part.npy", full * ((lines % 4 == 0) | (abs(lines - len(lines) // 2 + 0.5) < 8))[:, None])
    run(BUILT / "larmor", "convert", "part.npy", "part.cfl", "--axes", "coil,y,x")
    ours = partial(seconds, run, BUILT / "larmor", "recon", "part.cfl", "ours.cfl", "--method", "bregman")
    race("Image and maps, whole process", "`bart nlinv -i 8`", ours, partial(seconds, run, *NLINV))
    inside = truth > 0.1 * np.quantile(truth, 0.99)
    for name in "ours", "theirs":
        image = abs(load(f"{name}.cfl")).T
        error = np.linalg.norm((image * (image * truth).sum() / (image * image).sum() - truth)[inside])
        print(f"{name}: error {error / np.linalg.norm(truth[inside]):.4f}", file=sys.stderr)


def main() -> None:
    kspace, full = ([Path(word).resolve() for word in sys.argv[1:3]] + [None, None])[:2]
    subprocess.run(["cargo", "build", "--quiet", "--release", "--workspace"], cwd=ROOT, check=True)
    print("| Job | Peer | Larmor, ms | Peer, ms | Ratio (least to most) |\n|---|---|---|---|---|")
    against_rustfft()
    if importlib.util.find_spec("skimage"):
        against_scikit_image()
    if shutil.which("bart"):
        with tempfile.TemporaryDirectory() as scratch:
            os.chdir(scratch)
            against_bart(kspace)
            if full:
                against_nlinv(full)


if __name__ == "__main__":
    main()
