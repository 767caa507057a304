"""
A custom null and solver
========================

A null can be any frozen SciPy distribution, or a transformer that makes the nulls standard normal.
A solver can be any object with a ``solve`` method.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

from skfdrsmooth import FDRSmoother, GraphFusedLassoSolver
from skfdrsmooth.datasets import make_grid

data = make_grid(random_state=0)
heavy_tailed = stats.t(df=6)
statistic = np.sign(data.z) * heavy_tailed.isf(stats.norm.sf(abs(data.z)))

# %%
# The standard normal mistakes heavy tails for signals.

for name, null in {"normal": None, "Student's t": heavy_tailed}.items():
    found = FDRSmoother(data.adjacency, null=null).fit_predict(statistic)
    print(f"{name} null: {found.sum()} discoveries, {(~data.signal)[found].mean():.0%} false")

# %%
# This solver wraps the built-in one to record its work. A result needs ``x`` and ``converged``,
# and comes back as the next ``warm_start``.


class RecordingSolver:
    def __init__(self):
        self.sweeps = []

    def solve(self, y, adjacency, penalty, *, weights=None, warm_start=None):
        result = GraphFusedLassoSolver(tol=1e-4).solve(
            y, adjacency, penalty, weights=weights, warm_start=warm_start
        )
        self.sweeps.append(result.n_iter)
        return result


solver = RecordingSolver()
FDRSmoother(data.adjacency, null=heavy_tailed, solver=solver).fit(statistic)

figure, ax = plt.subplots(figsize=(7, 3), layout="constrained")
ax.bar(range(len(solver.sweeps)), solver.sweeps)
labels = ax.set(xlabel="M-step, along the path", ylabel="ADMM sweeps")
