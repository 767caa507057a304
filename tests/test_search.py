"""The default's search for a penalty, against fitting the whole path."""

import numpy as np
import pytest

from skfdrsmooth import FDRSmoother
from skfdrsmooth.graphs import chain_graph, grid_graph


def one_square(rng):
    share = np.full((70, 70), 0.01)
    share[20:50, 20:50] = 0.7
    return share, grid_graph(share.shape)


def small_squares(rng):
    """BIC is level over most of the path, and falls only at its foot."""
    share = np.zeros((70, 70))
    for row, column in rng.integers(67, size=(20, 2)):
        share[row : row + 3, column : column + 3] = 1
    return share, grid_graph(share.shape)


def long_stretch(rng):
    """BIC is least near the top of the path."""
    return np.repeat([0.02, 0.5, 0.02], 2000), chain_graph(6000)


def scattered(rng):
    return np.full(5000, 0.1), chain_graph(5000)


def fits(kind, seed):
    rng = np.random.default_rng(seed)
    share, adjacency = kind(rng)
    z = rng.normal(size=share.size) + 3 * (rng.random(share.size) < share.ravel())
    return [
        FDRSmoother(adjacency, penalty=penalty, noise_correlation=0).fit(z)
        for penalty in ("auto", "bic")
    ]


@pytest.mark.parametrize("kind", [one_square, small_squares, long_stretch, scattered])
@pytest.mark.parametrize("seed", range(3))
def test_search_does_as_well_as_the_whole_path(kind, seed):
    searched, whole = fits(kind, seed)
    # Solves to a tolerance may differ by a plateau or two, and no more.
    assert searched.path_["bic"].min() <= whole.path_["bic"].min() + 2 * np.log(len(whole.z_))
    assert (searched.discoveries_ != whole.discoveries_).sum() <= 0.02 * whole.discoveries_.sum()


def test_search_fits_an_unbroken_part_of_the_path_and_reports_its_best():
    searched, whole = fits(one_square, 0)
    path, tried = (
        searched.path_,
        np.flatnonzero(whole.path_["penalty"].isin(searched.path_.penalty)),
    )
    assert len(whole.path_) == 12
    assert 1 < len(path) == len(tried) == np.ptp(tried) + 1 < 9
    assert path["penalty"].is_monotonic_decreasing
    assert searched.penalty_ == path["penalty"][path["bic"].idxmin()]


@pytest.mark.parametrize("asked", [{"debias": False}, {"penalties": np.geomspace(0.3, 7, 12)}])
def test_the_papers_method_and_a_given_path_fit_every_penalty(asked):
    z = np.random.default_rng(0).normal(size=400)
    assert len(FDRSmoother(grid_graph((20, 20)), noise_correlation=0, **asked).fit(z).path_) == 12


@pytest.mark.parametrize("length", [2, 3])
def test_a_short_path_still_compares_two_penalties(length):
    """The report takes a path of one row for a penalty that no criterion chose."""
    z = np.random.default_rng(0).normal(size=400)
    model = FDRSmoother(grid_graph((20, 20)), penalties=length, noise_correlation=0).fit(z)
    assert len(model.path_) >= 2
