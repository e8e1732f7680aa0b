"""The problems that the firmware is checked and profiled on, solved first by the `larmor` command."""

import os
from array import array
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from shutil import rmtree

from toolchain import FIRMWARE, WORK, larmor, run


@dataclass(frozen=True)
class Vector:
    name: str
    #: The arguments of `larmor simulate`, or the name of a folder in the fixtures.
    phantom: str
    #: The command that solves it; `{}` stands for the phantom's folder.
    command: str
    #: The arguments of `larmor plan` for the same problem.
    plan: str
    #: For a stream, the lines of the phantom's k-space that a receiver delivers.
    lines: tuple[int, ...] = ()

    @property
    def is_stream(self) -> bool:
        return self.plan.startswith("stream")


DENOISE_TGV = Vector(
    "denoise, TGV, 128×128",
    "image --shape 128,128",
    "denoise {}/noisy.npy",
    "denoise --shape 128,128",
)
SENSE_TGV = Vector(
    "SENSE, TGV, 4×48×40, lines",
    "coils --shape 48,40 --coils 4 --acceleration 2 --centre 12",
    "recon {}/kspace.npy --map-sets 1",
    "sense --shape 48,40 --coils 4 --mask-kind lines",
)
#: Those that run on every core.
FEW = (
    Vector(
        "denoise, TV, 47×61, 3 channels",
        "image --shape 47,61,3",
        "denoise {}/noisy.npy --axes y,x,channel --reg tv",
        "denoise --shape 47,61 --channels 3 --reg tv",
    ),
    Vector(
        "denoise, TGV, 7×9×19, f64",
        "image --shape 7,9,19",
        "denoise {}/noisy.npy --spacing 2,1,1 --damping 0.5 --precision f64",
        "denoise --shape 7,9,19 --precision f64",
    ),
    SENSE_TGV,
    Vector(
        "stream, 4×26×21 to 3 coils, noise and calibration scans",
        "hdf5",
        "recon {}/separate.h5 --stream --virtual-coils 3 --max-iter 8",
        "stream --shape 26,21 --coils 4 --lines 13 --calibration-lines 12 --virtual-coils 3",
    ),
)
#: The scan of the example in C.
EXAMPLE = Vector(
    "stream, 16×128×128 to 12 coils, low memory",
    "coils --shape 128,128 --coils 16 --acceleration 1",
    "recon {}/received.cfl --low-memory --virtual-coils 12",
    "stream --shape 128,128 --coils 16 --lines 44 --virtual-coils 12 --low-memory",
    tuple(line for line in range(128) if line % 4 == 0 or 56 <= line < 72),
)
VECTORS = (
    DENOISE_TGV,
    *FEW,
    Vector(
        "stream, 8×48×45 to 4 coils, partial Fourier, low memory",
        "coils --shape 48,45 --coils 8 --acceleration 1",
        "recon {}/received.cfl --low-memory --virtual-coils 4 --max-iter 4",
        "stream --shape 48,45 --coils 8 --lines 35 --virtual-coils 4 --low-memory",
        tuple(range(13, 48)),
    ),
    Vector(
        "SENSE, TV, 3×37×46, points",
        "coils --shape 37,46 --coils 3 --acceleration 2 --centre 8 --sampling points",
        "recon {0}/kspace.npy --maps {0}/maps.npy --reg tv",
        "sense --shape 37,46 --coils 3 --reg tv",
    ),
    Vector(
        "SENSE, TV, 2×18×16, 12 spokes",
        "radial --shape 18,16 --coils 2 --readouts 12",
        "recon {0}/kspace.npy --trajectory {0}/trajectory.npy --maps {0}/maps.npy --reg tv --max-iter 12",
        "sense --shape 18,16 --coils 2 --samples 432 --reg tv",
    ),
    Vector(
        "SENSE, plain, 4×6×10×9, f64",
        "coils --shape 6,10,9 --coils 4 --acceleration 1.5 --centre 4",
        "recon {0}/kspace.npy --maps {0}/maps.npy --axes coil,z,y,x --reg none --precision f64 --max-iter 20",
        "sense --shape 6,10,9 --coils 4 --mask-kind lines --reg none --precision f64",
    ),
    Vector(
        "deblur, TGV, 21×26, open",
        "image --shape 21,26 --noise 0.02",
        "deblur {}/noisy.npy --gaussian 0.8 --max-iter 20",
        "deblur --shape 21,26 --kernel 7,7",
    ),
    Vector(
        "deblur, TV, 20×27, 2 channels, periodic, partial-dual",
        "image --shape 20,27,2 --noise 0.02",
        "deblur {}/noisy.npy --axes y,x,channel --gaussian 0.8 --boundary periodic --reg tv"
        " --solver partial-dual --max-iter 20",
        "deblur --shape 20,27 --channels 2 --kernel 7,7 --boundary periodic --reg tv --solver partial-dual",
    ),
    Vector(
        "blind, 13×18, kernel 3×7",
        "image --shape 13,18 --noise 0.02",
        "deblur {}/noisy.npy --blind 3x7 --max-iter 2",
        "blind --shape 13,18 --kernel 3,7",
    ),
    Vector(
        "inpaint, TV, 23×29, complex, smoothing",
        "coils --shape 23,29 --coils 1 --acceleration 2 --centre 4 --sampling points",
        "inpaint {0}/truth.npy --mask {0}/mask.npy --reg tv --smoothing 0.01 --max-iter 30",
        "inpaint --shape 23,29 --channels 2 --reg tv",
    ),
    Vector(
        "inpaint, TGV, 23×29, complex, partial",
        "coils --shape 23,29 --coils 1 --acceleration 2 --centre 4 --sampling points",
        "inpaint {0}/truth.npy --mask {0}/mask.npy --solver partial --max-iter 30",
        "inpaint --shape 23,29 --channels 2 --solver partial",
    ),
    Vector(
        "denoise, TGV, 11×13, Newton, f64",
        "image --shape 11,13",
        "denoise {}/noisy.npy --solver newton --max-iter 8",
        "denoise --shape 11,13 --solver newton",
    ),
    Vector(
        "image and maps, 3×21×26, points",
        "coils --shape 21,26 --coils 3 --acceleration 2 --centre 4 --sampling points",
        "recon {}/kspace.npy --method bregman --max-iter 12",
        "joint --shape 21,26 --coils 3",
    ),
    Vector(
        "denoise, dictionary, 11×18",
        "image --shape 11,18",
        "denoise {}/noisy.npy --reg dictionary --alpha 0.02 --max-iter 2",
        "denoise --shape 11,18 --reg dictionary",
    ),
    Vector(
        "qMRI, dictionary, 100×9×11, lines",
        "qmri --shape 9,11 --acceleration 3",
        "qmri {0}/kspace.npy --sequence {0}/sequence.csv --pd real --max-iter 2",
        "qmri --shape 9,11 --frames 100 --mask-kind lines --pd real",
    ),
    Vector(
        "phase, TGV, 33×40, points",
        "velocity --shape 33,40 --acceleration 2 --centre 8 --sampling points",
        "phase {}/kspace.npy --max-iter 30",
        "phase --shape 33,40",
    ),
    Vector(
        "phase, TV, 3×21×18, lines, Gauss-Newton, f64",
        "velocity --shape 21,18 --coils 3 --acceleration 2 --centre 6",
        "phase {0}/kspace.npy --maps {0}/maps.npy --reg tv --solver gauss-newton --precision f64 --max-iter 30",
        "phase --shape 21,18 --coils 3 --mask-kind lines --reg tv --precision f64",
    ),
    Vector(
        "DTI, TGV, 13×4×9×19",
        "dti --shape 4,9,19 --shells 700,1500 --directions 6 --noise 0.1",
        "dti {0}/dwi.nii.gz --mask {0}/mask.nii.gz --max-iter 20",
        "dti --shape 4,9,19 --volumes 13",
    ),
    Vector(
        "DTI, voxel by voxel, 9×7×10, f64",
        "dti --shape 7,10 --directions 8",
        "dti {0}/dwi.nii.gz --mask {0}/mask.nii.gz --reg none --precision f64",
        "dti --shape 7,10 --volumes 9 --reg none --precision f64",
    ),
    Vector(
        "classify, 5-9-3, 60 samples",
        "classify",
        "classify train {0}/samples.npy {0}/labels.npy --hidden 9 --activation smooth-max --batch 17 --max-iter 30",
        "classify --shape 5 --samples 60 --classes 3 --hidden 9 --batch 17",
    ),
)


