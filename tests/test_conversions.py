import numpy as np
import pytest
from scipy import integrate, special, stats

from skfdrsmooth.conversions import z_from_log10p, z_from_p, z_from_t


def test_p_values_match_scipy():
    p = np.geomspace(1e-300, 0.99, 50)
    np.testing.assert_allclose(z_from_p(p), stats.norm.isf(p), atol=1e-9)
    np.testing.assert_allclose(z_from_p(p, sign=-0.2), -stats.norm.isf(p / 2), atol=1e-9)
    np.testing.assert_allclose(z_from_log10p(-np.log10(p)), stats.norm.isf(p), atol=1e-9)


def test_ends_of_the_range_and_missing_values():
    np.testing.assert_array_equal(z_from_p([0, 1, np.nan]), [np.inf, -np.inf, np.nan])
    np.testing.assert_array_equal(z_from_p([0, 1, 1], sign=[-1, 1, 0]), [-np.inf, 0, 0])
    np.testing.assert_array_equal(z_from_t([np.inf, 0, np.nan], 5), [np.inf, 0, np.nan])
    assert special.log_ndtr(-z_from_log10p(5000)) == pytest.approx(-5000 * np.log(10))
    assert z_from_t(60.0, np.inf) == 60


@pytest.mark.parametrize(("t", "df"), [(2, 3), (85, 20), (85, 1000), (40, 1e6), (1e5, 200)])
def test_t_keeps_its_tail_area_far_past_underflow(t, df):
    log_density = stats.t.logpdf(t, df)
    length = (df + t * t) / ((df + 1) * t)
    area = integrate.quad(
        lambda s: np.exp(stats.t.logpdf(t + length * s, df) - log_density), 0, np.inf
    )[0]
    expected = log_density + np.log(length * area)
    assert special.log_ndtr(z_from_t(-t, df)) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("convert", "message"),
    [
        (lambda: z_from_p([0.5, 3]), "1 of 2 are not, such as 3"),
        (lambda: z_from_log10p([-2]), "negate"),
        (lambda: z_from_p([0.1, 0.2], sign=[1, 1, 1]), r"shape \(3,\)"),
        (lambda: z_from_p([1e-9], sign=[0]), "more digits"),
        (lambda: z_from_t([1], 0), "df must be above 0"),
    ],
)
def test_mistakes_are_named(convert, message):
    with pytest.raises(ValueError, match=message):
        convert()


def test_plain_p_values_passed_as_logarithms_get_a_warning():
    with pytest.warns(UserWarning, match="use z_from_p"):
        z_from_log10p(np.linspace(0, 1, 200))


def test_a_p_value_rounded_to_just_above_one_is_one():
    np.testing.assert_array_equal(z_from_p([1.0000001], sign=[1]), [0])
    np.testing.assert_array_equal(z_from_log10p([-1e-7]), [-np.inf])
    with pytest.raises(ValueError, match=r"such as 1\.05"):
        z_from_p([1.05])
