"""Displays of a fitted model, in the style of scikit-learn's. They need the ``plot`` extra."""

from skfdrsmooth.plotting._density import DensityDisplay
from skfdrsmooth.plotting._map import MapDisplay
from skfdrsmooth.plotting._path import PathDisplay

__all__ = ["DensityDisplay", "MapDisplay", "PathDisplay"]
