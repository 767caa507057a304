"""The FDR and the power, against simulated truth. The long runs are in benchmarks/."""

import numpy as np
import pytest
from margins import most_alarms, most_errors
from scipy import sparse, stats
from scipy.sparse import csgraph
from sklearn.model_selection import GridSearchCV, KFold

from skfdrsmooth import FDRSmoother, NullEstimator, TwoGroupsFDR, with_node_ids
from skfdrsmooth._graph import Graph
from skfdrsmooth._method.path import penalty_floor
from skfdrsmooth._method.rules.masked import masked_qvalues
from skfdrsmooth.datasets import make_chain, make_grid, make_map, oracle_discoveries
from skfdrsmooth.exceptions import NoiseWarning
from skfdrsmooth.graphs import grid_graph
from skfdrsmooth.model_selection import BlockKFold

pytestmark = pytest.mark.filterwarnings("ignore:The chosen penalty", "ignore:The z-scores do not")
SHIFT = [(1, 2.5, 0)]
PAPER = {"debias": False, "noise_correlation": 0}


def block(shape, side, inside):
    prior = np.zeros(shape)
    prior[(slice(2, 2 + side),) * len(shape)] = inside
    return prior


def n_clumps(prior, fwhm):
    """Return the expected number of signals. Scattered ones each have errors of their own."""
    return prior.sum() / max(fwhm, 1)


def rates(prior, fwhm=0, runs=20, estimator=FDRSmoother, **params):
    """Return the FDR and power at a 10% level, and the power of Benjamini-Hochberg."""
    rows = []
    for seed in range(runs):
        data = make_map(prior, SHIFT, fwhm=fwhm, random_state=seed)
        found = estimator(data.adjacency, **params).fit_predict(data.z)
        bh = stats.false_discovery_control(2 * stats.norm.sf(abs(data.z))) <= 0.1
        n_signals = max(data.signal.sum(), 1)
        false = (found & ~data.signal).sum() / max(found.sum(), 1)
        rows.append(
            [false, found[data.signal].sum() / n_signals, bh[data.signal].sum() / n_signals]
        )
    return np.mean(rows, axis=0)


@pytest.mark.parametrize(
    ("prior", "fwhm", "params"),
    [
        (block((60, 60), 16, 0.6), 0, {}),
        (block((60, 60), 24, 0.6), 3, {}),
        (block((3000,), 300, 0.9), 4, {}),
        (block((14, 14, 14), 7, 0.7), 0, {}),
        (block((60, 60), 20, 0.6), 0, {"control": "masked"}),
    ],
    ids=["small region", "smooth noise", "smooth chain", "volume", "masked"],
)
def test_fdr_holds_with_more_power_than_benjamini_hochberg(prior, fwhm, params):
    fdr, power, bh_power = rates(prior, fwhm, **params)
    assert fdr <= most_errors(0.1, 20, n_clumps(prior, fwhm))
    assert power > 1.7 * bh_power > 0


def test_spare_room_under_the_level_is_not_spent_on_near_certain_nulls():
    data = make_map(block((2000,), 300, 1), [(1, 6, 0)], random_state=0)
    default, paper = (FDRSmoother(data.adjacency, **p).fit_predict(data.z) for p in ({}, PAPER))
    assert default[data.signal].all()
    plain = stats.false_discovery_control(2 * stats.norm.sf(abs(data.z))) <= 0.1
    assert (default & ~data.signal & ~plain).sum() <= 3
    assert (paper & ~data.signal & ~plain).sum() > 10


def test_the_default_never_reports_fewer_than_benjamini_hochberg():
    for seed in range(10):
        data = make_map(np.full(2000, 0.005), [(1, 3.5, 0)], random_state=seed)
        qvalues = FDRSmoother(data.adjacency).fit(data.z).qvalues_
        plain = stats.false_discovery_control(2 * stats.norm.sf(abs(data.z)))
        assert all((qvalues <= a).sum() >= (plain <= a).sum() for a in (0.01, 0.05, 0.1, 0.2))


