"""Reconstruction from multi-coil k-space, against BART and SigPy."""

import shutil
from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec
from itertools import islice

import numpy as np

from against_nufft import spokes
from timing import DATA, LARMOR, Array, distance, fewest, load, process, race, run, seconds

ALPHA = 0.003
TV = "--reg", "tv", "--alpha", ALPHA
SENSE = LARMOR, "recon", "k.cfl", "ours.cfl", "--maps", "maps.cfl", *TV
ECALIB = "bart", "ecalib", "-m1", "k", "maps"
# The penalty and the count are hand-tuned: the defaults take several times as long.
PICS = "bart", "pics", "-w1", "-R", f"T:3:0:{ALPHA}", "-u0.05", "-i20", "k", "maps", "theirs"


def scan(name: str, *simulated: object) -> Array:
    if DATA is not None:
        return np.load(DATA / "kspace" / name)
    run(LARMOR, "simulate", "coils", "scan", *simulated)
    return np.load("scan/kspace.npy")


def save(kspace: Array, name: str) -> None:
    np.save("saved.npy", kspace)
    run(LARMOR, "convert", "saved.npy", name, "--axes", "coil,y,x")


class Sense:
    """Distances from the minimiser count inside the coil maps."""

    def __init__(self) -> None:
        self.seen = abs(load("maps.cfl")).sum(-1) > 0
        run(*SENSE, "--tol", 0, "--max-iter", 2000)
        self.minimiser = abs(load("ours.cfl"))[self.seen]

    def error(self, command: tuple[object, ...], output: str = "ours.cfl") -> float:
        run(*command)
        return distance(abs(load(output))[self.seen], self.minimiser)

    def as_far_as(self, error: float) -> tuple[object, ...]:
        limit = fewest(lambda count: self.error((*SENSE, "--max-iter", count)) <= error)
        return *SENSE, "--max-iter", limit


def against_pics(sense: Sense) -> None:
    ours, theirs = sense.error(SENSE), sense.error(PICS, "theirs.cfl")
    peer = f"`bart pics`, to {theirs:.1%}"
    race(f"TV-SENSE, stopping by itself at {ours:.1%}", peer, process(*SENSE), process(*PICS))
    race(f"TV-SENSE to {theirs:.1%}", peer, process(*sense.as_far_as(theirs)), process(*PICS))

    def both() -> float:
        return process(*ECALIB)() + process(*PICS)()

    for job, flags in ("TV", TV), ("no flags, so TGV", ()):
        raw = process(LARMOR, "recon", "k.cfl", "raw.cfl", *flags)
        race(f"K-space to image, {job}", "`bart ecalib` and `pics`, TV", raw, both)


def against_sigpy(sense: Sense) -> None:
    """Its TV is anisotropic and periodic, so it is held to a minimiser of its own."""
    from sigpy.mri.app import TotalVariationRecon

    kspace, maps, seen = load("k.cfl").T.copy(), load("maps.cfl").T.copy(), sense.seen.T

    def iterates(step: float | None) -> Iterator[Array]:
        # With both steps given it need not find the operator's norm, whose square is at most 9.
        steps = {} if step is None else {"tau": step, "sigma": 1 / (9 * step)}
        solver = TotalVariationRecon(kspace, maps, ALPHA, show_pbar=False, **steps)
        while True:
            solver.alg.update()
            yield solver.x

    def after(step: float | None, iterations: int) -> Array:
        return next(islice(iterates(step), iterations - 1, None))[seen]

    minimiser = after(1.0, 1500)

    def needed(step: float | None) -> int:
        found = enumerate(islice(iterates(step), 1500), 1)
        return next((count for count, image in found if distance(image[seen], minimiser) <= 0.01), 1500)

    counts = {step: needed(step) for step in (0.5, 1.0, 2.0, 4.0)}
    best = min(counts, key=counts.__getitem__)
    ours = process(*sense.as_far_as(0.01))
    for name, step, count in ("hand-tuned steps", best, counts[best]), ("its own steps", None, needed(None)):
        peer = f"SigPy, {name}, {count} iterations, the call alone"
        race("TV-SENSE to 1%", peer, ours, partial(seconds, after, step, count), turns=3)


