"""Builds the static library for one core, and prints where it is.

usage: firmware/build CORE
"""

import sys

from cores import CORES
from toolchain import library, require


def main() -> None:
    cores = [core for core in CORES if [core.name] == sys.argv[1:]]
    if not cores:
        sys.exit(f"usage: firmware/build CORE , with one of {', '.join(core.name for core in CORES)}")
    require(cores)
    print(library(cores[0]))


if __name__ == "__main__":
    main()
