"""Connected groups of discoveries, as a table."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse import csgraph
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from skfdrsmooth._method.outcome import Outcome
from skfdrsmooth._method.thresholds import benjamini_hochberg
from skfdrsmooth._subjects.bounds import bounds_of
from skfdrsmooth._subjects.selector import SelectSmoothFDR
from skfdrsmooth._voxels import affine_in_mm, to_millimetres, voxel_volume

MAX_SUBPEAKS = 3
_SUBPEAKS_APART_IN_STEPS = 4


def region_table(model: Any, *, coordinates: ArrayLike | None = None) -> pd.DataFrame:
    """List the connected groups of discoveries of one sign, largest first.

    The false discovery rate is held over all the tests together, not within each region.

    Parameters
    ----------
    model : fitted estimator
        An :class:`FDRSmoother`, :class:`TwoGroupsFDR` or :class:`SelectSmoothFDR`, a pipeline or
        search with one, or what :func:`threshold_image` returns. With no graph, each discovery is
        a region.
    coordinates : array, Series or DataFrame with one row per node, optional
        Positions or labels, to report at each peak. An image brings its own.

    Returns
    -------
    pandas.DataFrame
        One row per region, with these columns:

        ``region``, ``sign``, ``size``
            Its number from 1; 1 above the null or -1 below it; and its number of tests.
        ``volume_mm3``
            For an image only.
        ``peak_zscore``, ``peak_node``
            The most extreme z, and its node. Of a tie, the node nearest its middle is taken.
        ``peak_x_mm``, ``peak_y_mm``, ``peak_z_mm``
            For an image. With `coordinates`, there is ``peak_<name>`` for each of its columns.
        ``mean_posterior``, ``expected_false``
            The mean of the posteriors, and the expected number of false discoveries. Under the
            posterior rule, that is the sum of 1 - posterior. Under any other, the posteriors make
            no claim about errors, and this is only a loose upper bound, q R: q is the region's
            largest q-value, and R counts the tests of the whole map whose q-value is at most q.
        ``at_least_true``
            So many of its tests are real, with 95% confidence for all the regions together. It is
            the bound of :func:`true_discovery_bounds`, or for a selector one from its resampling.
        ``qvalue``
            Of the regions at which this is at most 0.05, on average at most 5% are false. A false
            region has no test with an effect of its sign.
        ``peak_qvalue``; for a selector, ``mean_effect`` and ``peak_effect``
            The peak's own q-value, and the effect over the region and at its peak.

    Examples
    --------
    >>> from skfdrsmooth import FDRSmoother, region_table
    >>> from skfdrsmooth.datasets import make_chain
    >>> data = make_chain(random_state=0)
    >>> regions = region_table(FDRSmoother(data.adjacency).fit(data.z))
    >>> print(data.signal[regions.loc[0, "peak_node"]])
    True
    """
    outcome = outcome_of(model)
    n_nodes = len(outcome.z)
    image = getattr(final_estimator(model), "mask_img_", None)
    affine = None if image is None else affine_in_mm(image)
    if coordinates is not None:
        places = coordinate_frame(coordinates, n_nodes)
    elif image is not None and affine is not None:
        millimetres = to_millimetres(np.argwhere(np.asarray(image.dataobj)), affine)
        places = pd.DataFrame(millimetres, columns=["x_mm", "y_mm", "z_mm"])
    else:
        places = pd.DataFrame(index=range(n_nodes))
    points = places.select_dtypes("number").dropna(axis=1).to_numpy(float)
    regions = Regions(outcome, lambda nodes: points[nodes] if points.size else nodes[:, None])
    return regions.table(places.take, None if affine is None else voxel_volume(affine))


class Regions:
    """The regions of a fit, and their peaks. `positions` gives a point for each node.

    `bridges` gives pairs of discoveries, as places in `nodes`, to join beside the graph's.
    """

    def __init__(
        self,
        outcome: Outcome,
        positions: Callable[[np.ndarray], np.ndarray],
        bridges: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None,
    ) -> None:
        self.outcome = outcome
        self.nodes = np.flatnonzero(outcome.discoveries)
        self.u = outcome.u[self.nodes]
        self.points = positions(self.nodes)
        self.edges = self._edges_of_one_sign()
        joined = np.hstack([self.edges, bridges(self.nodes, self.u < 0)]) if bridges else self.edges
        group, height = self._components(joined), abs(self.u)
        tallest = np.zeros(group.max(initial=-1) + 1)
        np.maximum.at(tallest, group, height)
        # Numbered from 1 by falling size.
        self.region = np.argsort(np.lexsort((-tallest, -np.bincount(group))))[group] + 1
        self.labels = np.zeros(len(outcome.z), dtype=np.int32)
        self.labels[self.nodes] = self.region
        self.summits = self._summits()

    def table(
        self, places: Callable[[np.ndarray], pd.DataFrame], voxel_volume: float | None
    ) -> pd.DataFrame:
        """Return a row for each region. `places` describes some nodes."""
        numbers, first = np.unique(self.region[self.summits], return_index=True)
        peaks, size = self.summits[first], np.bincount(self.region)[1:]
        table = {"region": numbers, "sign": np.where(self.u[peaks] < 0, -1, 1), "size": size}
        if voxel_volume is not None:
            table["volume_mm3"] = size * voxel_volume
        table |= {"peak_zscore": self.outcome.z[self.nodes[peaks]], "peak_node": self.nodes[peaks]}
        _add_places(table, places(self.nodes[peaks]))
        null_mass = 1.0 * np.bincount(self.region - 1, 1 - self.outcome.posterior[self.nodes])
        table["mean_posterior"] = 1 - null_mass / size
        by_posterior = self.outcome.posteriors_count_errors
        table["expected_false"] = null_mass if by_posterior else self._bound_on_false(size)
        table["at_least_true"] = bounds_of(self.outcome, self.labels)
        effect, at = self.outcome.effect, self.nodes[peaks]
        added = {"qvalue": self._qvalues(len(size)), "peak_qvalue": self.outcome.qvalues[at]}
        if effect is not None:
            added["mean_effect"] = np.bincount(self.region - 1, effect[self.nodes]) / size
            added["peak_effect"] = effect[at]
        return pd.DataFrame(table | {unused_name(name, table): added[name] for name in added})

    def subpeaks(
        self, places: Callable[[np.ndarray], pd.DataFrame], apart: float | None
    ) -> pd.DataFrame:
        """Return the highest local peaks of each region, after its own, that lie this far apart."""
        if apart is None:
            steps = np.linalg.norm(np.subtract(*self.points[self.edges]), axis=1)
            apart = _SUBPEAKS_APART_IN_STEPS * float(np.median(steps)) if len(steps) else 0.0
        chosen = []
        for rest in np.split(self.summits, np.flatnonzero(np.diff(self.region[self.summits])) + 1):
            for _ in range(MAX_SUBPEAKS if len(rest) > 1 else 0):
                last, rest = rest[0], rest[1:]
                rest = rest[np.linalg.norm(self.points[rest] - self.points[last], axis=1) >= apart]
                if not len(rest):
                    break
                chosen.append(rest[0])
        at = np.array(chosen, dtype=np.intp)
        table = {"region": self.region[at], "peak_zscore": self.outcome.z[self.nodes[at]]}
        _add_places(table, places(self.nodes[at]))
        return pd.DataFrame(table)

    def _edges_of_one_sign(self) -> np.ndarray:
        """Return two rows: the ends of each edge, as places in `nodes`."""
        if self.outcome.adjacency is None or not len(self.nodes):
            return np.empty((2, 0), dtype=np.intp)
        ends = np.array(
            sparse.csr_array(self.outcome.adjacency)[self.nodes][:, self.nodes].nonzero()
        )
        return ends[:, np.equal(*(self.u < 0)[ends]) & (ends[0] != ends[1])]

    def _components(self, edges: np.ndarray) -> np.ndarray:
        n = len(self.nodes)
        graph = sparse.csr_array((np.ones(edges.shape[1]), tuple(edges)), shape=(n, n))
        return csgraph.connected_components(graph, directed=False)[1].astype(np.intp)

    def _summits(self) -> np.ndarray:
        """Return the middle of each tie that no neighbour passes: by region, the highest first."""
        height = abs(self.u)
        one, other = height[self.edges]
        tie = self._components(self.edges[:, one == other])
        size = np.bincount(tie)
        is_summit = np.ones(len(size), dtype=bool)
        is_summit[tie[np.where(one < other, *self.edges)[one != other]]] = False
        middle = np.column_stack([np.bincount(tie, axis) / size for axis in self.points.T])
        order = np.lexsort((np.linalg.norm(self.points - middle[tie], axis=1), tie))
        summits = order[np.cumsum(size) - size][is_summit]
        return summits[np.lexsort((-size[is_summit], -height[summits], self.region[summits]))]

    def _qvalues(self, n_regions: int) -> np.ndarray:
        """Divide the false regions to expect at each region's strength by the regions that have it.

        Among m tests, m x nulls are expected to have a weighted p below x. They can supply at most
        m x / k regions with k such tests. As in Simes's test, each region takes its best k.
        """
        n_tests, qvalues = np.count_nonzero(~np.isnan(self.outcome.z)), np.ones(n_regions)
        for rank in self.outcome.ranks[:, self.nodes]:
            order = np.lexsort((rank, self.region))
            region = self.region[order]
            k = np.arange(1, len(order) + 1) - np.searchsorted(region, region)
            expected = np.full(n_regions, np.inf)
            np.minimum.at(expected, region - 1, n_tests * rank[order] / k)
            if n_regions:
                qvalues = np.minimum(
                    qvalues, benjamini_hochberg(np.minimum(expected / n_regions, 1))
                )
        return qvalues

    def _bound_on_false(self, size: np.ndarray) -> np.ndarray:
        """Bound a region's false discoveries by those of the least level that finds all of it."""
        qvalues, largest = self.outcome.qvalues[self.nodes], np.zeros(len(size))
        np.maximum.at(largest, self.region - 1, qvalues)
        return np.minimum(size, largest * np.searchsorted(np.sort(qvalues), largest, side="right"))


