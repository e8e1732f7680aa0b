"""Finds the tools, and runs them."""

import os
import shutil
import subprocess
import sys
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path

from cores import ARM_GCC, M7, Core

FIRMWARE = Path(__file__).resolve().parent.parent
TARGET = Path(os.environ.get("CARGO_TARGET_DIR", FIRMWARE.parent / "target")).resolve()
WORK = TARGET / "firmware-check"
DEBIAN_RUST = Path("/usr/bin")
C_FLAGS = ("-std=c99", "-Os", "-g", "-Wall", "-Wextra", "-Werror", f"-I{FIRMWARE / 'include'}")

PACKAGES = {
    "cc": "gcc",
    "c++": "g++",
    "cmake": "cmake",
    "make": "make",
    "valgrind": "valgrind",
    ARM_GCC: "gcc-arm-none-eabi",
    "aarch64-linux-gnu-gcc": "gcc-aarch64-linux-gnu",
    "riscv64-unknown-elf-gcc": "gcc-riscv64-unknown-elf",
    "qemu-system-arm": "qemu-system-arm",
    "qemu-arm": "qemu-user",
    "qemu-aarch64": "qemu-user",
    "qemu-riscv32": "qemu-user",
}


def attempt(*command: object, env: Mapping[str, str] | None = None) -> subprocess.CompletedProcess[str]:
    return subprocess.run(
        [str(word) for word in command],
        cwd=FIRMWARE,
        env={**os.environ, **(env or {})},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=900,
    )


def run(*command: object, env: Mapping[str, str] | None = None) -> str:
    done = attempt(*command, env=env)
    if done.returncode:
        sys.exit(f"{' '.join(map(str, command))}\n{done.stdout}failed with status {done.returncode}")
    return done.stdout


def has_target(target: str) -> bool:
    return Path(run("rustc", "--print", "target-libdir", "--target", target).strip()).is_dir()


def has_debian_rust() -> bool:
    """Debian's Rust comes with the source of `core`, and so can build it for any target."""
    return (DEBIAN_RUST / "cargo").exists() and Path("/usr/lib/rustlib/src/rust/library").is_dir()


def require(targets: Iterable[str], *tools: str) -> None:
    """Exits with what to install, unless the tools and these Rust targets are there."""
    if not shutil.which("cargo"):
        sys.exit("cargo is missing; install Rust from https://rustup.rs")
    advice = []
    if packages := sorted({PACKAGES[tool] for tool in tools if not shutil.which(tool)}):
        advice.append(f"Tools are missing. On Debian:\n  apt-get install {' '.join(packages)}")
    targets = sorted({target for target in targets if not has_target(target)})
    if targets and not has_debian_rust():
        advice.append(
            f"Rust targets are missing:\n  rustup target add {' '.join(targets)}\n"
            "or, where rustup cannot download:\n  apt-get install rustc-web cargo-web rust-web-src"
        )
    if advice:
        sys.exit("\n".join(advice))


def require_newlib() -> None:
    if not Path(run(ARM_GCC, "-print-file-name=libm.a").strip()).is_absolute():
        sys.exit("newlib is missing. On Debian:\n  apt-get install libnewlib-arm-none-eabi")


def tools_of(cores: Iterable[Core]) -> list[str]:
    return [tool for core in cores for tool in (core.compiler, core.emulator.split()[0])]


def cargo(verb: str, target: str | None, *arguments: str, env: Mapping[str, str] | None = None) -> Path:
    """Builds with the firmware's profile, for a target or for the host, and returns the folder that has the result."""
    build = [verb, "--profile", "firmware", *(["--target", target] if target else [])]
    if not target or has_target(target):
        run("cargo", *build, *arguments, env=env)
        return TARGET / (target or "") / "firmware"
    # A folder of its own, or the two compilers would keep rebuilding each other's build scripts.
    folder = TARGET / "debian-rust"
    debian = {"RUSTC": str(DEBIAN_RUST / "rustc"), "RUSTC_BOOTSTRAP": "1", **(env or {})}
    # It comes without a linker, which only the Rust example needs.
    debian[f"CARGO_TARGET_{M7.target.upper().replace('-', '_')}_LINKER"] = ARM_GCC.replace("gcc", "ld")
    run(DEBIAN_RUST / "cargo", *build, "-Zbuild-std=core", "--target-dir", folder, *arguments, env=debian)
    return folder / target / "firmware"


@cache
def workspace_build() -> Path:
    """The folder with the command, and with a C library on the same kernel: all instruction sets, and Newton.

    With LARMOR_TEST_BUILD set, that is the kernel that `cargo test` builds. It has the same bits, and spares a build.
    """
    is_test = "LARMOR_TEST_BUILD" in os.environ
    choice = ["--lib", "--bins", "--tests"] if is_test else ["--release"]
    run("cargo", "build", *choice, "--manifest-path", FIRMWARE.parent / "Cargo.toml")
    return TARGET / ("debug" if is_test else "release")


def larmor() -> Path:
    return workspace_build() / "larmor"
