"""The paper's simulations, with their truth.

Each function returns a :class:`~sklearn.utils.Bunch` with a value per node in ``z``, ``signal``
(the truth) and ``prior``, the ``adjacency`` matrix, the map's ``shape``, and ``log_ratio``: the
true log(f1 / f0) of each z, which :func:`oracle_discoveries` uses.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage, special, stats
from sklearn.utils import Bunch

from skfdrsmooth._checks import as_floats, check_choice, check_number
from skfdrsmooth._estimators.transformers import as_generator
from skfdrsmooth._method.thresholds import posterior_from, posterior_qvalues
from skfdrsmooth.graphs import grid_graph

__all__ = ["make_chain", "make_grid", "make_map", "oracle_discoveries"]

# Each is a mixture of normals: (weight, mean, standard deviation).
_EFFECTS = {
    "well_separated": [(0.5, -2.5, 1.0), (0.5, 2.5, 1.0)],
    "poorly_separated": [(1.0, 0.0, 3.0)],
}


def make_map(
    prior: ArrayLike,
    effects: str | ArrayLike = "well_separated",
    *,
    fwhm: ArrayLike = 0.0,
    random_state: Any = None,
) -> Bunch:
    """Simulate z-scores on a grid: each signal's effect, plus noise of variance 1.

    Parameters
    ----------
    prior : array of any shape
        The probability that each cell is a signal.
    effects : str or list of (weight, mean, standard deviation), default="well_separated"
        The distribution of effects, as a mixture of normals. The paper's ``"well_separated"`` has
        means of -2.5 and 2.5 and a standard deviation of 1; its ``"poorly_separated"`` has a mean
        of 0 and a standard deviation of 3.
    fwhm : float or one per axis, default=0
        The full width at half maximum, in cells, of a Gaussian filter that smooths the noise.
    random_state : int, RandomState, Generator or None
        Seeds the simulation.

    Returns
    -------
    Bunch
        See :mod:`skfdrsmooth.datasets`.

    Examples
    --------
    >>> from skfdrsmooth.datasets import make_map
    >>> make_map([0, 0, 1, 1], [(1, 3, 0)], random_state=0).signal
    array([False, False,  True,  True])
    """
    share = as_floats("prior", prior)
    if not share.ndim or not ((share >= 0) & (share <= 1)).all():
        raise ValueError("prior must be an array of probabilities, from 0 to 1.")
    if isinstance(effects, str):
        effects = _EFFECTS[check_choice("effects", effects, _EFFECTS)]
    mixture = as_floats("effects", effects)
    if mixture.ndim != 2 or mixture.shape[1] != 3 or not np.isclose(mixture[:, 0].sum(), 1):
        raise ValueError("effects must list (weight, mean, deviation), with weights that sum to 1.")
    weight, mean, deviation = mixture.T
    rng = as_generator(random_state)
    signal = rng.random(share.size) < share.ravel()
    component = rng.choice(len(weight), signal.sum(), p=weight)
    z = _noise(share.shape, fwhm, rng).ravel()
    z[signal] += rng.normal(mean[component], deviation[component])
    log_f1 = stats.norm.logpdf(z[:, None], mean, np.hypot(1, deviation))
    return Bunch(
        z=z,
        signal=signal,
        prior=share.ravel(),
        log_ratio=special.logsumexp(log_f1, b=weight, axis=1) - stats.norm.logpdf(z),
        adjacency=grid_graph(share.shape),
        shape=share.shape,
    )


def make_grid(
    effects: str | ArrayLike = "well_separated",
    *,
    inside: float = 0.5,
    outside: float = 0.05,
    fwhm: ArrayLike = 0.0,
    random_state: Any = None,
) -> Bunch:
    """Simulate the paper's Table 1: a 60 x 60 region in a 128 x 128 grid.

    Parameters
    ----------
    effects : str or list, default="well_separated"
        As in :func:`make_map`.
    inside : float, default=0.5
        The share of signals in the region. The paper's "mixed" is 0.5 and "saturated" is 1.
    outside : float, default=0.05
        The share elsewhere. The paper's "noisy" is 0.05 and "pure" is 0.
    fwhm, random_state
        As in :func:`make_map`.

    Returns
    -------
    Bunch
        See :mod:`skfdrsmooth.datasets`.

    Examples
    --------
    >>> from skfdrsmooth.datasets import make_grid
    >>> print(make_grid(inside=1, outside=0).signal.sum())
    3600
    """
    prior = np.full((128, 128), outside, dtype=float)
    prior[30:90, 30:90] = inside
    return make_map(prior, effects, fwhm=fwhm, random_state=random_state)


def make_chain(example: int = 1, *, random_state: Any = None) -> Bunch:
    """Simulate one of the paper's two toy examples: a region of 500 sites in a chain of 5,000.

    Parameters
    ----------
    example : {1, 2}, default=1
        In 1 the region is all signal, with z around 2. In 2 it is half signal, with z around 0
        and a standard deviation of 3.
    random_state
        As in :func:`make_map`.

    Returns
    -------
    Bunch
        See :mod:`skfdrsmooth.datasets`.

    Examples
    --------
    >>> from skfdrsmooth.datasets import make_chain
    >>> make_chain(2).z.shape
    (5000,)
    """
    if example not in (1, 2):
        raise ValueError(f"example must be 1 or 2, not {example!r}.")
    inside, outside, effect = (
        (1, 0.005, (1, 2, 0)) if example == 1 else (0.5, 0.025, (1, 0, 8**0.5))
    )
    prior = np.full(5000, outside)
    prior[2250:2750] = inside
    return make_map(prior, [effect], random_state=random_state)


def oracle_discoveries(data: Bunch, fdr: float = 0.1) -> np.ndarray:
    """Return the discoveries of the two-groups model that knows the true prior and alternative.

    Parameters
    ----------
    data : Bunch
        A simulation from this module.
    fdr : float, default=0.1
        The false discovery rate to hold.

    Returns
    -------
    ndarray of bool
        Whether each node is discovered. A node that is certainly null never is.

    Examples
    --------
    >>> from skfdrsmooth.datasets import make_grid, oracle_discoveries
    >>> print(oracle_discoveries(make_grid(inside=1, outside=0)).sum())
    3600
    """
    posterior = posterior_from(data.prior, data.log_ratio)
    return posterior_qvalues(posterior) <= check_number("fdr", fdr, 0, 1)


def _noise(shape: tuple[int, ...], fwhm: ArrayLike, rng: np.random.Generator) -> np.ndarray:
    white = rng.normal(size=shape)
    sigma = as_floats("fwhm", fwhm) / np.sqrt(8 * np.log(2))
    if not sigma.any():
        return white
    impulse = np.zeros(shape)
    impulse.flat[0] = 1
    smooth, response = (
        ndimage.gaussian_filter(field, sigma.tolist(), mode="wrap") for field in (white, impulse)
    )
    return smooth / np.sqrt(np.square(response).sum())
