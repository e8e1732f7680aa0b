#!/usr/bin/env python3
"""Prints the time and the peak memory of each command at a usual size and at ten times that.

usage: scale.py [WORD...]     (only the jobs whose names have one of the words; needs numpy and GNU time)
"""

import json
import os
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from timing import LARMOR, build, heading, row, run, seconds

PICTURE, SLICE, VOLUME = ("512,768", "1620,2430"), ("256,256", "810,810"), ("119,119,119", "256,256,256")
ALONG = "--trajectory in/trajectory.npy"


@dataclass(frozen=True)
class Job:
    name: str
    simulated: str
    shapes: tuple[str, str]
    command: str
    iterates: bool = True


JOBS = (
    Job("`denoise`", "image", PICTURE, "denoise in/noisy.npy out.npy"),
    Job("`denoise`, a volume", "image", VOLUME, "denoise in/noisy.npy out.npy"),
    Job("`denoise --memory 2M`", "image", PICTURE, "denoise in/noisy.npy out.npy --memory 2M"),
    Job("`denoise --memory 60M`", "image", VOLUME, "denoise in/noisy.npy out.npy --memory 60M"),
    Job("`deblur`", "image", SLICE, "deblur in/noisy.npy out.npy --gaussian 2"),
    Job("`deblur --blind`", "image --noise 0.01", SLICE, "deblur shaken.npy out.npy --blind 15x15"),
    Job("`inpaint`", "image", SLICE, "inpaint in/noisy.npy out.npy --mask known.npy"),
    Job("`recon`, 8 coils", "coils", SLICE, "recon in/kspace.npy out.npy"),
    Job(
        "`recon`, 32 coils",
        "coils --coils 32",
        ("16,100,102", "16,320,320"),
        "recon in/kspace.npy out.npy --axes coil,z,y,x",
    ),
    Job("`recon --method bregman`", "coils", SLICE, "recon in/kspace.npy out.npy --method bregman"),
    Job("`recon`, spokes, 8 coils", "radial", SLICE, f"recon in/kspace.npy out.npy {ALONG}"),
    Job(
        "`recon`, spokes in a volume, 8 coils",
        "radial",
        ("60,60,60", "128,128,128"),
        f"recon in/kspace.npy out.npy {ALONG}",
    ),
    Job("`phase`", "velocity", SLICE, "phase in/kspace.npy out"),
    Job("`dti`", "dti", ("16,64,64", "34,139,139"), "dti in/dwi.nii.gz out"),
    Job("`qmri`", "qmri", ("128,128", "400,400"), "qmri in/kspace.npy out --sequence in/sequence.csv"),
    Job("`classify train`", "image", ("5000,784", "50000,784"), "classify train in/noisy.npy labels.npy model.npz"),
    Job(
        "`classify predict`",
        "image",
        ("5000,784", "50000,784"),
        "classify predict small.npz in/noisy.npy out.npy",
        False,
    ),
    Job("`simulate coils`", "image", SLICE, "simulate coils out --shape {}", False),
    Job("`convert`", "image", VOLUME, "convert in/noisy.npy out.nii.gz", False),
    Job("`compare`", "image", VOLUME, "compare in/noisy.npy in/truth.npy", False),
    Job("`info`", "image", VOLUME, "info in/noisy.npy", False),
    Job("`join`", "image", VOLUME, "join out.npy in/noisy.npy in/truth.npy --axes slice,y,x", False),
)


def add_companions(command: str) -> None:
    """The inputs that `simulate` does not write."""
    if "shaken" in command:
        sharp, truth = np.load("in/noisy.npy"), np.load("in/truth.npy")
        shaken = np.mean([np.roll(truth, (step, step * step // 6), (0, 1)) for step in range(-4, 5)], axis=0)
        np.save("shaken.npy", shaken + sharp - truth)
    if "known" in command:
        np.save("known.npy", np.random.default_rng(0).random(np.load("in/noisy.npy").shape) < 0.5)
    if "classify" in command:
        samples = len(np.load("in/noisy.npy", mmap_mode="r"))
        np.save("labels.npy", 10 * np.arange(samples) // samples)
    if "predict" in command:
        run(LARMOR, "classify", "train", "in/noisy.npy", "labels.npy", "small.npz", "--max-iter", 200)


def measure(job: Job, shape: str) -> tuple[float, float, int]:
    """Seconds, megabytes and iterations."""
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        kind, *flags = job.simulated.split()
        run(LARMOR, "simulate", kind, "in", "--shape", shape, *flags)
        add_companions(job.command)
        command = job.command.format(shape).split() + ["--report", "r.json"] * job.iterates
        # GNU time, because a child of this process would be charged with its memory too.
        taken = seconds(run, "/usr/bin/time", "-f%M", "-opeak", LARMOR, *command)
        iterations = json.loads(Path("r.json").read_text())["iterations"] if job.iterates else 1
        return taken, int(Path("peak").read_text()) * 1024 / 1e6, iterations


def main() -> None:
    build()
    heading("Job", "Sizes", "Iterations", "Seconds", "Peak MB", "Growth: time, an iteration, memory")
    for job in JOBS:
        if sys.argv[1:] and not any(word in job.name for word in sys.argv[1:]):
            continue
        small, large = (measure(job, shape) for shape in job.shapes)
        time, memory, iterations = (after / before for before, after in zip(small, large, strict=True))
        row(
            job.name,
            "; ".join(shape.replace(",", "×") for shape in job.shapes),
            f"{small[2]:,}; {large[2]:,}" if job.iterates else "",
            f"{small[0]:.2f}; {large[0]:.2f}",
            f"{small[1]:,.0f}; {large[1]:,.0f}",
            f"{time:.1f}, {time / iterations:.1f}, {memory:.1f}",
        )


if __name__ == "__main__":
    main()
