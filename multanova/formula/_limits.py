"""Sizes past which a formula is refused at once: fixed ones far above real use, and the free memory."""

import math
import os
import sys
from pathlib import Path

from multanova.errors import InputError, OutOfMemoryError

MAX_FORMULA_CHARACTERS = 100_000
MAX_NESTING = 50
MAX_TERMS = 5_000
# Pairs of terms that the products and powers of one formula may visit.
MAX_TERM_PRODUCTS = 2_000_000
MAX_MATRIX_COLUMNS = 50_000
# 4 GB of doubles. It holds for a model matrix and for each value computed inside a formula.
MAX_MATRIX_CELLS = 500_000_000
MAX_SEQUENCE_LENGTH = 10_000_000
MAX_POLY_DEGREE = 100
# Where R stops too: beyond it the polynomials cannot be held in doubles.
MAX_ORDERED_LEVELS = 95
# Less than this is not worth a look at the machine.
_SMALL_BYTES = 50e6
_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def check_cells(n_rows: int, n_columns: int, name: str, copies: float = 1) -> None:
    """Refuse a matrix of doubles, of which the work holds `copies` at its peak, that is too large."""
    size = f"{name} would have {n_rows:,} rows and {n_columns:,} columns"
    if n_rows * n_columns > MAX_MATRIX_CELLS:
        raise InputError(f"{size}; the limit is {MAX_MATRIX_CELLS:,} cells.")
    check_memory(8.0 * copies * n_rows * n_columns, f"{size}.")


def check_memory(n_bytes: float, cause: str) -> None:
    """Refuse work that needs `n_bytes` more at its peak than the process can get. `cause` is a sentence."""
    if n_bytes > _SMALL_BYTES and n_bytes > (free := _free_bytes()):
        raise OutOfMemoryError(
            f"{cause} That needs about {n_bytes / 1e9:.1f} GB of memory, and this process can get "
            f"{max(free, 0) / 1e9:.1f} GB. Use fewer rows, terms or levels, and check that no measurement "
            "or id column is used as a factor."
        )


def _free_bytes() -> float:
    """What the machine, the container and the cap on the address space leave, where the system tells."""
    if sys.platform == "win32":
        # Windows refuses an allocation that it cannot serve, which gives a MemoryError.
        return math.inf
    import resource

    page = resource.getpagesize()
    mapped, resident = (page * int(pages) for pages in (_read("/proc/self/statm") or "0 0").split()[:2])
    limits = [int(text) for text in map(_read, _CGROUP_LIMITS) if text.isdigit()]
    cap = resource.getrlimit(resource.RLIMIT_AS)[0]
    memory = min([page * os.sysconf("SC_PHYS_PAGES"), *limits])
    return min(memory - resident, math.inf if cap == resource.RLIM_INFINITY else cap - mapped)


def _read(path: str) -> str:
    try:
        return Path(path).read_text().strip()
    except OSError:
        return ""
