"""
An fMRI map
===========

Smooth the false discovery rate over nilearn's map of left against right button presses, and
compare the discoveries with Benjamini-Hochberg's. Given a folder as its argument, the script saves
its picture there.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import nibabel
import numpy as np
from nilearn.datasets import load_sample_motor_activation_image
from scipy import stats

from skfdrsmooth import FDRSmoother
from skfdrsmooth.graphs import grid_graph

volume = nibabel.load(load_sample_motor_activation_image()).get_fdata()
mask = volume != 0
z = volume[mask]

model = FDRSmoother(grid_graph(mask), fdr=0.05).fit(z)
n_bh = (stats.false_discovery_control(2 * stats.norm.sf(abs(z))) <= 0.05).sum()
print(f"{len(z)} voxels at a false discovery rate of 5%")
print(f"FDR smoothing:      {model.discoveries_.sum()} discoveries")
print(f"Benjamini-Hochberg: {n_bh} discoveries")

figure, axes = plt.subplots(1, 3, figsize=(11, 4), layout="constrained")
panels = {"z": z, "Prior": model.prior_, "Discoveries": z * model.discoveries_}
for ax, (title, values) in zip(axes, panels.items(), strict=True):
    image = np.full(mask.shape, np.nan)
    image[mask] = values
    colours = (
        {"vmin": 0, "vmax": 1} if title == "Prior" else {"vmin": -8, "vmax": 8, "cmap": "RdBu_r"}
    )
    figure.colorbar(ax.imshow(image[:, :, 35].T, origin="lower", **colours))
    ax.set(title=title, xticks=[], yticks=[])

if len(sys.argv) > 1:
    Path(sys.argv[1]).mkdir(exist_ok=True)
    figure.savefig(Path(sys.argv[1]) / "motor.png")
    print(f"Saved {Path(sys.argv[1]) / 'motor.png'}")