def deciding_step(model: Any) -> Any:
    """Return the estimator itself, or the selector or last step of a pipeline or search."""
    model = getattr(model, "best_estimator_", model)
    if isinstance(model, Pipeline):
        steps = [getattr(step, "best_estimator_", step) for _, step in model.steps]
        selectors = [step for step in steps if isinstance(step, SelectSmoothFDR)]
        if len(selectors) > 1:
            raise ValueError("This pipeline has several selectors. Pass the one that you mean.")
        return selectors[0] if selectors else model[-1]
    return model


def final_estimator(model: Any) -> Any:
    """Return the fitted two-groups estimator that `model` is, ends in, or selects with."""
    model = deciding_step(model)
    if isinstance(model, SelectSmoothFDR):
        check_is_fitted(model)
        return model.smoother_
    if hasattr(model, "fit"):
        check_is_fitted(model)
    if not all(hasattr(model, name) for name in ("z_", "prior_", "posterior_", "discoveries_")):
        raise ValueError(
            "This needs a fitted model with priors and posteriors, such as FDRSmoother, "
            f"TwoGroupsFDR or SelectSmoothFDR, not {type(model).__name__}."
        )
    return model


def outcome_of(model: Any) -> Outcome:
    """Return what a fitted estimator found, or the one that decides in a pipeline or search."""
    final_estimator(model)  # for its checks
    return deciding_step(model)._outcome()


def coordinate_frame(coordinates: Any, n_nodes: int) -> pd.DataFrame:
    """Return one named column per dimension, and one row per node whatever the index."""
    if np.ndim(coordinates) not in (1, 2) or len(coordinates) != n_nodes:
        raise ValueError(
            f"coordinates must have one row for each of the {n_nodes} nodes, but its shape is "
            f"{np.shape(coordinates)}."
        )
    frame = pd.DataFrame(coordinates)
    width = frame.shape[1]
    if list(frame.columns) == list(range(width)) and width <= 3:
        return frame.set_axis(["position"] if width == 1 else list("xyz"[:width]), axis=1)
    return frame


def unused_name(name: str, taken: Iterable[str]) -> str:
    """Return `name`, with a number added if a column has it already, in any letter case."""
    used = {other.casefold() for other in taken}
    candidates = [name, *(f"{name}_{number}" for number in range(2, len(used) + 3))]
    return next(candidate for candidate in candidates if candidate.casefold() not in used)


def _add_places(table: dict[str, Any], places: pd.DataFrame) -> None:
    for name, column in places.items():
        table[unused_name(f"peak_{name}", table)] = column.to_numpy()
