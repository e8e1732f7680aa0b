"""Builds the C library as an archive that defines no global symbol but `larmor_*`. CMake runs this file.

Cargo's own archive also has Rust's `sinf`, `memcpy` and the like, which a linker would take for the application.
So the library is linked here with those that it needs, and they are made local.
"""

import argparse
import re
import sys
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from cores import CORES
from toolchain import cargo, require, run

#: Arm's run-time ABI, less its copying. Every toolchain has these, and libgcc's are quicker than Rust's.
ARITHMETIC = r"__aeabi_(?!mem)\w+"


@dataclass(frozen=True)
class Binutils:
    ld: str
    nm: str
    objcopy: str
    ar: str

    @staticmethod
    def of(compiler: str) -> "Binutils":
        return Binutils(*(re.sub("g?cc$", tool, compiler) for tool in ("ld", "nm", "objcopy", "ar")))

    def symbols(self, file: Path, *flags: str) -> list[str]:
        rows = (line.split() for line in run(self.nm, "--portability", *flags, file).splitlines())
        return [row[0] for row in rows if len(row) > 1 and len(row[1]) == 1]


def compile_library(target: str | None, newton: bool, only: Collection[str]) -> Path:
    arguments = ["-p", "larmor-c", *(["--features", "newton"] if newton else [])]
    if not only:
        return cargo("build", target, *arguments) / "liblarmor_c.a"
    choices = ["only_some", *(re.sub(r"(_f32|_f64|)$", r'="\1"', name, count=1) for name in sorted(only))]
    return cargo("rustc", target, *arguments, "--", *(f"--cfg={choice}" for choice in choices)) / "liblarmor_c.a"


def make(output: Path, target: str | None, tools: Binutils, newton: bool, only: Collection[str] = ()) -> Path:
    """Builds for a Rust target, or for the host. `only` names the functions to compile, if not all."""
    built = compile_library(target, newton, only)
    with TemporaryDirectory() as folder:
        members, own, linked, archive = (Path(folder, name) for name in ("all.a", "own.o", "larmor.o", "larmor.a"))
        # Binutils would hand Rust's bitcode to a plug-in from another LLVM.
        run(tools.objcopy, "--remove-section=.llvmbc", "--remove-section=.llvmcmd", built, members)
        exported = [f"--undefined={name}" for name in tools.symbols(members, "-g") if name.startswith("larmor_")]
        # Without `--unique`, sections of one name would merge, and could then be dropped only together.
        link = [tools.ld, "-r", "--unique", "--gc-sections", "--force-group-allocation", *exported]
        if target and target.startswith("riscv32"):
            link.append("-melf32lriscv")
        # Under another name while linking, the arithmetic stays undefined.
        shared = sorted({name for name in tools.symbols(members, "-u") if re.fullmatch(ARITHMETIC, name)})
        run(*link, *(f"--wrap={name}" for name in shared), members, "-o", own)
        renamed = (f"--redefine-sym=__wrap_{name}={name}" for name in shared)
        # Bare-metal objects have no such note, and the linker warns if only some do.
        notes = ["--remove-section=.note.GNU-stack"] if target and "-none-e" in target else []
        run(tools.objcopy, "--wildcard", "--keep-global-symbol=larmor_*", *renamed, *notes, own, linked)
        run(tools.ar, "rcsD", archive, linked)
        # An archive that has not changed keeps its date, so that nothing is linked again.
        if not output.exists() or output.read_bytes() != archive.read_bytes():
            output.parent.mkdir(parents=True, exist_ok=True)
            output.write_bytes(archive.read_bytes())
    return output


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output", type=Path)
    parser.add_argument("--target", help="a core or a Rust target; by default the host")
    parser.add_argument("--newton", action="store_true")
    parser.add_argument("--tools", nargs=4, required=True, metavar=("LD", "NM", "OBJCOPY", "AR"))
    chosen = parser.parse_args()
    target = next((core.target for core in CORES if core.name == chosen.target), chosen.target)
    require([])
    if target and target not in run("rustc", "--print", "target-list").split():
        sys.exit(f"{target} is neither a Rust target nor one of {', '.join(core.name for core in CORES)}")
    require([target] if target else [])
    make(chosen.output.resolve(), target, Binutils(*chosen.tools), chosen.newton)


if __name__ == "__main__":
    main()
