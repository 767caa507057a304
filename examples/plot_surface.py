"""
A cortical surface
==================

Simulate a patch of weak signals on nilearn's fsaverage5 mesh, and find it.
"""

import matplotlib.pyplot as plt
import numpy as np
from nilearn.datasets import load_fsaverage
from nilearn.plotting import plot_surf_stat_map

from skfdrsmooth import FDRSmoother
from skfdrsmooth.baselines import BenjaminiHochberg
from skfdrsmooth.graphs import mesh_graph

mesh = load_fsaverage()["inflated"].parts["left"]
rng = np.random.default_rng(0)
outermost = mesh.coordinates[mesh.coordinates[:, 0].argmin()]
patch = np.linalg.norm(mesh.coordinates - outermost, axis=1) < 35
signal = patch & (rng.random(len(patch)) < 0.8)
z = 2.2 * signal + rng.normal(size=len(signal))

# %%
# Vertices that share the side of a triangle are neighbours.

results = {
    "Benjamini-Hochberg": BenjaminiHochberg().fit_predict(z),
    "FDR smoothing": FDRSmoother(mesh_graph(mesh.faces)).fit_predict(z),
}

figure, axes = plt.subplots(1, 2, figsize=(9, 3.5), subplot_kw={"projection": "3d"})
for ax, (name, found) in zip(axes, results.items(), strict=True):
    print(f"{name}: {found[signal].sum()} true and {found[~signal].sum()} false discoveries")
    colours = {"cmap": "Reds", "vmin": 0, "vmax": 1, "threshold": 0.3, "colorbar": False}
    plot_surf_stat_map(mesh, 1.0 * found, title=name, axes=ax, **colours)
