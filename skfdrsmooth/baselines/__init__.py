"""The methods that FDR smoothing is compared with, behind one interface.

Each takes ``adjacency`` first and ``fdr``, and has ``fit``, ``fit_predict``, ``discoveries_`` and
``qvalues_``. All take null z-scores to be standard normal; to estimate the null, put a
:class:`~skfdrsmooth.NullEstimator` before them in a pipeline. All count an edge once, whatever
its weight.
"""

from skfdrsmooth.baselines._bh import AveragedBH, BenjaminiHochberg
from skfdrsmooth.baselines._fdrl import FDRL
from skfdrsmooth.baselines._hmrf import HMRF
from skfdrsmooth.baselines._laws import LAWS
from skfdrsmooth.baselines._regression import FDRRegression

__all__ = ["FDRL", "HMRF", "LAWS", "AveragedBH", "BenjaminiHochberg", "FDRRegression"]
