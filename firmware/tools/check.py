"""Builds the firmware for every core, runs it, and fails on any byte unlike the host's or any broken limit."""

import re
import sys
from pathlib import Path

from claims import HEAP_OR_FORMATTING, expect, failures, symbols
from cores import AARCH64, CORES, M0PLUS, M3, M4F, M7
from examples import check_examples, install_for_the_host
from images import binutil, emulate, link_vector, surroundings
from measure import Measurement, measure_all, partial_library, whole_library
from neighbours import check_beside_newlib, check_beside_rust, check_headers, check_symbols
from toolchain import C_FLAGS, FIRMWARE, WORK, attempt, larmor, require, require_newlib, run, tools_of, workspace_build
from vectors import DENOISE_TGV, SENSE_TGV, write, write_frame

KIB = 1024
STACK_LIMIT = 8 * KIB
#: Leaving functions out changes what is inlined, and so the stack. A partial library must therefore leave room.
PARTIAL_STACK_LIMIT = 7 * KIB
#: These are near their limits, so they are checked with the whole library.
WHOLE = M7.target, AARCH64.target
FFT_OR_SOFT_DOUBLE = r"fft|__aeabi_d|__aeabi_\w+2d\b|df[23]$|dfsi$|sidf$"
#: But for the size of its grid, which any plan of k-space may need.
NUFFT = r"nufft::(gridding|points|window|density)"
#: The modules of each kind of encoding, prior and signal model, and the commands whose images may hold it.
KINDS = {
    "encoding::cartesian": "recon|phase|qmri",
    NUFFT: "--trajectory",
    "prior::variation": r"^(?!qmri|classify)(?!.*--reg dictionary)",
    "prior::dictionary": "qmri|--reg dictionary",
    "signal::balanced": "qmri",
    "signal::diffusion": "dti",
}


def library_for(target: str, newton: bool) -> Path:
    return (whole_library if target in WHOLE and not newton else partial_library)(target, newton)


def check_vector(found: Measurement) -> None:
    expect(found.passed, f"{found.core.name}: {found.vector.name}: the host's bytes", found.output)
    if not found.passed:
        return
    planned = int(run(larmor(), "plan", *found.vector.plan.split()).split()[0])
    unwanted = symbols(found.core, found.image, HEAP_OR_FORMATTING)
    limit = PARTIAL_STACK_LIMIT if "partial" in found.archive.name else STACK_LIMIT
    claim = f"  workspace as planned, no heap or formatting, stack {found['stack']} < {limit}"
    holds = planned == found["workspace"] and not unwanted and found["stack"] < limit
    expect(holds, claim, f"planned {planned}\n{unwanted}")

    if found.core == M4F:
        linked = [kind for kind in KINDS if symbols(M4F, found.image, kind)]
        unused = [kind for kind in linked if not re.search(KINDS[kind], found.vector.command)]
        expect(not unused, f"  links only the kinds that it constructs: {', '.join(linked) or 'none'}", str(unused))
        if "--trajectory" in found.vector.command:
            expect(NUFFT in linked, "  here the search for kinds finds the NUFFT")

    def at_most(value: float, limit: int, what: str) -> None:
        expect(value <= limit, f"  {what}: {value:.0f} <= {limit}")

    if found.vector.is_stream and found.core.is_microcontroller:
        at_most(found["longest"], int(2 * found.iteration), "the longest call, against two iterations")
    if (found.core, found.vector) == (M4F, DENOISE_TGV):
        at_most(found.flash, 28 * KIB, "flash")
        at_most(found.per_point(), 200, "instructions a pixel and iteration")
        at_most(found.ram, 640 * KIB, "RAM with input, output and stack")
        unwanted = symbols(M4F, found.image, FFT_OR_SOFT_DOUBLE)
        expect(not unwanted, "  no FFT and no soft-double code", unwanted)
        expect("vsqrt.f32" in binutil(M4F, "objdump", "-d", found.image), "  the square root is the processor's")
    if (found.core, found.vector) == (M4F, SENSE_TGV):
        at_most(found.flash, 96 * KIB, "flash")
        expect(bool(symbols(M4F, found.image, "encoding::cartesian")), "  here the search for kinds finds the encoding")
        expect(bool(symbols(M4F, found.image, FFT_OR_SOFT_DOUBLE)), "  here the search for symbols finds the FFT")


def check_one_wrong_bit_fails(archive: Path) -> None:
    folder = WORK / "one-wrong-bit"
    folder.mkdir(exist_ok=True)
    before, start, after = (write(SENSE_TGV) / "vector.h").read_text().partition("vector_expected[] = {\n    ")
    flipped = after[1:] if after.startswith("-") else f"-{after}"
    (folder / "vector.h").write_text(before + start + flipped)
    done = emulate(M7, link_vector(M7, folder, surroundings(M7), archive))
    expect(done.returncode != 0 and " differences=1 " in done.stdout, "one wrong bit fails", done.stdout)


def check_abi_on_the_host(installed: Path) -> None:
    def check(claim: str, *command: object) -> None:
        done = attempt(*command)
        expect(done.returncode == 0, f"host: the C tests {claim}", done.stdout)

    program = WORK / "test_abi"
    build = "cc", *C_FLAGS, f"-I{write_frame()}", FIRMWARE / "c/test_abi.c", "-Wl,--gc-sections", "-o", program
    run(*build, installed, "-lm", "-pthread")
    check("with the installed library", program)
    run(*build, "-DNEWTON", workspace_build() / "liblarmor_c.a", "-lm", "-pthread")
    check("with Newton and the widest lanes", program)
    # Valgrind hides AVX-512.
    check("under valgrind", "valgrind", "--quiet", "--error-exitcode=1", "--leak-check=full", program)


def main() -> None:
    require([core.target for core in CORES], "cc", "c++", "cmake", "make", "valgrind", *tools_of(CORES))
    require_newlib()
    # These need no test vector, so they are built while the command may still be.
    for target in WHOLE:
        library_for(target, False)
    for_the_m7, installed = library_for(M7.target, False), install_for_the_host()
    measured = measure_all(CORES, library_for)
    for found in measured:
        check_vector(found)
    check_one_wrong_bit_fails(for_the_m7)
    check_abi_on_the_host(installed)

    for archive, compiler in {installed: "cc", **{found.archive: found.core.compiler for found in measured}}.items():
        check_symbols(archive, compiler)
    for core in M7, M3, M0PLUS:
        check_beside_newlib(core, library_for(core.target, False))
    check_beside_rust(installed)
    check_headers()
    check_examples(installed, for_the_m7)
    if failures:
        sys.exit(f"{len(failures)} checks failed")


if __name__ == "__main__":
    main()
