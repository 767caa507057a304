"""Real noise with a known truth, from any study's subjects.

Subtracting the mean over subjects and giving each subject a random sign makes every node null,
and keeps the noise's smoothness, outliers and map-wide shifts. Effects are then planted in it.
"""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import sparse, stats
from scipy.sparse import csgraph

from skfdrsmooth import graphs
from skfdrsmooth.conversions import z_from_t

FILE_HELP = """a .npz file whose array `data` is subjects by nodes. Its graph comes from one more
array: `mask` (voxels), `faces` (a mesh), `positions` (sites, joined within 1,000), `sensors`
(coordinates, when the nodes are sensors by times) or `edges` (pairs of node numbers). Write
FILE.npz:NAME if the study is about the array NAME, of two groups or a slope, and not its mean;
or name it in an array `target`"""
TYPICAL_STUDY = 24  # subjects, drawn anew for each map from a larger study


class Study(NamedTuple):
    """A file, and the array that its effect is of."""

    path: Path
    target: str = ""

    @classmethod
    def parse(cls, text):
        path, _, target = text.partition(".npz")
        return cls(Path(f"{path}.npz"), target.removeprefix(":"))

    @cache  # noqa: B019 (A study is a pair of names.)
    def read(self):
        """Return subjects by nodes, and the target; None stands for the mean."""
        with np.load(self.path) as arrays:
            target = self.target or str(arrays.get("target", ""))
            return arrays["data"].astype(float), arrays[target] if target else None


class Planted(NamedTuple):
    """Connected regions of one sign each. Sizes are shares of the nodes."""

    total: float
    each: float
    centre: float  # the effect, in standard errors
    rim: float


EFFECTS = {
    "none": Planted(0, 0, 0, 0),
    "small": Planted(0.015, 0.003, 3.8, 3.8),
    "medium": Planted(0.06, 0.015, 3.0, 3.0),
    "broad": Planted(0.2, 0.1, 2.2, 2.2),
    "tapered": Planted(0.12, 0.04, 5.0, 1.7),
}
# One more kind has the shape of the study's own effect: its strongest share, scaled to this size.
KINDS, OWN_SHARE, OWN_SIZE = [*EFFECTS, "own"], 0.2, 2.8


@cache
def read_study(path):
    """Return the subjects' deviations from their mean, and the graph."""
    with np.load(path) as arrays:
        data = arrays["data"].astype(float)
        n_nodes = data.shape[1]
        builders = {
            "mask": graphs.grid_graph,
            "faces": lambda faces: graphs.mesh_graph(faces, n_nodes),
            "positions": lambda positions: graphs.chain_graph(positions, max_gap=1000),
            "sensors": lambda points: graphs.product_graph(
                graphs.neighbors_graph(points, n_neighbors=4),
                graphs.chain_graph(n_nodes // len(points)),
            ),
            "edges": lambda edges: graphs.edge_list_graph(edges, n_nodes),
        }
        for name, build in builders.items():
            if name in arrays:
                return data - data.mean(axis=0), sparse.csr_array(build(arrays[name]))
    raise ValueError(f"{path} has no graph. It must be {FILE_HELP}.")


def ordinary_z(X, y=None):
    """Return the z-scores of the t test for the mean, or for the slope on y."""
    if y is None:
        return z_from_t(np.sqrt(len(X)) * X.mean(axis=0) / X.std(axis=0, ddof=1), len(X) - 1)
    r = stats.zscore(y) @ stats.zscore(X) / len(X)
    return z_from_t(r * np.sqrt((len(X) - 2) / (1 - r**2)), len(X) - 2)


@cache
def own_effect(study):
    z = ordinary_z(*study.read())
    strongest = abs(z) > np.quantile(abs(z), 1 - OWN_SHARE)
    return np.where(strongest, z * OWN_SIZE / np.sqrt(np.mean(z[strongest] ** 2)), 0)


def plant_regions(adjacency, planted, rng, signs):
    n_nodes = adjacency.shape[0]
    effect = np.zeros(n_nodes)
    while np.mean(effect != 0) < 0.95 * planted.total:
        distance = csgraph.dijkstra(adjacency, indices=rng.integers(n_nodes), unweighted=True)
        size = min(max(round(planted.each * n_nodes), 1), np.isfinite(distance).sum())
        region = np.argsort(distance, kind="stable")[:size]
        outward = distance[region] / max(distance[region].max(), 1)
        effect[region] = rng.choice(signs) * np.interp(outward, [0, 1], planted[2:])
    return effect


def draw_study(study, kind, seed, signs=(-1, 1)):
    """Return subjects by nodes, their z-scores and the true effects."""
    deviations, adjacency = read_study(study.path)
    rng = np.random.default_rng([seed, *kind.encode()])
    if kind == "own":
        effect = own_effect(study) if -1 in signs else abs(own_effect(study))
    else:
        effect = plant_regions(adjacency, EFFECTS[kind], rng, signs)

    noise = rng.permutation(deviations)[:TYPICAL_STUDY]
    n = len(noise)
    X = noise * rng.choice([-1, 1], (n, 1)) + effect * deviations.std(axis=0, ddof=1) / np.sqrt(n)
    return X, ordinary_z(X), effect


def signed_errors_and_power(found, z, effect):
    """Return the false discovery proportion and the power. A wrong sign is an error."""
    n_right = np.count_nonzero(found & (np.sign(z) == np.sign(effect)) & (effect != 0))
    n_signals = np.count_nonzero(effect[~np.isnan(z)])
    return (found.sum() - n_right) / max(found.sum(), 1), n_right / max(n_signals, 1)
