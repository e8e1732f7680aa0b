"""The problems that the firmware is checked and profiled on, solved first by the `larmor` command."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

from toolchain import WORK, larmor, run


@dataclass(frozen=True)
class Vector:
    name: str
    #: The arguments of `larmor simulate`.
    phantom: str
    #: The command that solves it; `{}` stands for the phantom's folder.
    command: str
    #: The arguments of `larmor plan` for the same problem.
    plan: str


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
    "sense --shape 48,40 --coils 4 --mask lines",
)
VECTORS = (
    DENOISE_TGV,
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
        "SENSE, TV, 3×37×46, points",
        "coils --shape 37,46 --coils 3 --acceleration 2 --centre 8 --sampling points",
        "recon {0}/kspace.npy --maps {0}/maps.npy --reg tv",
        "sense --shape 37,46 --coils 3 --reg tv",
    ),
    Vector(
        "SENSE, plain, 4×6×10×9, f64",
        "coils --shape 6,10,9 --coils 4 --acceleration 1.5 --centre 4",
        "recon {0}/kspace.npy --maps {0}/maps.npy --axes coil,z,y,x --reg none --precision f64 --max-iter 20",
        "sense --shape 6,10,9 --coils 4 --mask lines --reg none --precision f64",
    ),
)


@cache
def write(vector: Vector) -> Path:
    """Returns a folder with the phantom and `vector.h`."""
    folder = WORK / f"vector-{VECTORS.index(vector)}"
    kind, *phantom = vector.phantom.split()
    run(larmor(), "simulate", kind, folder, *phantom)
    command, source, *flags = (word.format(folder) for word in vector.command.split())
    run(larmor(), command, source, folder / "image.npy", *flags, "--test-vector", folder / "vector.h")
    return folder
