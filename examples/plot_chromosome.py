"""
Sites on a chromosome
=====================

Unevenly spaced sites with unsigned p-values, as from a methylation study. Two stretches are
simulated to hold signals.
"""

import numpy as np
from scipy import stats

from skfdrsmooth import AltEstimator, FDRSmoother, region_table
from skfdrsmooth.conversions import z_from_p
from skfdrsmooth.graphs import chain_graph
from skfdrsmooth.plotting import MapDisplay

rng = np.random.default_rng(0)
position = np.cumsum(rng.geometric(1 / 200, 6000))
signal = np.isin(np.arange(6000) // 200, [7, 21]) & (rng.random(6000) < 0.9)
p = 2 * stats.norm.sf(abs(rng.normal(size=6000) + 2.8 * signal))

# %%
# Without the sign of each effect, only small p-values are evidence, so test one side. With several
# chromosomes, pass their names as ``groups``.

graph = chain_graph(position, max_gap=1500)
model = FDRSmoother(graph, alternative=AltEstimator(side="positive")).fit(z_from_p(p))
found = model.discoveries_
print(f"{found[signal].sum()} of {signal.sum()} signals found, with {found[~signal].sum()} false")
print(region_table(model, coordinates=position).head().round(2).to_string(index=False))

display = MapDisplay.from_estimator(model, coordinates=position)
