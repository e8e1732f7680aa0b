#!/usr/bin/env python3
"""Times Larmor beside the peers that are installed, in turns, and prints ratios with their spread.

usage: peers.py [fft] [nufft] [denoise] [recon] [radial] [dti] [threads] [limits]   (default: all, in some ten minutes)

It needs numpy. It looks for bart, MRtrix, a C compiler with FFTW, FINUFFT, scikit-image, SigPy and dipy.
LARMOR_DATA may name the folder of public scans and pictures. Without it the inputs are simulated.
"""

import os
import sys
import tempfile
from collections.abc import Callable

import against_denoisers
import against_ffts
import against_machine
import against_nufft
import against_reconstructions
import against_tensor_fits
from timing import build, heading

RACES: dict[str, Callable[[], None]] = {
    "fft": against_ffts.compare,
    "nufft": against_nufft.compare,
    "denoise": against_denoisers.compare,
    "recon": against_reconstructions.compare,
    "radial": against_reconstructions.compare_radial,
    "dti": against_tensor_fits.compare,
}
PARTS = RACES | {"threads": against_machine.threads, "limits": against_machine.limits}


def main() -> None:
    chosen = set(sys.argv[1:]) or set(PARTS)
    if chosen - set(PARTS):
        sys.exit(__doc__)
    build()
    if chosen & set(RACES):
        heading("Job", "Peer", "Larmor, ms", "Peer, ms", "Ratio (least to most)")
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        for name, part in PARTS.items():
            if name in chosen:
                part()


if __name__ == "__main__":
    main()
