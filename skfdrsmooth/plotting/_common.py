"""What the displays share."""

from typing import Any

import numpy as np

from skfdrsmooth._checks import import_extra

BLUE, RED, GREY = "#2166ac", "#b2182b", "#d4d4d4"


def new_figure(size: tuple[float, float] | None = None) -> Any:
    """Open a figure. pyplot is imported only here, so drawing on given axes needs no backend."""
    return import_extra("matplotlib.pyplot", "plot").figure(figsize=size, layout="constrained")


def z_limit(z: np.ndarray) -> float:
    """Return a size of z that covers the data, except for values that would flatten the rest."""
    size = abs(z[abs(z) < 40])  # Beyond this, p is too small for a float and has become 0.
    if not len(size):
        return 40.0
    return float(np.ceil(max(min(size.max(), 2 * np.quantile(size, 0.99)), 3)))
