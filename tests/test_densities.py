import numpy as np
import pytest
from scipy import optimize, stats

from skfdrsmooth import AltEstimator, NullEstimator

EMPIRICAL = ["mle", "central_matching"]


def mixture(seed, effects, share=0.15, n=20_000):
    rng = np.random.default_rng(seed)
    return rng.normal(size=n) + (rng.random(n) < share) * rng.choice(effects, n)


def log_ratio(alternative, z):
    _, log_f0, log_f1 = alternative.transform(z).T
    return log_f1 - log_f0


@pytest.mark.parametrize("method", EMPIRICAL)
def test_empirical_null_recovers_the_truth(method):
    z = 0.4 + 1.3 * mixture(0, [-4, 4], share=0.05, n=100_000)
    null = NullEstimator(method).fit(z)
    assert (null.loc_, null.scale_, null.null_share_) == pytest.approx((0.4, 1.3, 0.95), abs=0.07)
    np.testing.assert_allclose(null.inverse_transform(null.transform(z))[:, 0], z)


def test_truncated_mle_maximises_scipys_truncated_likelihood():
    z = mixture(1, [3], n=5000)
    width = 4.3 * np.exp(-0.26 * np.log10(5000))
    point = np.median(z), stats.iqr(z) / 1.349
    for _ in range(2):
        window = point[0] + np.array([-1, 1]) * width * point[1]
        inside = z[(z >= window[0]) & (z <= window[1])]
        point = optimize.fmin(
            lambda p, x, ends: -stats.truncnorm.logpdf(x, *(ends - p[0]) / p[1], *p).sum(),
            point,
            args=(inside, window),
            xtol=1e-7,
            disp=False,
        )
    null = NullEstimator().fit(z)
    assert (null.loc_, null.scale_) == pytest.approx(tuple(point), abs=1e-3)


@pytest.mark.parametrize("method", EMPIRICAL)
def test_wild_values_leave_the_null_alone(method):
    z = mixture(0, [-3, 3])
    clean, wild = (NullEstimator(method).fit(x) for x in (z, np.r_[z, 60, np.inf, np.nan]))
    assert (wild.loc_, wild.scale_) == pytest.approx((clean.loc_, clean.scale_), abs=0.01)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", EMPIRICAL)
@pytest.mark.parametrize(
    "z",
    [
        mixture(0, [-2.5, 2.5], share=1),
        mixture(0, [4], share=0.5),
        mixture(0, [2], share=0.95),
        np.random.default_rng(0).uniform(-3, 3, 5000),
        np.r_[np.zeros(3000), mixture(0, [0], n=1000)],
        mixture(0, [0], n=10),
        mixture(0, [0], n=100),
    ],
    ids=["two peaks", "half signal", "mostly signal", "flat", "zeros", "ten tests", "few tests"],
)
def test_data_without_a_clear_normal_peak_are_reported(method, z):
    with pytest.raises((ValueError, UserWarning), match=r'method="theoretical"|exactly 0'):
        NullEstimator(method).fit(z)


def test_alternative_recovers_the_true_density():
    z = np.linspace(-8, 8, 321)
    f1 = np.exp(AltEstimator().fit(mixture(0, [-3, 3, 3])).transform(z)[:, 2])
    truth = stats.norm.pdf(z, -3) / 3 + 2 * stats.norm.pdf(z, 3) / 3
    assert abs(f1 - truth).sum() * 0.05 / 2 < 0.12  # total variation distance


@pytest.mark.parametrize("side", ["both", "positive", "negative"])
@pytest.mark.parametrize("effects", [[0], [2], [-2], [-5, 1.5]])
def test_f1_is_a_density_whose_evidence_grows_outward(effects, side):
    alternative = AltEstimator(side=side).fit(mixture(0, effects, n=3000))
    z = np.linspace(-15, 15, 6001)
    assert np.exp(alternative.transform(z)[:, 2]).sum() * 0.005 == pytest.approx(1, abs=0.01)
    outward = np.r_[np.linspace(1e-9, 15, 2000), np.geomspace(15, 1e9, 50), np.inf]
    for sign in {"both": [-1, 1], "positive": [1], "negative": [-1]}[side]:
        evidence = log_ratio(alternative, sign * outward)
        assert np.isfinite(evidence).all()
        assert np.diff(evidence).min() > -1e-9
        assert evidence[-1] > 100


def test_alternative_ignores_the_order_of_the_tests():
    z = mixture(0, [2], n=2000)
    first, second = (AltEstimator().fit(x).log_ratio_ for x in (z, np.sort(z)))
    np.testing.assert_array_equal(first, second)


def test_transformers_pass_ids_and_missing_values_through():
    z = mixture(0, [3], share=0.05, n=1000)
    z[3] = np.nan
    X = np.column_stack([z, np.arange(1000)[::-1]])
    for transformer, names in (
        (NullEstimator(), ["z", "node"]),
        (AltEstimator(), ["z", "log_f0", "log_f1", "node"]),
    ):
        table = transformer.set_output(transform="pandas").fit_transform(X)
        assert list(table) == names
        np.testing.assert_array_equal(table["node"], X[:, 1])
        assert table.index[table.isna().any(axis=1)].tolist() == [3]


def test_a_rare_signal_is_learnt_among_a_million_nulls():
    z = mixture(0, [5], share=2e-4, n=1_000_000)
    grid = np.arange(3.5, 9, 0.05)
    f1 = np.exp(AltEstimator().fit(z).transform(grid)[:, 2])
    assert np.average(grid, weights=f1) == pytest.approx(5.1, abs=0.3)
