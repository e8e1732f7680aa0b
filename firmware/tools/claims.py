"""The checks' account of what held."""

import re
from pathlib import Path

from cores import Core
from images import binutil

HEAP_OR_FORMATTING = r"malloc|_sbrk|__rust_alloc|__rdl_|printf|core::fmt|\bFormatter\b"

failures: list[str] = []


def expect(holds: bool, claim: str, detail: str = "") -> None:
    print(f"{'ok  ' if holds else 'FAIL'} {claim}", flush=True)
    if not holds:
        print(detail)
        failures.append(claim)


def symbols(core: Core, image: Path, pattern: str) -> str:
    names = binutil(core, "nm", "--demangle", image).splitlines()
    return "\n".join(name for name in names if re.search(pattern, name))
