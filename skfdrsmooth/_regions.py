"""Connected groups of discoveries, as a table."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse import csgraph
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from skfdrsmooth._estimators.densities import standardise
from skfdrsmooth._files.volumes import affine_in_mm
from skfdrsmooth._graph import as_adjacency


def region_table(model: Any, *, coordinates: ArrayLike | None = None) -> pd.DataFrame:
    """List the connected groups of discoveries of one sign, largest first.

    The false discovery rate is held over all the tests together, not within each region.

    Parameters
    ----------
    model : fitted estimator
        An :class:`FDRSmoother` or :class:`TwoGroupsFDR`, a pipeline or search that ends in one,
        or what :func:`threshold_image` returns. With no graph, each discovery is a region.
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
            The most extreme z, and its node. Among ties, the first node is taken.
        ``peak_x_mm``, ``peak_y_mm``, ``peak_z_mm``
            For an image. With `coordinates`, there is ``peak_<name>`` for each of its columns.
        ``mean_posterior``, ``expected_false``
            The mean of the posteriors, and the expected number of false discoveries.

    Examples
    --------
    >>> from skfdrsmooth import FDRSmoother, region_table
    >>> from skfdrsmooth.datasets import make_chain
    >>> data = make_chain(random_state=0)
    >>> regions = region_table(FDRSmoother(data.adjacency).fit(data.z))
    >>> print(data.signal[regions.loc[0, "peak_node"]])
    True
    """
    model = final_estimator(model)
    labels = region_labels(model)
    nodes = np.flatnonzero(labels)
    u = _standardised(model, nodes)
    order = np.lexsort((-abs(u), labels[nodes]))
    nodes, u = nodes[order], u[order]
    numbers, first, size = np.unique(labels[nodes], return_index=True, return_counts=True)
    peaks = nodes[first]
    expected_false = np.bincount(labels[nodes] - 1, 1 - model.posterior_[nodes]).astype(float)

    table = {"region": numbers, "sign": np.where(u[first] < 0, -1, 1), "size": size}
    image = getattr(model, "mask_img_", None)
    if image is not None:
        table["volume_mm3"] = size * abs(np.linalg.det(affine_in_mm(image))).round(12)
    table |= {"peak_zscore": model.z_[peaks], "peak_node": peaks}
    for name, column in _positions(coordinates, image, peaks, len(labels)).items():
        table[unused_name(f"peak_{name}", table)] = column.to_numpy()
    table |= {"mean_posterior": 1 - expected_false / size, "expected_false": expected_false}
    return pd.DataFrame(table)


def region_labels(model: Any) -> np.ndarray:
    """Return each node's region, numbered from 1 by falling size, or 0 if it is not discovered."""
    found = np.flatnonzero(model.discoveries_)
    labels = np.zeros(len(model.discoveries_), dtype=np.intp)
    if not len(found):
        return labels
    z, group = _standardised(model, found), np.arange(len(found))
    if model.adjacency is not None:
        edges = sparse.coo_array(as_adjacency(model.adjacency)[found][:, found])
        edges.data = ((z[edges.row] < 0) == (z[edges.col] < 0)).astype(float)
        edges.eliminate_zeros()
        group = csgraph.connected_components(edges, directed=False)[1]
    height = np.zeros(group.max() + 1)
    np.maximum.at(height, group, abs(z))
    labels[found] = np.argsort(np.lexsort((-height, -np.bincount(group))))[group] + 1
    return labels


def final_estimator(model: Any) -> Any:
    """Return the fitted two-groups estimator that `model` is or ends in."""
    model = getattr(model, "best_estimator_", model)
    model = model[-1] if isinstance(model, Pipeline) else model
    if hasattr(model, "fit"):
        check_is_fitted(model)
    if not all(hasattr(model, name) for name in ("z_", "prior_", "posterior_", "discoveries_")):
        raise ValueError(
            "This needs a fitted model with priors and posteriors, such as FDRSmoother or "
            f"TwoGroupsFDR, not {type(model).__name__}."
        )
    return model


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


def _standardised(model: Any, nodes: np.ndarray) -> np.ndarray:
    """Return z on the null's scale, where its sign and size are those of the effect."""
    z = model.z_[nodes]
    return z if model.null_ is None or not len(z) else standardise(model.null_, z)


def _positions(coordinates: Any, image: Any, peaks: np.ndarray, n_nodes: int) -> pd.DataFrame:
    if coordinates is not None:
        return coordinate_frame(coordinates, n_nodes).iloc[peaks]
    if image is None:
        return pd.DataFrame()
    affine = affine_in_mm(image)
    voxels = np.argwhere(np.asarray(image.dataobj))[peaks]
    return pd.DataFrame(voxels @ affine[:3, :3].T + affine[:3, 3], columns=["x_mm", "y_mm", "z_mm"])