def test_two_groups_holds_on_scattered_signals_and_on_noise():
    fdr, power, bh_power = rates(np.full(2000, 0.1), estimator=TwoGroupsFDR)
    assert fdr <= most_errors(0.1, 20, 200)
    assert power > bh_power
    # On noise alone each run errs or does not, so the count is binomial.
    n_erring = 400 * rates(np.zeros(200), runs=400, estimator=TwoGroupsFDR)[0]
    assert n_erring <= stats.binom.ppf(0.99, 400, 0.1)


@pytest.mark.parametrize("shape", [(48, 48), (2000,)])
def test_smooth_noise_alone_fools_the_papers_method_but_not_the_default(shape):
    assert rates(np.zeros(shape), 5, runs=12, **PAPER)[0] > 0.3
    assert rates(np.zeros(shape), 5, runs=30)[0] <= 0.1


def test_a_tiny_penalty_does_not_turn_smooth_noise_into_regions():
    with pytest.warns(UserWarning, match="A penalty of"):
        fdr = rates(np.zeros((50, 50)), 3, runs=30, penalty=0.1)[0]
    assert fdr <= 0.1


def test_auto_costs_nothing_on_independent_noise(field):
    auto, none, given = (
        FDRSmoother(field.adjacency, noise_correlation=rho).fit(field.z) for rho in ("auto", 0, 0.7)
    )
    assert (auto.noise_correlation_, given.noise_correlation_) == (0, 0.7)
    np.testing.assert_array_equal(auto.posterior_, none.posterior_)
    assert given.discoveries_.sum() < none.discoveries_.sum()


def test_floor_is_the_volume_over_the_boundary_of_noise_excursions():
    data = make_map(np.zeros((300, 300)), fwhm=3, random_state=0)
    above, edges = data.z > 1, data.adjacency.tocoo()
    measured = above.sum() / (above[edges.row] & ~above[edges.col]).sum()
    rho = np.corrcoef(data.z[edges.row], data.z[edges.col])[0, 1]
    assert penalty_floor(Graph(data.adjacency), rho) == pytest.approx(measured, rel=0.04)


def test_a_penalty_far_below_the_floor_gets_a_warning(field):
    with pytest.warns(NoiseWarning, match="Use at least 0.3"):
        FDRSmoother(field.adjacency, penalty=0.05).fit(field.z)


@pytest.mark.parametrize("params", [{}, PAPER, {"alternative": stats.norm(0, 3)}])
def test_swapping_z_for_its_mirror_changes_nothing_that_is_fitted(field, params):
    z = field.z
    mirror = np.sign(z) * stats.norm.isf((1 - 2 * stats.norm.sf(abs(z))) / 2)
    swap = (np.random.default_rng(0).random(len(z)) < 0.5) & (abs(z) < 5)
    first, second = (
        FDRSmoother(field.adjacency, control="masked", **params | {"noise_correlation": 0}).fit(x)
        for x in (z, np.where(swap, mirror, z))
    )
    assert np.ptp(first.prior_) > 0.3
    np.testing.assert_allclose(second.prior_, first.prior_, atol=1e-6)
    np.testing.assert_allclose(second.path_["bic"], first.path_["bic"])
    assert second.discoveries_.sum() < first.discoveries_.sum() / 2


def test_masked_qvalues_worked_by_hand():
    outer = np.array([True, True, True, False, True, True, True, True, False])
    qvalues = masked_qvalues(np.array([9.0, 8, 7, 6, 5, 4, 3, 2, 2]), outer)
    np.testing.assert_allclose(qvalues, [1 / 3, 1 / 3, 1 / 3, 1, 1 / 3, 1 / 3, 1 / 3, 3 / 7, 1])


def test_masking_holds_with_a_penalty_that_ruins_the_posterior():
    prior, bad = block((30, 30), 16, 0.5), PAPER | {"penalty": 0.05}
    assert rates(prior, runs=5, **bad)[0] > 0.25
    fdr, power, _ = rates(prior, runs=30, control="masked", **bad)
    assert fdr <= most_errors(0.1, 30, n_clumps(prior, 0))
    assert power > 0.25


