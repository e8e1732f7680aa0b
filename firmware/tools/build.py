"""Builds the static library for one core, and prints where it is.

usage: firmware/build CORE [newton]
"""

import sys

from cores import CORES
from images import library
from toolchain import require


def main() -> None:
    cores = [core for core in CORES if sys.argv[1:] in ([core.name], [core.name, "newton"])]
    if not cores:
        sys.exit(f"usage: firmware/build CORE [newton] , with one of {', '.join(core.name for core in CORES)}")
    require([cores[0].target], cores[0].compiler)
    print(library(cores[0], bool(sys.argv[2:])))


if __name__ == "__main__":
    main()
