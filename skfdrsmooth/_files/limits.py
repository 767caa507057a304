"""The largest inputs that are accepted, checked before the memory for them is spent."""

import math
from collections.abc import Sequence

import numpy as np

MAX_TESTS = 50_000_000  # The human genome has 28 million CpG sites.
MAX_EDGES = 150_000_000
MAX_CELLS = 500_000_000  # A whole head at 0.25 mm, background included.
MAX_TEXT_BYTES = 2**31
MAX_NEIGHBOURS = 1000


def check_limit(subject: str, count: float, things: str, limit: int, advice: str) -> None:
    """Refuse a count above its limit."""
    if count > limit:
        raise ValueError(
            f"{subject} has {count:,.0f} {things}, and the limit is {limit:,}. {advice}"
        )


def check_tests(name: str, n_tests: int | np.integer) -> None:
    """Refuse an input with no test, or with too many."""
    if not n_tests:
        raise ValueError(
            f"{name} holds no statistic to test: every value is missing or background."
        )
    check_limit(name, int(n_tests), "tests", MAX_TESTS, "Analyse it in parts.")


def check_shape(name: str, shape: Sequence[int]) -> None:
    """Refuse a header that promises no cell, or more than any real map has."""
    sizes = [int(size) for size in shape]
    if min(sizes, default=0) < 1 or math.prod(sizes) > MAX_CELLS:
        raise ValueError(
            f"The header of {name} gives a shape of {describe_shape(sizes)}, but a map has from 1 "
            f"to a limit of {MAX_CELLS:,} cells. If the file is not damaged, crop it."
        )


def describe_shape(shape: Sequence[int]) -> str:
    """Spell a shape for a message."""
    return " x ".join(map(str, shape)) or "()"
