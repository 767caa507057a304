"""
Channels x time
===============

A simulated evoked response in 64 electrodes, with noise that is smooth in time. A cell's neighbours
are the same moment on nearby electrodes, and the moments before and after on its own.
"""

import numpy as np
from scipy import ndimage, stats

from skfdrsmooth import FDRSmoother
from skfdrsmooth.conversions import z_from_t
from skfdrsmooth.graphs import chain_graph, neighbors_graph, product_graph
from skfdrsmooth.plotting import MapDisplay

rng = np.random.default_rng(0)
electrodes = np.indices((8, 8)).reshape(2, -1).T
responds = np.linalg.norm(electrodes - [3, 4], axis=1) < 2.5
signal = np.outer(responds, abs(np.arange(200) - 90) < 25)
noise = ndimage.gaussian_filter1d(rng.normal(size=(24, 64, 200)), 1.5, axis=2)
subjects = noise / noise.std() + 0.5 * signal
z = z_from_t(stats.ttest_1samp(subjects, 0).statistic, df=23)

# %%
# Give one graph per axis, in the order of the axes, and fit the ravelled array.

graph = product_graph(neighbors_graph(electrodes, radius=1), chain_graph(200))
model = FDRSmoother(graph, fdr=0.05).fit(z.ravel())
found = model.discoveries_.reshape(z.shape)
print(f"{found[signal].sum()} of {signal.sum()} signals found, with {found[~signal].sum()} false")

display = MapDisplay.from_estimator(model, grid=z.shape)
