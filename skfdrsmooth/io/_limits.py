"""The largest inputs that are accepted, checked before the memory for them is spent."""

import math
import os
import sys
from collections.abc import Sequence

import numpy as np

from skfdrsmooth import _choices

MAX_TESTS, MAX_EDGES = _choices.MAX_TESTS, _choices.MAX_EDGES
MAX_CELLS = 150_000_000  # A whole head at 0.4 mm, background included.
MAX_MAPS = 1_000_000  # in one image
MAX_LINE_BYTES = 64_000_000
MAX_COLUMNS = 1_500_000  # with names. The largest methylation array has under a million.
MAX_NEIGHBOURS = 1000

# More neighbours than a voxel has add little, so they may not cost as much.
MANY_NEIGHBOURS, MAX_EDGES_OF_MANY = 26, 20_000_000

# Less than any fit takes, so that nothing is refused that could have run.
_BYTES_PER_TEST, _BYTES_PER_EDGE = 120, 60


def check_limit(subject: str, count: float, things: str, limit: int, advice: str) -> None:
    """Refuse a count above its limit."""
    if count > limit:
        raise ValueError(
            f"{subject} has {count:,.0f} {things}, and the limit is {limit:,}. {advice}"
        )


def check_tests(name: str, n_tests: int | np.integer, edges_per_test: float = 1) -> None:
    """Refuse an input with no test, or with too many."""
    if not n_tests:
        raise ValueError(
            f"{name} holds no statistic to test: every value is missing or background."
        )
    check_limit(name, int(n_tests), "tests", MAX_TESTS, "Analyse it in parts.")
    needed = int(n_tests) * (_BYTES_PER_TEST + edges_per_test * _BYTES_PER_EDGE)
    check_room(f"The {n_tests:,} tests of {name}", needed)


def check_room(things: str, n_bytes: float) -> None:
    """Refuse what cannot fit in the memory."""
    if n_bytes > (memory := _memory()):
        raise ValueError(
            f"{things} need more than {n_bytes / 1e9:.1f} GB, and the limit on memory here is "
            f"{memory / 1e9:.1f} GB. Analyse the map in parts, or with more memory."
        )


def check_shape(name: str, shape: Sequence[int]) -> None:
    """Refuse a header that promises no cell, or more than any real map has."""
    sizes = [int(size) for size in shape]
    if min(sizes, default=0) < 1:
        raise ValueError(f"{name} has a shape of {describe_shape(sizes)}, so it holds no map.")
    subject = f"{name}, whose shape is {describe_shape(sizes)},"
    check_limit(subject, math.prod(sizes), "cells", MAX_CELLS, "Crop it, or resample it.")


def describe_shape(shape: Sequence[int]) -> str:
    """Spell a shape for a message."""
    return " x ".join(map(str, shape)) or "()"


def _memory() -> float:
    """Return the bytes that this process may use, where the system tells."""
    if sys.platform == "win32":
        return math.inf
    import resource

    allowed = resource.getrlimit(resource.RLIMIT_AS)[0]
    installed = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return installed if allowed == resource.RLIM_INFINITY else min(allowed, installed)
