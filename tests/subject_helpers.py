"""Small simulated studies on one grid."""

import numpy as np
from scipy import ndimage

from skfdrsmooth import AltEstimator, FDRSmoother, SelectSmoothFDR
from skfdrsmooth.graphs import grid_graph

GRID = grid_graph((24, 24))
REGION = np.pad(np.ones((9, 9), dtype=bool), (3, 12)).ravel()
N_BUMPS = 81 / (2 * np.pi)  # of the smooth noise, in an area as large as the region
QUICK = AltEstimator(n_sweeps=1)


def selector(adjacency=GRID, **params):
    smoother = FDRSmoother(adjacency, fdr=0.05, alternative=QUICK, penalties=3)
    return SelectSmoothFDR(smoother, **{"n_resamples": 200} | params)


def normal(n, seed=0):
    return np.random.default_rng(seed).normal(size=(n, 576))


def smooth(n, seed):
    local = ndimage.gaussian_filter(normal(n, seed).reshape(n, 24, 24), (0, 1, 1), mode="wrap")
    return local.reshape(n, -1) / local.std() + 0.4 * normal(n, seed + 999)[:, :1]
