"""Each baseline against its definition, worked by hand, by brute force or by another library."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, ndimage, special, stats
from scipy.sparse import csgraph
from sklearn.linear_model import LogisticRegression

from skfdrsmooth.baselines import FDRL, HMRF, LAWS, AveragedBH, BenjaminiHochberg, FDRRegression
from skfdrsmooth.baselines._features import bump_basis, spline_basis
from skfdrsmooth.baselines._ising import fit_ising, sample_states
from skfdrsmooth.baselines._laws import diffuse
from skfdrsmooth.baselines._regression import RIDGE, fit_coefficients
from skfdrsmooth.datasets import make_map
from skfdrsmooth.graphs import chain_graph, edge_list_graph, grid_graph

PRIOR = np.pad(np.full((14, 14), 0.8), 13, constant_values=0.02)


@pytest.mark.parametrize(
    ("side", "to_z"),
    [
        ("both", lambda p: stats.norm.isf(p / 2) * [1, -1, 1, -1]),
        ("positive", stats.norm.isf),
        ("negative", stats.norm.ppf),
    ],
)
def test_bh_matches_a_case_worked_by_hand(side, to_z):
    model = BenjaminiHochberg(fdr=0.05, side=side).fit(to_z(np.array([0.03, 0.8, 0.01, 0.036])))
    assert_allclose(model.qvalues_, [0.048, 0.8, 0.04, 0.048])
    assert_array_equal(model.discoveries_, [True, False, True, True])


def test_averaged_bh_rescales_by_the_neighbours_that_have_data():
    model = AveragedBH(chain_graph(5)).fit([1, 2, 3, np.nan, -1])
    averaged = np.array([3 / 2**0.5, 6 / 3**0.5, 5 / 2**0.5, 1])
    expected = stats.false_discovery_control(2 * stats.norm.sf(averaged))
    assert_allclose(model.qvalues_[[0, 1, 2, 4]], expected)


def test_fdrl_matches_its_definition_at_every_threshold():
    data = make_map(PRIOR, random_state=0)
    p = 2 * stats.norm.sf(abs(data.z)).reshape(data.shape)
    cross = ndimage.generate_binary_structure(2, 1)
    medians = ndimage.generic_filter(p, np.nanmedian, footprint=cross, mode="constant", cval=np.nan)

    def null_cdf(t):
        tail = (medians >= 1 - t).sum() / (2 * (medians > 0.5).sum())
        return tail if t <= 0.5 else 1 - (medians > t).sum() / (2 * (medians > 0.5).sum())

    n_nulls = (medians > 0.1).sum() / (1 - null_cdf(0.1))
    for level in (0.05, 0.2, 0.8):
        allowed = [t for t in medians.flat if n_nulls * null_cdf(t) <= level * (medians <= t).sum()]
        found = FDRL(data.adjacency, fdr=level, null_cutoff=0.1).fit_predict(data.z)
        assert_array_equal(found, medians.ravel() <= max(allowed))


@pytest.mark.parametrize("variance", [0.01, 4, 3000])
def test_diffusion_matches_the_matrix_exponential(variance):
    rng = np.random.default_rng(0)
    edges, columns = edge_list_graph(rng.integers(40, size=(50, 2)), 40), rng.random((40, 2))
    kernel = linalg.expm(-variance / 2 * csgraph.laplacian(edges.toarray()))
    assert_allclose(diffuse(edges, columns, variance), kernel @ columns, atol=1e-8)


def test_laws_on_a_grid_is_the_published_method_with_a_gaussian_kernel():
    data = make_map(PRIOR, random_state=0)
    p = 2 * stats.norm.sf(abs(data.z))
    tau = p[stats.false_discovery_control(p) <= 0.9].max()
    large = ndimage.gaussian_filter((p >= tau).reshape(data.shape) * 1.0, 4).ravel()
    model = LAWS(data.adjacency, bandwidth=4).fit(data.z)
    assert_allclose(model.prior_, np.clip(1 - large / (1 - tau), 1e-4, 1), atol=0.01)

    weighted = p * (1 - model.prior_) / model.prior_
    allowed = [u for u in weighted if model.prior_.sum() * u <= 0.1 * (weighted <= u).sum()]
    assert_array_equal(model.discoveries_, weighted <= max(allowed))


def test_laws_widens_its_kernel_for_wider_regions():
    def bandwidth(width):
        data = make_map(0.8 * (np.arange(6000) // width % 2), random_state=0)
        return LAWS(data.adjacency).fit(data.z).bandwidth_

    assert bandwidth(1000) > 3 * bandwidth(20)


def test_laws_finds_nothing_if_screening_keeps_nothing():
    assert_array_equal(LAWS(chain_graph(3)).fit([0.01, -0.02, 0.03]).qvalues_, 1)


def test_laws_does_not_discover_everything_if_screening_keeps_everything():
    assert not LAWS(chain_graph(3)).fit_predict([0.2, -0.5, 0.7]).any()


def test_gibbs_sampler_matches_enumeration_of_a_tiny_ising_model():
    rng = np.random.default_rng(0)
    edges, log_ratio, (coupling, field) = grid_graph((3, 3)), rng.normal(size=9), (0.8, -1.2)
    states = np.array(list(itertools.product([0, 1], repeat=9)))
    active = states @ edges.toarray()
    chance = special.softmax(coupling * (states * active).sum(1) / 2 + states @ (field + log_ratio))
    posterior, counts = sample_states(
        edges, log_ratio, np.array([coupling, field]), np.zeros(9, np.int8), 100_000, rng
    )
    assert_allclose(posterior, chance @ states, atol=0.005)
    exact = [[chance @ ((active == m) & (states == s)).sum(1) for s in (0, 1)] for m in range(5)]
    assert_allclose(counts, exact, atol=0.02)


def test_pseudo_likelihood_recovers_the_parameters_from_exact_counts():
    ones = special.expit(0.7 * np.arange(5) - 2)
    assert_allclose(fit_ising(1e4 * np.c_[1 - ones, ones], np.zeros(2)), [0.7, -2], atol=1e-3)


def test_hmrf_recovers_its_own_model_and_holds_the_level_there():
    rng = np.random.default_rng(0)
    edges, states = grid_graph((90, 90)), np.zeros(8100, np.int8)
    sample_states(edges, np.zeros(8100), np.array([1.2, -2.7]), states, 300, rng)
    z = 2.5 * states + rng.normal(size=8100)
    model = HMRF(edges, n_components=1, n_iter=100, n_sweeps=500).fit(z)
    assert (model.coupling_, model.field_) == pytest.approx((1.2, -2.7), abs=0.25)
    assert 1 - states[model.discoveries_].mean() == pytest.approx(0.1, abs=0.03)
    found_by_bh = BenjaminiHochberg().fit_predict(z)
    assert model.discoveries_[states == 1].mean() > found_by_bh[states == 1].mean() + 0.1


def test_regression_is_logistic_regression_when_the_states_are_certain():
    rng = np.random.default_rng(0)
    design = np.c_[np.ones(500), rng.normal(size=(500, 2))]
    signal = rng.random(500) < special.expit(design @ [-1, 2, 0])
    reference = LogisticRegression(C=1 / RIDGE, fit_intercept=False, tol=1e-8).fit(design, signal)
    beta = fit_coefficients(design, np.where(signal, 1e11, -1e11))
    assert_allclose(beta, reference.coef_[0], atol=1e-3)


def test_regression_recovers_a_prior_from_covariates_in_any_units():
    covariates = np.random.default_rng(0).normal(size=(10_000, 2))
    data = make_map(special.expit(covariates @ [1.5, 0] - 2), [(1, 3, 0)], random_state=1)
    model = FDRRegression(covariates=covariates * [1e-4, 1e4] + 7).fit(data.z)
    assert abs(model.prior_ - data.prior).mean() < 0.02


def test_splines_span_the_bicubic_polynomials_and_skip_a_constant_axis():
    x, y = np.random.default_rng(0).random((2, 500))
    basis, target = spline_basis(np.c_[x, np.zeros(500), y], 100), x**3 * y**2 - y**3
    assert basis.shape == (500, 100)
    assert_allclose(basis @ linalg.lstsq(basis, target)[0], target, atol=1e-8)


def test_islands_do_not_use_up_the_bumps():
    basis = bump_basis(chain_graph(120, groups=np.minimum(np.arange(120), 20)), 5)
    assert_array_equal(basis[:20], 0)
    assert_allclose(basis[20:].sum(axis=1), 1)
