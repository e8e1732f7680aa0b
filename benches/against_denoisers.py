"""Denoising a picture of 768×512 to 0.1% of the minimiser, against scikit-image and BART."""

import shutil
from functools import cache, partial
from importlib.util import find_spec

import numpy as np

from timing import DATA, LARMOR, Array, Timer, distance, fewest, load, process, race, run, seconds, workload

ACCURACY = 1e-3
ALPHA = 0.1


def picture() -> Array:
    if DATA is None:
        run(LARMOR, "simulate", "image", "phantom", "--shape", "512,768")
        return np.load("phantom/noisy.npy")
    grey = load(str(DATA / "images/kodim23.png")) @ [0.2125, 0.7154, 0.0721] / 255
    return (grey + 0.1 * np.random.default_rng(0).standard_normal(grey.shape)).astype("f4")


def just_enough(regulariser: str) -> tuple[Array, int, Timer]:
    """The minimiser, and Larmor's shortest run that comes close enough to it."""
    command = LARMOR, "denoise", "f.npy", "u.npy", "--reg", regulariser, "--alpha", ALPHA, "--tol", 0, "--max-iter"

    def after(iterations: int) -> Array:
        run(*command, iterations)
        return np.load("u.npy")

    minimiser = after(5000)
    iterations = fewest(lambda count: distance(after(count), minimiser) <= ACCURACY)
    return minimiser, iterations, process(*command, iterations)


def against_scikit_image(noisy: Array) -> None:
    from skimage.restoration import denoise_tv_chambolle

    def chambolle(image: Array, iterations: int) -> Array:
        return denoise_tv_chambolle(image, weight=ALPHA, eps=0, max_num_iter=iterations)

    minimiser, ours, timer = just_enough("tv")
    theirs = fewest(lambda count: distance(chambolle(noisy, count), minimiser) <= ACCURACY)
    peer = f"scikit-image, `float32`, {theirs} iterations, the call alone"
    race(f"TV to 0.1%, {ours} iterations", peer, timer, partial(seconds, chambolle, noisy, theirs), turns=5)

    def iteration(dtype: str) -> float:
        return seconds(chambolle, noisy.astype(dtype), 40) / 40

    for dtype in "float64", "float32":
        peer = f"scikit-image's TV iteration, `{dtype}`"
        race("A TGV iteration, one thread", peer, workload("tgv", *noisy.shape), partial(iteration, dtype))


def against_bart() -> None:
    """It has no setting but the weight, and takes so long that it runs once."""
    _, ours, timer = just_enough("tgv")
    run(LARMOR, "convert", "f.npy", "f.cfl")
    race(f"TGV to 0.1%, {ours} iterations", "`bart tgv`", timer, cache(process("bart", "tgv", ALPHA, 3, "f", "theirs")))


def compare() -> None:
    noisy = picture()
    np.save("f.npy", noisy)
    if find_spec("skimage"):
        against_scikit_image(noisy)
    if shutil.which("bart"):
        against_bart()
