#!/usr/bin/env python3
"""Measures the memory of `larmor dti` at the size of Valkonen's scan, and its time beside dipy's NLLS fit.

usage: dti_peers.py [DWI.nii.gz]     (needs numpy, nibabel and dipy; the .bval and .bvec lie beside DWI)

Without DWI, the time is taken on a simulated scan.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import nibabel as nib
import numpy as np
from dipy.core.gradients import gradient_table
from dipy.reconst.dti import TensorModel
from peers import BUILT, ROOT, run, seconds

LARMOR = BUILT / "larmor"


def read(path: Path | str) -> np.ndarray:
    return nib.Nifti1Image.from_filename(path).get_fdata()


def memory() -> None:
    """With a mask of ones, so that nothing is cropped."""
    run(LARMOR, "simulate", "dti", "large", "--shape", "25,128,128", "--directions", 20)
    np.save("all.npy", np.ones((128, 128, 25), "u1"))
    # GNU time, because a child of this process would be charged with its memory too.
    command = ["/usr/bin/time", "-f%M", "-opeak", LARMOR, "dti", "large/dwi.nii.gz", "large/found", "--mask", "all.npy"]
    taken = seconds(run, *command)
    print(f"128×128×25×21: {int(Path('peak').read_text()) * 1024 / 1e6:.0f} MB at the peak, {taken:.1f} s")


def against_dipy(dwi: Path) -> None:
    for threads in 1, os.cpu_count():
        taken = seconds(run, LARMOR, "dti", dwi, "found", "--threads", threads)
        print(f"larmor, TGV, start to exit, {threads} threads: {taken:.1f} s")
    stem = str(dwi).removesuffix(".gz").removesuffix(".nii")
    signals, mask = read(dwi), read("found/mask.nii.gz") > 0
    table = gradient_table(np.loadtxt(f"{stem}.bval"), bvecs=np.loadtxt(f"{stem}.bvec").T)
    start = time.perf_counter()
    theirs = TensorModel(table, fit_method="NLLS").fit(signals, mask=mask)
    print(f"dipy, NLLS, the fit alone, {mask.sum()} voxels: {time.perf_counter() - start:.1f} s")
    taken = seconds(run, LARMOR, "dti", dwi, "alone", "--reg", "none", "--noise-floor", 0, "--threads", 1)
    apart = np.median(abs(read("alone/fa.nii.gz") - theirs.fa)[mask])
    print(f"larmor, dipy's model, 1 thread: {taken:.1f} s; the median difference in FA is {apart:.1e}")


def main() -> None:
    dwi = Path(sys.argv[1]).resolve() if len(sys.argv) > 1 else Path("large/dwi.nii.gz")
    subprocess.run(["cargo", "build", "--quiet", "--release", "-p", "larmor"], cwd=ROOT, check=True)
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        memory()
        against_dipy(dwi)


if __name__ == "__main__":
    main()
