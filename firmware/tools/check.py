"""Builds the firmware for every core, runs it, and fails on any byte unlike the host's or any broken limit."""

import re
import sys
from pathlib import Path

from cores import CORES, M4F, M7, Core
from measure import Measurement, measure_all
from toolchain import (
    C_FLAGS,
    FIRMWARE,
    WORK,
    attempt,
    binutil,
    cross_build,
    emulate,
    host_library,
    larmor,
    link,
    require,
    run,
    tools_of,
)
from vectors import DENOISE_TGV, SENSE_TGV, write, write_frame

KIB = 1024
STACK_LIMIT = 8 * KIB
HEAP_OR_FORMATTING = r"malloc|_sbrk|__rust_alloc|__rdl_|printf|core::fmt|\bFormatter\b"
FFT_OR_SOFT_DOUBLE = r"fft|__aeabi_d|__aeabi_\w+2d\b|df[23]$|dfsi$|sidf$"
#: The modules of each kind of encoding, prior and signal model, and the commands whose images may hold it.
KINDS = {
    "encoding::cartesian": "recon|phase|qmri",
    "prior::variation": r"^(?!qmri|classify)(?!.*--reg dictionary)",
    "prior::dictionary": "qmri|--reg dictionary",
    "signal::balanced": "qmri",
    "signal::diffusion": "dti",
}

failures: list[str] = []


def expect(holds: bool, claim: str, detail: str = "") -> None:
    print(f"{'ok  ' if holds else 'FAIL'} {claim}", flush=True)
    if not holds:
        print(detail)
        failures.append(claim)


def symbols(core: Core, image: Path, pattern: str) -> str:
    names = binutil(core, "nm", "--demangle", image).splitlines()
    return "\n".join(name for name in names if re.search(pattern, name))


def check_vector(found: Measurement) -> None:
    expect(found.passed, f"{found.core.name}: {found.vector.name}: the host's bytes", found.output)
    if not found.passed:
        return
    planned = int(run(larmor(), "plan", *found.vector.plan.split()).split()[0])
    unwanted = symbols(found.core, found.image, HEAP_OR_FORMATTING)
    claim = f"  workspace as planned, no heap or formatting, stack {found['stack']} < {STACK_LIMIT}"
    holds = planned == found["workspace"] and not unwanted and found["stack"] < STACK_LIMIT
    expect(holds, claim, f"planned {planned}\n{unwanted}")

    if found.core == M4F:
        linked = [kind for kind in KINDS if symbols(M4F, found.image, kind)]
        unused = [kind for kind in linked if not re.search(KINDS[kind], found.vector.command)]
        expect(not unused, f"  links only the kinds that it constructs: {', '.join(linked) or 'none'}", str(unused))

    def at_most(value: float, limit: int, what: str) -> None:
        expect(value <= limit, f"  {what}: {value:.0f} <= {limit}")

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


def check_one_wrong_bit_fails() -> None:
    folder = WORK / "one-wrong-bit"
    folder.mkdir(exist_ok=True)
    before, start, after = (write(SENSE_TGV) / "vector.h").read_text().partition("vector_expected[] = {\n    ")
    flipped = after[1:] if after.startswith("-") else f"-{after}"
    (folder / "vector.h").write_text(before + start + flipped)
    done = emulate(M7, link(M7, "run_vector", folder))
    expect(done.returncode != 0 and " differences=1 " in done.stdout, "one wrong bit fails", done.stdout)


def check_examples() -> None:
    frame = write_frame()
    in_rust = cross_build(M7, "-p", "larmor-firmware-example", env={"LARMOR_FRAME": str(frame)}) / "reconstruct"
    for language, image in ("C", link(M7, "reconstruct", frame, stack=STACK_LIMIT)), ("Rust", in_rust):
        done, unwanted = emulate(M7, image), symbols(M7, image, HEAP_OR_FORMATTING)
        claim = f"{M7.name}: the {language} example goes from samples to the command's image, in 8 KiB of stack"
        expect(done.returncode == 0 and not unwanted, claim, done.stdout + unwanted)


def check_abi_on_the_host() -> None:
    program, source = WORK / "test_abi", FIRMWARE / "c/test_abi.c"
    run("cc", *C_FLAGS, f"-I{write_frame()}", source, host_library(), "-Wl,--gc-sections", "-lm", "-o", program)
    # Valgrind hides AVX-512, so the program also runs without it.
    for launcher in [], ["valgrind", "--quiet", "--error-exitcode=1", "--leak-check=full"]:
        done = attempt(*launcher, program)
        expect(done.returncode == 0, f"host: the C tests{' under valgrind' if launcher else ''}", done.stdout)


def main() -> None:
    require(CORES, "cc", "valgrind", *tools_of(CORES))
    for found in measure_all(CORES):
        check_vector(found)
    check_abi_on_the_host()
    check_one_wrong_bit_fails()
    check_examples()
    if failures:
        sys.exit(f"{len(failures)} checks failed")


if __name__ == "__main__":
    main()
