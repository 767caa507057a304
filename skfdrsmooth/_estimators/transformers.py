"""The two densities, as transformers that can stand in front of an estimator or inside it."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted

from skfdrsmooth._checks import check_choice, check_integer, check_number
from skfdrsmooth._estimators.inputs import odd_values
from skfdrsmooth._estimators.protocol import MapInputMixin
from skfdrsmooth._estimators.rows import COLUMNS, LARGEST_Z, Rows, place_tests, read_rows
from skfdrsmooth._estimators.units import Units, rising_index, units_of, with_units
from skfdrsmooth._method import alternative, null
from skfdrsmooth._warn import warn
from skfdrsmooth.exceptions import NullWarning, _RemediableError


class _DensityTransformer(MapInputMixin, TransformerMixin, BaseEstimator):
    _n_added_columns = 0
    _fit: Any  # from the z-scores
    _columns: Any  # from the z-scores to the output, less the node ids

    def fit(self, X: ArrayLike, y: None = None) -> Self:
        """Estimate the density from z-scores, with or without node ids."""
        self._forget_fit()
        rows = self._read(X)
        self._fit(place_tests(rows).z)
        self._record_columns(X, rows.n_columns)
        return self

    def transform(self, X: ArrayLike) -> np.ndarray:
        """Return the columns, which scikit-learn puts in the container that `set_output` names."""
        check_is_fitted(self)
        rows = self._read(X)
        return rows.stack(*self._columns(rows.z))

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Return the names of the columns that `transform` gives; the input's are not used."""
        check_is_fitted(self)
        return np.array(COLUMNS[self.n_features_in_ + self._n_added_columns], dtype=object)

    def _read(self, X: Any) -> Rows:
        rows = read_rows(X)
        if rows.log_f1 is not None:
            raise ValueError(
                f"{type(self).__name__} takes z-scores, but X has {rows.n_columns} columns that "
                "already hold densities. The order is NullEstimator, then one AltEstimator."
            )
        return rows


class NullEstimator(_DensityTransformer):
    """Estimate a normal null, and rescale z-scores so that the nulls are standard normal.

    Parameters
    ----------
    method : {"mle", "central_matching", "theoretical"}, default="mle"
        Efron's truncated maximum likelihood or central matching, which both take most tests to
        be null, or the null given by `loc` and `scale`.
    loc, scale : float, default=0 and 1
        The mean and standard deviation of the theoretical null. An estimate that is far from `loc`
        gives a warning, since it may have been fitted to the signals.

    Attributes
    ----------
    loc_, scale_ : float
        The mean and standard deviation of the null.
    null_share_ : float
        The estimated share of tests that are null, at most 1.

    Examples
    --------
    >>> import numpy as np
    >>> from skfdrsmooth import NullEstimator
    >>> z = np.random.default_rng(0).normal(0.3, 1.2, 20_000)
    >>> null = NullEstimator().fit(z)
    >>> round(null.loc_, 1), round(null.scale_, 1)
    (0.3, 1.2)
    """

    def __init__(self, method: str = "mle", *, loc: float = 0.0, scale: float = 1.0) -> None:
        self.method = method
        self.loc = loc
        self.scale = scale

    def transform(self, X: ArrayLike) -> np.ndarray:
        """Return the standardised z-scores, then the node ids if X has them."""
        table, (log_scale, estimated) = super().transform(X), units_of(X)
        estimated |= self.method != "theoretical"
        units = Units(log_scale + float(np.log(self.scale_)), estimated)
        return with_units(table, units, rising_index(X))

    def inverse_transform(self, X: ArrayLike) -> np.ndarray:
        """Return standardised z-scores to their own scale."""
        check_is_fitted(self)
        rows = self._read(X)
        return rows.stack(rows.z * self.scale_ + self.loc_)

    def _columns(self, z: np.ndarray) -> list[np.ndarray]:
        return [(z - self.loc_) / self.scale_]

    def _fit(self, z: np.ndarray) -> None:
        check_choice("method", self.method, ("mle", "central_matching", "theoretical"))
        loc, scale = check_number("loc", self.loc, -np.inf), check_number("scale", self.scale, 0)
        if self.method == "theoretical":
            found = null.NormalNull(loc, scale, null.central_share(z, loc, scale))
        else:
            found = self._estimate(z)
        self.loc_, self.scale_ = float(found.loc), float(found.scale)
        self.null_share_ = min(float(found.share), 1.0)

    def _estimate(self, z: np.ndarray) -> null.NormalNull:
        if doubt := odd_values(z):  # Later steps of a pipeline see only the rescaled values.
            warn(doubt)
        remedy = 'Use method="theoretical".', "null", NullEstimator("theoretical")
        try:
            found = null.truncated_mle(z) if self.method == "mle" else null.central_matching(z)
        except null.NoCentralPeakError as error:
            cause = f"{error}. {doubt.problem}" if doubt else f"{error}."
            problem = f"A null cannot be estimated from these z-scores: {cause}"
            raise _RemediableError(problem, *remedy) from None
        if not null.looks_normal(z, found):
            problem = "The centre of the z-scores does not look like one normal peak"
        elif len(z) < 10 * null.MIN_TESTS:
            problem = f"There are only {len(z)} z-scores"
        elif 1 < abs(found.loc - self.loc) / found.scale < alternative.REACH:  # or raw values
            problem = f"The central peak is far from {self.loc:g}, as when most tests are signals"
        elif found.share < 0.5:
            problem = "Most z-scores lie outside the central peak"
        elif null.lacks_a_tail(z, found):
            problem = "One tail is too empty for the peak, as when many signals have the other sign"
        else:
            return found
        estimate = f"mean {found.loc:.2f}, standard deviation {found.scale:.2f}"
        warn(NullWarning(f"{problem}, so the estimated null ({estimate}) may be far off.", *remedy))
        return found


