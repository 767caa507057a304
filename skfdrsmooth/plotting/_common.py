"""What the displays share."""

from typing import Any

import numpy as np

from skfdrsmooth._checks import import_extra

BLUE, RED, GREY, GOLD = "#2166ac", "#b2182b", "#d4d4d4", "#f0c000"
TEAL = "#00d0c0"  # Marked discoveries are gold if they are positive, and this if not.
MAX_DOTS = 100_000


def new_figure(size: tuple[float, float] | None = None) -> Any:
    """Open a figure. pyplot is imported only here, so drawing on given axes needs no backend."""
    return import_extra("matplotlib.pyplot", "plot").figure(figsize=size, layout="constrained")


def z_limit(z: np.ndarray) -> float:
    """Return a size of z that covers the data, except for values that would flatten the rest."""
    size = abs(z[abs(z) < 40])  # Beyond this, p is too small for a float and has become 0.
    if not len(size):
        return 40.0
    return float(np.ceil(max(min(size.max(), 2 * np.quantile(size, 0.99)), 3)))


def z_styles(z: np.ndarray, one_sided: bool) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the colours of all z-scores, and of discoveries, which skip the scale's pale part."""
    colormaps = import_extra("matplotlib", "plot").colormaps
    limit, scale = z_limit(z), colormaps["RdBu_r"]
    if one_sided:
        every, strong, least = np.r_[0.5:1:256j], np.r_[0.65:1:256j], 0.0
    else:
        every, strong, least = np.r_[0:1:256j], np.r_[0:0.27:128j, 0.73:1:128j], -limit
    limits = {"vmin": least, "vmax": limit}
    return {"cmap": colours(scale(every))} | limits, {"cmap": colours(scale(strong))} | limits


def marked_style() -> dict[str, Any]:
    """Return the colours of marked discoveries, for the signs of their z-scores."""
    return {"cmap": colours([TEAL, GOLD]), "vmin": -1, "vmax": 1}


def colours(listed: Any) -> Any:
    """Return a colour map of these colours."""
    return import_extra("matplotlib.colors", "plot").ListedColormap(listed)


def visible(x: np.ndarray, y: np.ndarray) -> np.ndarray | slice:
    """Choose, among very many dots, one for each pixel that they cover."""
    if len(x) <= MAX_DOTS:
        return slice(None)
    across, up = _pixels(x, 1500), _pixels(y, 300)
    dot = np.full((1501, 301), -1, dtype=np.int32)
    dot[across, up] = np.arange(len(x), dtype=np.int32)
    return dot[dot >= 0]


def _pixels(values: np.ndarray, n: int) -> np.ndarray:
    offsets = values - values.min()
    scale = n / (float(offsets.max()) or 1)
    return np.multiply(offsets, scale, out=np.empty(len(values), np.int16), casting="unsafe")
