"""How far the mean share of errors in some runs may lie above a level that holds."""

import numpy as np
from scipy import stats


def most_errors(level, n_runs, n_clumps):
    """Return what that mean passes once in 100, if its expectation is the level.

    A run's discoveries are right or wrong in `n_clumps` independent clumps: single tests in
    independent noise, and bumps in smooth noise. That number comes from the scenario, and not from
    the runs, so noisier runs never make a test easier.
    """
    return level + stats.norm.isf(0.01) * np.sqrt(level * (1 - level) / n_clumps / n_runs)


def most_alarms(level, n_runs):
    """Return the same for the number of runs on noise alone that report anything."""
    return stats.binom.ppf(0.99, n_runs, level)