class AltEstimator(_DensityTransformer):
    """Estimate the density of the signals' z-scores, given a standard normal null.

    A more extreme z on a tested side never counts as weaker evidence.

    Parameters
    ----------
    method : {"predictive_recursion"}, default="predictive_recursion"
        Newton's recursive estimate of the distribution of effects, as in the paper.
    side : {"both", "positive", "negative"}, default="both"
        The sign that effects may have. A z on the other side is never a discovery. Use
        ``"positive"`` for z-scores made from unsigned p-values.
    min_effect : float, default=1.0
        The smallest effect, in standard deviations of the noise. Smaller ones look so much like
        the null that they let nulls count as signals. The paper uses 0.
    n_sweeps : int, default=10
        Passes through the data.
    random_state : int, RandomState or None, default=0
        Sets the order of each pass.

    Attributes
    ----------
    log_ratio_ : ndarray of shape (2, 301)
        log(f1 / f0) for negative and for positive z, at even steps from 0 to 12 away from zero.

    Examples
    --------
    >>> from skfdrsmooth import AltEstimator
    >>> from skfdrsmooth.datasets import make_chain
    >>> alternative = AltEstimator().fit(make_chain(random_state=0).z)
    >>> z, log_f0, log_f1 = alternative.transform([0.0, 3.0]).T
    >>> log_f1 > log_f0
    array([False,  True])
    """

    _n_added_columns = 2

    def __init__(
        self,
        method: str = "predictive_recursion",
        *,
        side: str = "both",
        min_effect: float = alternative.MIN_EFFECT,
        n_sweeps: int = 10,
        random_state: Any = 0,
    ) -> None:
        self.method = method
        self.side = side
        self.min_effect = min_effect
        self.n_sweeps = n_sweeps
        self.random_state = random_state

    def transform(self, X: ArrayLike) -> np.ndarray:
        """Return z, log f0 and log f1, then the node ids if X has them."""
        return with_units(super().transform(X), units_of(X), rising_index(X))

    def _columns(self, z: np.ndarray) -> list[np.ndarray]:
        z = np.clip(z, -LARGEST_Z, LARGEST_Z)
        log_f1 = alternative.log_alternative_density(z, self.log_ratio_)
        return [z, alternative.log_null_density(z), log_f1]

    def _fit(self, z: np.ndarray, mirror: np.ndarray | None = None) -> Self:
        check_choice("method", self.method, ("predictive_recursion",))
        # This is kept for pictures. The rule's own ratio is levelled near 0, on each side apart.
        self._smooth_log_ratio_ = alternative.fit_alternative(
            z,
            check_choice("side", self.side, ("both", "positive", "negative")),
            check_number("min_effect", self.min_effect, 0, alternative.REACH, closed=True),
            check_integer("n_sweeps", self.n_sweeps, 1),
            as_generator(self.random_state),
            mirror,
        )
        self.log_ratio_ = alternative.tabulate(self._smooth_log_ratio_, self.side)
        return self


def as_generator(random_state: Any) -> np.random.Generator:
    """Accept whatever scikit-learn does as a `random_state`, and NumPy's generators too."""
    if isinstance(random_state, np.random.Generator):
        return random_state
    return np.random.default_rng(check_random_state(random_state).randint(2**31))
