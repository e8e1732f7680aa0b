#!/usr/bin/env python3
"""Prints how far `denoise --memory` is from the untiled result.

LARMOR_DATA may name the folder of public scans and pictures. Without it the inputs are simulated.
"""

import json
import os
import tempfile
from pathlib import Path

import numpy as np

from against_denoisers import picture
from timing import DATA, LARMOR, build, distance, heading, load, row, run

CASES = (
    ("picture", "2M", ""),
    ("picture", "2M", "--reg tv"),
    ("picture", "2M", "--strength 3"),
    ("picture", "500K", ""),
    ("colour", "2M", "--axes y,x,channel"),
    ("signal", "100K", ""),
    ("volume", "32M", ""),
    ("volume", "2M", "--reg tv"),
    ("volume", "2M", ""),
)


def write_inputs() -> None:
    grey = picture()
    colour = np.stack([grey, grey[::-1], grey[:, ::-1]], -1)
    if DATA is not None:
        colour = load(str(DATA / "images/kodim23.png")) / 255
        colour += 0.1 * np.random.default_rng(1).standard_normal(colour.shape)
    run(LARMOR, "simulate", "image", "head", "--shape", "100,112,120")
    inputs = {"picture": grey, "colour": colour, "signal": grey[::16].ravel(), "volume": np.load("head/noisy.npy")}
    for name, values in inputs.items():
        np.save(f"{name}.npy", values.astype("f4"))


def main() -> None:
    build()
    heading("Input", "Flags", "Tiles", "Distance", "Largest difference, of the peak", "Warns")
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        write_inputs()
        for name, memory, flags in CASES:
            run(LARMOR, "denoise", f"{name}.npy", "whole.npy", *flags.split())
            flags = f"--memory {memory} {flags}".strip()
            run(LARMOR, "denoise", f"{name}.npy", "tiled.npy", *flags.split(), "--report", "r.json")
            whole, tiled, report = np.load("whole.npy"), np.load("tiled.npy"), json.loads(Path("r.json").read_text())
            figures = f"{distance(tiled, whole):.3%}", f"{abs(tiled - whole).max() / abs(whole).max():.2%}"
            size = "×".join(map(str, whole.shape))
            row(f"{name}, {size}", f"`{flags}`", report["tiles"], *figures, "yes" if report["warnings"] else "")


if __name__ == "__main__":
    main()
