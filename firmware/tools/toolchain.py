"""Finds the tools, builds the library and links images."""

import os
import shutil
import subprocess
import sys
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path

from cores import ARM_GCC, M3, Core

FIRMWARE = Path(__file__).resolve().parent.parent
TARGET = Path(os.environ.get("CARGO_TARGET_DIR", FIRMWARE.parent / "target")).resolve()
WORK = TARGET / "firmware-check"
DEBIAN_RUST = Path("/usr/bin")
C_FLAGS = ("-std=c99", "-Os", "-g", "-Wall", "-Wextra", "-Werror", f"-I{FIRMWARE / 'include'}")

PACKAGES = {
    "cc": "gcc",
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


def require(cores: Iterable[Core], *tools: str) -> None:
    """Exits with what to install, unless the tools and these cores' Rust targets are there."""
    if not shutil.which("cargo"):
        sys.exit("cargo is missing; install Rust from https://rustup.rs")
    advice = []
    if packages := sorted({PACKAGES[tool] for tool in tools if not shutil.which(tool)}):
        advice.append(f"Tools are missing. On Debian:\n  apt-get install {' '.join(packages)}")
    targets = sorted({core.target for core in cores if not has_target(core.target)})
    if targets and not has_debian_rust():
        advice.append(
            f"Rust targets are missing:\n  rustup target add {' '.join(targets)}\n"
            "or, where rustup cannot download:\n  apt-get install rustc-web cargo-web rust-web-src"
        )
    if advice:
        sys.exit("\n".join(advice))


def tools_of(cores: Iterable[Core]) -> list[str]:
    return [tool for core in cores for tool in (core.compiler, core.emulator.split()[0])]


def cross_build(core: Core, *arguments: str, env: Mapping[str, str] | None = None) -> Path:
    """Builds a package for a core, and returns the folder that has the result."""
    build = ["build", "--profile", "firmware", "--target", core.target, *arguments]
    if has_target(core.target):
        run("cargo", *build, env=env)
        return TARGET / core.target / "firmware"
    # A folder of its own, or the two compilers would keep rebuilding each other's build scripts.
    folder = TARGET / "debian-rust"
    linker = f"CARGO_TARGET_{core.target.upper().replace('-', '_')}_LINKER"
    debian = {"RUSTC": str(DEBIAN_RUST / "rustc"), "RUSTC_BOOTSTRAP": "1", linker: core.compiler.replace("gcc", "ld")}
    run(DEBIAN_RUST / "cargo", *build, "-Zbuild-std=core", "--target-dir", folder, env={**debian, **(env or {})})
    return folder / core.target / "firmware"


@cache
def library(core: Core, newton: bool) -> Path:
    built = cross_build(core, "-p", "larmor-c", *(["--features", "newton"] if newton else [])) / "liblarmor_c.a"
    WORK.mkdir(parents=True, exist_ok=True)
    return Path(shutil.copy(built, WORK / f"{core.target}{'-newton' if newton else ''}.a"))


def host_library() -> Path:
    run("cargo", "build", "--profile", "firmware", "-p", "larmor-c", "--features", "newton")
    return TARGET / "firmware/liblarmor_c.a"


@cache
def larmor() -> Path:
    """With LARMOR_TEST_BUILD set, the command that `cargo test` builds. It has the same bits, and spares a build."""
    if "LARMOR_TEST_BUILD" in os.environ:
        run("cargo", "test", "--no-run", "--manifest-path", FIRMWARE.parent / "Cargo.toml")
        return TARGET / "debug/larmor"
    run("cargo", "build", "--release", "-p", "larmor")
    return TARGET / "release/larmor"


def link(core: Core, program: str, vector: Path, newton: bool = False, stack: int = 65536) -> Path:
    """Links one of the C programs with the test vector in a folder."""
    image, boards = vector / f"{program}-{core.name}.elf", FIRMWARE / "c/boards"
    board: list[object] = [boards / "linux_user.c"]
    if core.is_microcontroller:
        board = [boards / "mps2.c", f"-Wl,--defsym=stack_bytes={stack}", "-T", boards / "mps2.ld"]
    bare = "-ffreestanding", "-nostdlib", "-static", "-ffunction-sections", "-fdata-sections", "-Wl,--gc-sections"
    # Without an FPU, libgcc's hand-written arithmetic is much faster than the library's own.
    soft_float = ["-Wl,-u,__aeabi_fadd,-u,__aeabi_fmul,-u,__aeabi_fcmpgt", "-lgcc"] if core == M3 else []
    sources = FIRMWARE / f"c/{program}.c", *board, *soft_float, library(core, newton), "-lgcc"
    run(core.compiler, *core.flags.split(), *C_FLAGS, *bare, f"-I{vector}", *sources, "-o", image)
    return image


def emulate(core: Core, image: Path) -> subprocess.CompletedProcess[str]:
    return attempt(*core.emulator.split(), image)


def binutil(core: Core, tool: str, *arguments: object) -> str:
    return run(core.compiler.replace("gcc", tool), *arguments)
