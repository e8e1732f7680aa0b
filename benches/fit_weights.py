#!/usr/bin/env python3
"""Fits the constants of the automatic SENSE weight, and scores the command on scans that the fit does not see.

usage: fit_weights.py [LARMOR]     (default: a release build)

LARMOR_DATA may name the folder of public scans. Without it only the simulated ones are used.
"""

import json
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import nibabel
import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import minimize

from timing import DATA, LARMOR, Array, build, distance, heading, row, run

# The object's mean magnitude over the noise that is added to a real or imaginary part.
RATIOS = (2, 4, 8, 16, 40, 100)
ACCELERATIONS = (1, 2, 4)
# The weights that are tried, over the noise.
STRENGTHS = 2.0 ** np.arange(-4, 2)
# The part of the weight that is for aliasing matters only above these ratios, so it is not fitted here.
GAPS = 0.003
# Each real scan's file, what is taken of it, and whether the fit sees it.
SCANS = (
    ("phantom_1c_256x256", np.s_[..., 64:192, 64:192], True),
    ("knee_1c_332x640", np.s_[..., 110:222, 224:416], True),
    ("brain_16c_128x128", np.s_[:], True),
    ("brain_low_field_4x128x126", np.s_[0], False),
    ("brain_low_field_4x128x126", np.s_[2], False),
    ("phantom_2c_160x320", np.s_[..., 16:144, ::2], False),
    ("phantom_32c_64x64", np.s_[:], False),
    ("phantom_3echoes_256x256", np.s_[2, 64:192, 64:192], False),
)


@dataclass
class Case:
    """The levels as `ScanLevels` has them, and the errors with the command's own weight and with others."""

    name: str
    is_fitted: bool
    ratio: int
    coils: int
    axes: int
    noise: float
    signal: float
    sampled: float
    automatic: float
    alphas: list[float]
    errors: list[float]

    def __post_init__(self) -> None:
        self.curve = CubicSpline(np.log(self.alphas), np.log(self.errors), bc_type="natural")
        self.least = self.curve(np.log(np.geomspace(self.alphas[0], self.alphas[-1], 100))).min()

    def excess(self, alpha: float) -> float:
        """The logarithm of the error at `alpha` over the least."""
        return float(self.curve(np.log(np.clip(alpha, self.alphas[0], self.alphas[-1]))) - self.least)

    def rule(self, constants: Array) -> float:
        """`ScanLevels::weights`."""
        least, extra, knee, volume = constants
        ratio = np.sqrt(max((self.signal / self.noise) ** 2 - 2 * self.coils * self.sampled, 0))
        for_noise = (least + extra / (1 + (ratio / knee) ** 2)) * self.noise * self.sampled ** (3 / 8)
        return float(np.hypot(for_noise, GAPS * self.signal * (1 - self.sampled)) * (volume if self.axes == 3 else 1))


def centred(transform: Callable[..., Array], values: Array) -> Array:
    axes = tuple(range(1, values.ndim))
    return np.fft.fftshift(transform(np.fft.ifftshift(values, axes), axes=axes, norm="ortho"), axes)


def scans(larmor: Path) -> Iterator[tuple[str, Array, bool]]:
    """Complete k-space, coils first."""
    for shape, coils, is_fitted in (("96,96", 4, True), ("48,56,56", 1, True), ("24,36,32", 1, False)):
        flags = f"--shape {shape} --coils {coils} --acceleration 1 --noise 0 --centre 8"
        run(larmor, "simulate", "coils", "head", *flags.split())
        yield f"simulated {shape}", np.load("head/kspace.npy").reshape(coils, *map(int, shape.split(","))), is_fitted
    if DATA is None:
        return
    # Means of a diffusion scan's volumes stand in for 3-D scans with one coil.
    series = np.asarray(nibabel.Nifti1Image.from_filename(DATA / "dwi/philips_b1000_12dir.nii.gz").dataobj).T
    is_weighted = np.loadtxt(DATA / "dwi/philips_b1000_12dir.bval") > 50
    yield "b = 0 volume", centred(np.fft.fftn, series[~is_weighted, 4:28, 8:56, 8:72].mean(0)[None]), True
    yield "b = 1000 volume", centred(np.fft.fftn, series[is_weighted, 4:28, 56:104, 40:104].mean(0)[None]), False
    for name, part, is_fitted in SCANS:
        kspace = np.load(DATA / f"kspace/{name}.npy")[part]
        kspace = kspace.reshape(-1, *kspace.shape[-2:])
        # Six virtual coils hold nearly all the signal, and are quicker.
        strongest = np.linalg.svd(kspace.reshape(len(kspace), -1), full_matrices=False)[0][:, :6]
        yield name, np.tensordot(strongest.conj().T, kspace, 1), is_fitted
        if name.startswith("brain_16c"):
            images = np.linalg.norm(centred(np.fft.ifftn, kspace), axis=0, keepdims=True)
            yield f"{name} as one coil", centred(np.fft.fftn, images), is_fitted