@pytest.mark.parametrize(
    ("fwhm", "digits", "params", "message"),
    [
        (3, 9, {"noise_correlation": 0}, "correlation of 0.8"),
        (0, 0, {}, "tied"),
        (0, 9, {"null": NullEstimator()}, "estimated from the same data"),
    ],
)
def test_masking_warns_when_its_guarantee_is_void(fwhm, digits, params, message):
    data = make_map(np.zeros((40, 40)), fwhm=fwhm, random_state=0)
    with pytest.warns(UserWarning, match=f"{message}.*no finite-sample guarantee"):
        FDRSmoother(data.adjacency, control="masked", **params).fit(data.z.round(digits))


def test_masking_gives_way_on_correlated_noise_and_says_so():
    with pytest.warns(NoiseWarning, match="weighted rule was used, as the masked rule has no"):
        fdr, power, bh_power = rates(block((60, 60), 24, 0.6), 3, runs=10, control="masked")
    assert fdr <= most_errors(0.1, 10, n_clumps(block((60, 60), 24, 0.6), 3))
    assert power > 1.5 * bh_power


def test_blocks_partition_the_rows_and_keep_their_distance():
    adjacency = grid_graph(np.random.default_rng(0).random((30, 30)) < 0.8)
    X = with_node_ids(np.zeros(adjacency.shape[0]), adjacency)[:10:-1]
    nodes, distance = X[:, 1].astype(int), csgraph.shortest_path(adjacency)
    splits = list(BlockKFold(adjacency, 4, block_size=30, buffer=2).split(X))
    assert sorted(np.concatenate([test for _, test in splits])) == list(range(len(X)))
    for train, test in splits:
        assert distance[np.ix_(nodes[train], nodes[test])].min() == 3
        assert csgraph.connected_components(adjacency[nodes[test]][:, nodes[test]])[0] < 15
    with pytest.raises(ValueError, match="smaller buffer"):
        list(BlockKFold(grid_graph((5, 5)), buffer=9).split(np.zeros(25)))


def test_smooth_noise_rewards_a_small_penalty_in_shuffled_folds_but_not_in_blocks():
    data = make_map(np.zeros((60, 60)), fwhm=5, random_state=0)
    X = with_node_ids(data.z, data.adjacency)
    model = FDRSmoother(data.adjacency, alternative=stats.norm(2, 1), **PAPER)
    shuffled, blocks = (
        GridSearchCV(model, {"penalty": [0.003, 3]}, cv=cv).fit(X)
        for cv in (KFold(shuffle=True, random_state=0), BlockKFold(data.adjacency))
    )
    assert (shuffled.best_params_, blocks.best_params_) == ({"penalty": 0.003}, {"penalty": 3})


def test_unmistakable_peaks_keep_a_high_prior_in_very_smooth_noise():
    data = make_map(block((70, 70), 24, 1), [(1, 7, 0)], fwhm=6, random_state=0)
    model = FDRSmoother(data.adjacency).fit(data.z)
    assert model.prior_.max() > 0.8 > 0.05 > np.median(model.prior_)


def test_simulations_have_the_papers_oracle_power_and_spread():
    runs = [make_grid(inside=0.5, outside=0.05, random_state=seed) for seed in range(5)]
    found = [oracle_discoveries(data) for data in runs]
    power = np.mean([f[data.signal].mean() for f, data in zip(found, runs, strict=True)])
    fdr = np.mean([(~data.signal)[f].mean() for f, data in zip(found, runs, strict=True)])
    assert (power, fdr) == pytest.approx((0.607, 0.1), abs=0.015)
    chain = make_chain(2, random_state=0)
    assert chain.z[chain.signal].std() == pytest.approx(3, abs=0.3)


@pytest.mark.parametrize("joined", [False, True])
def test_sections_that_each_have_a_small_shift_are_not_faint_signals(joined):
    adjacency = grid_graph((150, 25)) if joined else sparse.block_diag([grid_graph((25, 25))] * 6)
    model, rng = FDRSmoother(adjacency, fdr=0.05), np.random.default_rng(0)
    maps = 0.3 * rng.normal(size=(60, 6, 1)) + np.sqrt(0.91) * rng.normal(size=(60, 6, 625))
    maps = maps.reshape(60, -1)
    assert sum(model.fit_predict(z).any() for z in maps) <= most_alarms(0.05, 60)
    assert model.fit_predict(maps[0] + 3 * (np.arange(3750) < 200))[:200].mean() > 0.7
