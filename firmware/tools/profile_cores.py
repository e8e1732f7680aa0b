"""Prints instructions, flash, workspace and stack for each problem on each core.

usage: firmware/profile [CORE...]
"""

import sys

from cores import CORES
from images import surroundings
from measure import STAGES, Measurement, figure, measure, measure_all, measure_display, whole_library
from toolchain import require, require_newlib, tools_of
from vectors import EXAMPLE


def row(found: Measurement) -> list[str]:
    counts = [""] * 5
    if found.core.is_microcontroller and found["iterations"]:
        shares = (100 * found.per_point(stage) / found.per_point() for stage in STAGES[:3])
        counts = [
            f"{found['setup']:,}",
            f"{found.iteration:,.0f}",
            f"{found['longest']:,}",
            f"{found.per_point():,.0f}",
            " / ".join(f"{share:.0f}" for share in shares),
        ]
    memory = (f"{size:,}" for size in (found.flash, found["workspace"], found["stack"]))
    return [found.vector.name, found.core.name, str(found["iterations"]), *counts, *memory]


def main() -> None:
    cores = [core for core in CORES if not sys.argv[1:] or core.name in sys.argv[1:]]
    if len(cores) < len(set(sys.argv[1:])):
        sys.exit(f"usage: firmware/profile [CORE...], from {', '.join(core.name for core in CORES)}")
    require([core.target for core in cores], *tools_of(cores))
    print("Counts are emulated instructions, not cycles. QEMU counts them on the Cortex-M boards only.")
    print("Sizes are bytes. Shares are regulariser / data term / measuring, in percent.\n")
    titles = (
        "Problem",
        "Core",
        "Iterations",
        "Set-up",
        "An iteration",
        "Longest call",
        "A point",
        "Shares",
        "Flash",
        "Workspace",
        "Stack",
    )
    print(f"| {' | '.join(titles)} |\n{'|---' * len(titles)}|")
    measured = measure_all(cores, whole_library)
    measured += [measure(core, EXAMPLE, whole_library(core.target, False), surroundings(core)) for core in cores[:1]]
    for found in measured:
        print(f"| {' | '.join(row(found))} |")
    if without_fpu := [core for core in cores if not core.has_fpu]:
        require_newlib()
        print("\nInstructions a pixel for a display, and with newlib's exact functions.\n")
        print(f"| Core | Magnitude | With `sqrtf` | Phase | With `atan2f` |\n{'|---' * 5}|")
    for core in without_fpu:
        output = measure_display(core, whole_library(core.target, False))[1].stdout
        counts = (f"{figure(output, name):,}" for name in ("magnitude", "sqrtf", "phase", "atan2f"))
        print(f"| {core.name} | {' | '.join(counts)} |")


if __name__ == "__main__":
    main()