def full_scan() -> Array:
    return scan("brain_16c_128x128.npy", "--shape", "128,128", "--coils", 16, "--acceleration", 1)


def coil_images(kspace: Array) -> Array:
    return np.fft.fftshift(np.fft.ifft2(np.fft.ifftshift(kspace, (1, 2)), norm="ortho"), (1, 2))


def fitted_error(images: Array, command: tuple[object, ...], output: str) -> str:
    """Against the root sum of squares of coil images, inside the object, after the best scale."""
    run(*command)
    truth, image = np.linalg.norm(images, axis=0), abs(load(output)).T
    inside = truth > 0.1 * np.quantile(truth, 0.99)
    return f"error {distance((image * (image * truth).sum() / (image * image).sum())[inside], truth[inside]):.3f}"


def against_nlinv() -> None:
    """On every fourth line and 16 at the centre."""
    full = full_scan()
    error, lines = partial(fitted_error, coil_images(full)), np.arange(full.shape[1])
    save(full * ((lines % 4 == 0) | (abs(lines - len(lines) // 2 + 0.5) < 8))[:, None], "part.cfl")
    ours = LARMOR, "recon", "part.cfl", "ours.cfl", "--method", "bregman"
    theirs = "bart", "nlinv", "-i", 8, "part", "theirs"
    job, peer = f"Image and maps, {error(ours, 'ours.cfl')}", f"`bart nlinv -i 8`, {error(theirs, 'theirs.cfl')}"
    race(job, peer, process(*ours), process(*theirs), turns=5)


def compare() -> None:
    simulated = "--shape", "230,180", "--sampling", "points", "--acceleration", 8
    # BART's first axis is the array's first, as when its own Python package writes it.
    save(scan("brain_8c_230x180_undersampled.npy", *simulated).transpose(0, 2, 1), "k.cfl")
    has_bart = shutil.which("bart")
    run(*(ECALIB if has_bart else (LARMOR, "recon", "k.cfl", "ours.cfl", "--maps-out", "maps.cfl", "--map-sets", 1)))
    sense = Sense()
    if has_bart:
        against_pics(sense)
        against_nlinv()
    if find_spec("sigpy"):
        against_sigpy(sense)


def compare_radial() -> None:
    """The full scan's disc, measured again along 34 spokes by the direct sum. Both get BART's maps."""
    if not shutil.which("bart"):
        return
    full = full_scan()
    size, pixels = full.shape[-1], np.arange(full.shape[-1]) - full.shape[-1] // 2
    images = coil_images(full * (np.hypot(pixels[:, None], pixels) <= size / 2))
    points = spokes((size, size), 34)
    down, across = np.exp(-2j * np.pi / size * points.T[..., None] * pixels)
    samples = (down @ images * across).sum(-1) / size
    noise = np.random.default_rng(0).standard_normal((*samples.shape, 2)).view(complex)[..., 0]
    samples += 0.01 * np.quantile(np.linalg.norm(images, axis=0), 0.99) * noise
    weights = np.sqrt(np.maximum(np.hypot(*points.T), 0.5))
    for name, array in (
        ("k", samples.reshape(-1, 34, 2 * size, 1)),
        ("t", np.pad(points[:, ::-1], ((0, 0), (0, 1))).reshape(34, -1, 3)),
        ("w", weights.reshape(34, -1, 1) / weights.mean()),
    ):
        np.save("saved.npy", array.T)
        run(LARMOR, "convert", "saved.npy", f"{name}.cfl")
    save(full, "full.cfl")
    run("bart", "ecalib", "-m1", "full", "maps")

    ours = LARMOR, *f"recon k.cfl ours.cfl --trajectory t.cfl --shape {size},{size} --maps maps.cfl --reg tv".split()
    # Hand-tuned: density weights, wavelets, their weight and the count.
    theirs = tuple("bart pics -S -t t -p w -e -i30 -R W:3:0:0.01 k maps theirs".split())
    job = f"TV-SENSE from 34 spokes, {fitted_error(images, ours, 'ours.cfl')}"
    race(job, f"`bart pics -t`, {fitted_error(images, theirs, 'theirs.cfl')}", process(*ours), process(*theirs), 5)
