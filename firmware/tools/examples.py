"""Builds the examples as a user would, the one in C through CMake, and runs them."""

from array import array
from collections.abc import Mapping
from math import hypot
from pathlib import Path
from shutil import rmtree

from claims import HEAP_OR_FORMATTING, expect, symbols
from cores import M7
from images import emulate, section_bytes
from measure import figure
from toolchain import C_FLAGS, FIRMWARE, TARGET, WORK, attempt, cargo, larmor, run
from vectors import write_frame, write_scan

CROSS = f"-DCMAKE_TOOLCHAIN_FILE={FIRMWARE / 'cmake/cortex-m7.cmake'}"


def cmake(source: Path, name: str, *options: str, env: Mapping[str, str] | None = None) -> Path:
    """Builds a project from nothing but Cargo's own folder, and returns where."""
    folder, env = WORK / name, {"CARGO_TARGET_DIR": str(TARGET), **(env or {})}
    rmtree(folder, ignore_errors=True)
    run("cmake", "-S", source, "-B", folder, "-DCMAKE_BUILD_TYPE=MinSizeRel", *options, env=env)
    run("cmake", "--build", folder, env=env)
    return folder


def install_for_the_host() -> Path:
    """Returns the archive. It has SSE2 alone, which is far quicker to build."""
    prefix = WORK / "installed"
    rmtree(prefix, ignore_errors=True)
    folder = cmake(FIRMWARE.parent, "cmake-library", "-DCMAKE_INSTALL_LIBDIR=lib", env={"LARMOR_BASELINE_ONLY": "1"})
    run("cmake", "--install", folder, "--prefix", prefix)
    rmtree(folder)  # The installed package must not need it.
    return prefix / "lib/liblarmor.a"


def build_in_c(name: str, scan: Path, *options: str) -> Path:
    warnings = " ".join(flag for flag in C_FLAGS if flag.startswith(("-W", "-std")))
    return cmake(FIRMWARE / "c", name, f"-DSCAN_FOLDER={scan}", *options, env={"CFLAGS": warnings})


def check_picture(printed: str, scan: Path) -> None:
    """Holds the example's picture against the magnitude of the command's image."""
    (scan / "picture.pgm").write_text(printed)
    run(larmor(), "convert", scan / "image.npy", scan / "image.cfl")
    parts = array("f", (scan / "image.cfl").read_bytes())
    magnitudes = list(map(hypot, parts[::2], parts[1::2]))
    gain, greys = 255 / max(magnitudes), [int(word) for word in printed.split("\n255\n")[-1].split() if word.isdigit()]
    is_near = [abs(grey - gain * size) <= 1 + 0.06 * gain * size for grey, size in zip(greys, magnitudes, strict=False)]
    expect(printed.startswith("P2\n") and sum(is_near) == len(magnitudes), "  its picture is that image", printed[:200])


def check_examples(installed: Path, for_the_m7: Path) -> None:
    found = f"-DCMAKE_PREFIX_PATH={installed.parent.parent}", "-DCMAKE_REQUIRE_FIND_PACKAGE_larmor=ON"
    done = attempt(build_in_c("cmake-host", write_scan(False), *found) / "reconstruct")
    expect(done.returncode == 0, "host: the C example runs, with the package that CMake installed", done.stdout[:200])
    check_picture(done.stdout, write_scan(False))

    in_c = build_in_c("cmake-cross", write_scan(True), CROSS, "-DCMAKE_DISABLE_FIND_PACKAGE_larmor=ON")
    is_same = (in_c / "larmor/liblarmor.a").read_bytes() == for_the_m7.read_bytes()
    expect(is_same, f"{M7.name}: CMake gives the archive of firmware/build")
    in_rust = cargo("build", M7.target, "-p", "larmor-firmware-example", env={"LARMOR_FRAME": str(write_frame())})
    for language, image in ("Rust", in_rust / "reconstruct"), ("C", in_c / "reconstruct"):
        done, unwanted = emulate(M7, image), symbols(M7, image, HEAP_OR_FORMATTING)
        claim = f"{M7.name}: the {language} example goes from readouts to the command's image, in 8 KiB of stack"
        expect(done.returncode == 0 and not unwanted, claim, done.stdout[:200] + unwanted)
    check_picture(done.stdout, write_scan(True))
    longest, iteration = (figure(done.stdout, name) for name in ("longest", "iteration"))
    expect(longest <= 2 * iteration, f"  its longest call, against two iterations: {longest} <= {2 * iteration}")
    ram = section_bytes(M7, image, ".data", ".bss", ".stack")
    expect(ram <= 2_500_000, f"  its RAM, with the samples, the preview, the picture and the stack: {ram} <= 2500000")
    code = section_bytes(M7, image, ".text")
    expect(code <= 256 * 1024, f"  its code: {code} <= {256 * 1024}")
