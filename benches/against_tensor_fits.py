"""Diffusion tensors of a whole brain, against dipy and MRtrix. Neither of those regularises."""

import shutil
from functools import partial
from importlib.util import find_spec

import numpy as np

from timing import DATA, LARMOR, load, process, race, run, seconds


def against_dipy(stem: str, alone: tuple[object, ...]) -> None:
    from dipy.core.gradients import gradient_table
    from dipy.reconst.dti import TensorModel

    signals, mask = load(f"{stem}.nii.gz").astype(float), load("alone/mask.nii.gz") > 0
    table = gradient_table(np.loadtxt(f"{stem}.bval"), bvecs=np.loadtxt(f"{stem}.bvec").T)
    fit = partial(TensorModel(table, fit_method="NLLS").fit, signals, mask=mask)
    apart = np.median(abs(load("alone/fa.nii.gz") - fit().fa)[mask])
    peer, theirs = "dipy, NLLS, the call alone", partial(seconds, fit)
    race(f"Tensors voxel by voxel, FA {apart:.0e} apart", peer, process(*alone), theirs, turns=3)
    race("Tensors with TGV", peer, process(LARMOR, "dti", f"{stem}.nii.gz", "found"), theirs, turns=3)


def against_mrtrix(stem: str, alone: tuple[object, ...]) -> None:
    gradients = "-fslgrad", f"{stem}.bvec", f"{stem}.bval"
    fit = process("dwi2tensor", f"{stem}.nii.gz", "dt.nii.gz", *gradients, "-mask", "alone/mask.nii.gz", "-force")
    maps = [word for name in ("fa", "adc", "ad", "rd", "vector") for word in (f"-{name}", f"{name}.nii.gz")]
    measures = process("tensor2metric", "dt.nii.gz", *maps, "-force")
    peer = "`dwi2tensor`, a linear fit, and `tensor2metric`"
    race("Tensors voxel by voxel", peer, process(*alone), lambda: fit() + measures(), turns=5)


def compare() -> None:
    if DATA is None:
        run(LARMOR, "simulate", "dti", "head", "--shape", "32,112,112")
    stem = "head/dwi" if DATA is None else str(DATA / "dwi/philips_b1000_12dir")
    alone = LARMOR, "dti", f"{stem}.nii.gz", "alone", "--reg", "none", "--noise-floor", 0
    run(*alone)
    if find_spec("dipy"):
        against_dipy(stem, alone)
    if shutil.which("dwi2tensor"):
        against_mrtrix(stem, alone)
