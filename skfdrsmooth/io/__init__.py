"""Read a map of test statistics from a file, and write results back in its format."""

from skfdrsmooth.io._map import Map
from skfdrsmooth.io._read import read_map

__all__ = ["Map", "read_map"]
