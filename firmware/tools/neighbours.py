"""Checks that the library takes nothing over from an application, and depends on nothing that it may replace."""

import re
from pathlib import Path

from archive import ARITHMETIC
from claims import expect
from cores import ARM_GCC, Core
from measure import figure, measure_display
from toolchain import C_FLAGS, FIRMWARE, WORK, attempt, run

SOURCES = FIRMWARE / "neighbours"


def check_symbols(archive: Path, compiler: str) -> None:
    # Unlike `nm`, it cannot pass over a member that holds bitcode.
    table = run("readelf", "--symbols", "--wide", archive)
    found = re.findall(r" (?:GLOBAL|WEAK) .* (\w+) (\S+)$", table, re.M)
    defined = [name for section, name in found if section != "UND"]
    foreign = [name for name in defined if not name.startswith("larmor_")]
    expect("larmor_step" in defined and not foreign, f"{archive.name} defines only larmor_*", " ".join(foreign))
    allowed = r"mem(cpy|move|set|cmp)|bcmp|_GLOBAL_OFFSET_TABLE_" if compiler == "cc" else ARITHMETIC
    needed = [name for section, name in found if section == "UND" and not re.fullmatch(allowed, name)]
    expect(not needed, "  and needs only the compiler's own routines", " ".join(needed))


def check_beside_newlib(core: Core, archive: Path) -> None:
    image, done = measure_display(core, archive)
    # The map's cross references name the file that defines a symbol first.
    homes = dict(re.findall(r"^(sinf|sqrtf|memcpy) +\S+/(\w+)\.a\(", image.with_suffix(".map").read_text(), re.M))
    claim = f"{core.name}: an application keeps newlib's sinf, sqrtf and memcpy"
    expect(len(homes) == 3 and set(homes.values()) <= {"libm", "libc", "libg"}, claim, str(homes))
    expect(done.returncode == 0, "  the display agrees with newlib's root and angle", done.stdout)
    if done.returncode == 0 and not core.has_fpu:
        for ours, theirs in ("magnitude", "sqrtf"), ("phase", "atan2f"):
            quick, exact = figure(done.stdout, ours), figure(done.stdout, theirs)
            expect(quick < exact, f"  its {ours} takes {quick} instructions a pixel, and {exact} with {theirs}")


def check_beside_rust(archive: Path) -> None:
    program = WORK / "panics"
    search = f"-Lnative={archive.parent}", f"-lstatic:+verbatim={archive.name}"
    run("rustc", "--edition=2024", SOURCES / "panics.rs", *search, "-o", program)
    done = attempt(program)
    expect(done.returncode == 0, "host: a Rust application keeps its panic handler", done.stdout)


def check_headers() -> None:
    warnings = [flag for flag in C_FLAGS if not flag.startswith("-std")]
    for compiler in "cc", ARM_GCC:
        for language, standard in ("c", "c99"), ("c++", "c++11"), ("c++", "c++20"):
            flags = f"-x{language}", f"-std={standard}", "-pedantic", *warnings, "-Wno-unused-function"
            done = attempt(compiler, *flags, "-fsyntax-only", *sorted((FIRMWARE / "include").glob("*.h")))
            expect(done.returncode == 0, f"{compiler}: the headers are {standard}", done.stdout)