def receive(kspace: Path, lines: tuple[int, ...], folder: Path) -> None:
    """Writes these lines of a scan as `received.cfl`, rounded to 16 bits."""
    received = folder / "received.cfl"
    run(larmor(), "convert", kspace, received, "--axes", "coil,y,x")
    width, height = map(int, received.with_suffix(".hdr").read_text().splitlines()[1].split()[:2])
    values = array("f", received.read_bytes())
    gain = 32767 / max(map(abs, values))
    kept = [line in lines for line in range(height)]
    rounded = (round(gain * value) * kept[at // (2 * width) % height] for at, value in enumerate(values))
    received.write_bytes(array("f", rounded).tobytes())


def solve(vector: Vector, folder: Path, header: str, kspace: Path | None = None) -> Path:
    """Makes the folder with the phantom, or with other k-space in its place, and the test vector."""
    rmtree(folder, ignore_errors=True)  # It may have held another vector.
    folder.mkdir(parents=True)
    kind, *phantom = vector.phantom.split()
    source = folder if phantom else FIRMWARE.parent / "fixtures" / kind
    if phantom and not kspace:
        run(larmor(), "simulate", kind, folder, *phantom)
    if vector.lines:
        receive(kspace or folder / "kspace.npy", vector.lines, folder)
    words = (word.format(source) for word in vector.command.split())
    output = folder / ("model.npz" if kind == "classify" else "image.npy")
    run(larmor(), *words, "--test-vector", folder / header, output)
    return folder


@cache
def write(vector: Vector) -> Path:
    """Returns a folder with the phantom and `vector.h`."""
    return solve(vector, WORK / f"vector-{(*VECTORS, EXAMPLE).index(vector)}", "vector.h")


@cache
def write_scan(prefers_real: bool) -> Path:
    """Returns a folder with the example's `scan.h`: a real brain if LARMOR_DATA is set, or else a phantom."""
    if prefers_real and "LARMOR_DATA" in os.environ:
        brain = Path(os.environ["LARMOR_DATA"]).resolve() / "kspace/brain_16c_128x128.npy"
        return solve(EXAMPLE, WORK / "scan", "scan.h", brain)
    return solve(EXAMPLE, WORK / ("scan" if prefers_real else "simulated-scan"), "scan.h")


@cache
def write_frame() -> Path:
    """Adds to SENSE's folder its k-space and the command's finished image, as `.cfl` files and as `frame.h`."""
    folder = write(SENSE_TGV)
    run(larmor(), "convert", folder / "kspace.npy", folder / "kspace.cfl", "--axes", "coil,y,x")
    run(larmor(), "recon", folder / "kspace.cfl", folder / "image.cfl")
    with (folder / "frame.h").open("w") as header:
        for name in "kspace", "image":
            values = array("f", (folder / f"{name}.cfl").read_bytes())
            print(f"static const float frame_{name}[] = {{{', '.join(map(float.hex, values))}}};", file=header)
    return folder
