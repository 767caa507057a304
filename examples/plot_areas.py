"""
Areas on a map
==============

Simulated counts of a disease in 1,500 areas, with a raised risk in one part of the country. Areas
that share a border are neighbours.
"""

import numpy as np
from scipy import stats
from scipy.spatial import Voronoi

from skfdrsmooth import FDRSmoother
from skfdrsmooth.graphs import edge_list_graph
from skfdrsmooth.plotting import MapDisplay

rng = np.random.default_rng(0)
centres = rng.random((1500, 2))
borders = Voronoi(centres).ridge_points  # pairs of row numbers, as a GIS would give them
raised = np.linalg.norm(centres - [0.65, 0.4], axis=1) < 0.2
expected = rng.uniform(40, 120, len(centres))
cases = rng.poisson(expected * np.where(raised, 1.25, 1))

# %%
# The mid-p value of a count is close to uniform under the null.

z = stats.norm.ppf(stats.poisson.cdf(cases, expected) - stats.poisson.pmf(cases, expected) / 2)
model = FDRSmoother(edge_list_graph(borders, len(centres))).fit(z)
found = model.discoveries_
print(
    f"{found[raised].sum()} of {raised.sum()} raised areas found, and {found[~raised].sum()} others"
)

display = MapDisplay.from_estimator(model, coordinates=centres)