def reconstruct(larmor: Path, truth: Array, *flags: object) -> tuple[float, float]:
    """The error of the magnitude inside the object, and the noise that was read."""
    axes = ",".join(["coil", *"zyx"[-truth.ndim :]])
    run(larmor, "recon", "k.npy", "u.npy", "--axes", axes, "--threads", 1, "--report", "r.json", *flags)
    inside, image = truth > 0.1 * np.quantile(truth, 0.99), abs(np.load("u.npy")).reshape(truth.shape)
    return distance(image[inside], truth[inside]), json.loads(Path("r.json").read_text()).get("noise")


def cases(larmor: Path) -> Iterator[Case]:
    random = np.random.default_rng(0)
    for name, full, is_fitted in scans(larmor):
        truth = np.linalg.norm(centred(np.fft.ifftn, full), axis=0)
        level = truth[truth > 0.1 * np.quantile(truth, 0.99)].mean()
        np.save("k.npy", full.astype("c8"))
        own = reconstruct(larmor, truth, "--max-iter", 1)[1] if not name.startswith("simulated") else 0
        for ratio, acceleration in product(RATIOS, ACCELERATIONS):
            # The truth holds the scan's own noise, which must therefore be the lesser part.
            if level / ratio < 1.5 * own or acceleration > 2 * len(full):
                continue
            offset = np.arange(full.shape[-2]) - full.shape[-2] // 2
            chance = random.random(len(offset)) * (1 + abs(offset)) * (abs(offset) > max(len(offset) // 14, 3))
            lines = chance <= np.quantile(chance, 1 / acceleration)
            noise = random.standard_normal((*full.shape, 2)) @ [1, 1j] * level / ratio
            kspace = (full + noise) * lines[:, None]
            np.save("k.npy", kspace.astype("c8"))
            automatic, read = reconstruct(larmor, truth, "--max-iter", 300)
            alphas = list(read * STRENGTHS)
            errors = [reconstruct(larmor, truth, "--alpha", alpha, "--max-iter", 80)[0] for alpha in alphas]
            levels = read, float(np.linalg.norm(kspace) / np.sqrt(truth.size)), float(lines.mean())
            yield Case(name, is_fitted, ratio, len(full), truth.ndim, *levels, automatic, alphas, errors)


def fit(seen: list[Case]) -> Array:
    def loss(logarithms: Array) -> float:
        excess = np.array([case.excess(case.rule(np.exp(logarithms))) for case in seen])
        return float(np.mean(excess + 5 * excess**2))

    return np.exp(minimize(loss, np.log([0.3, 1, 3, 0.7]), method="Nelder-Mead").x)


def summary(excess: list[float]) -> str:
    return f"{np.expm1(np.mean(excess)):.1%}, {np.expm1(max(excess)):.1%}"


def score(found: list[Case]) -> None:
    constants = fit([case for case in found if case.is_fitted])
    print("least {:.2g}, extra {:.2g}, knee {:.2g}, volume {:.2g}".format(*constants))
    heading("Scans", "Signal over noise", "Cases", "Error above the least with these constants", "With the command's")
    for is_fitted, ratios in product((True, False), (RATIOS[:2], RATIOS[2:4], RATIOS[4:])):
        group = [case for case in found if case.is_fitted == is_fitted and case.ratio in ratios]
        fitted = summary([case.excess(case.rule(constants)) for case in group])
        own = summary([np.log(case.automatic) - case.least for case in group])
        row("fitted" if is_fitted else "unseen", f"{ratios[0]} and {ratios[1]}", len(group), fitted, own)


def main() -> None:
    if len(sys.argv) < 2:
        build()
    larmor = Path(sys.argv[1]).resolve() if sys.argv[1:] else LARMOR
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        score(list(cases(larmor)))


if __name__ == "__main__":
    main()
