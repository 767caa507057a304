"""
An earlier study as a covariate
===============================

The effects lie in small spots, where the graph alone gains little. An earlier study of other people
saw the same spots faintly. Its map goes in as a covariate, beside one that is of no use.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage

from skfdrsmooth import analyze

rng, shape = np.random.default_rng(0), (60, 60)
spots = ndimage.binary_dilation(rng.random(shape) < 0.012)
noise = ndimage.gaussian_filter(rng.normal(size=(20, *shape)), (0, 0.7, 0.7), mode="wrap")
maps = noise / noise.std() + 0.65 * spots
known = {"earlier": abs(rng.normal(size=shape) + 3 * spots), "useless": rng.normal(size=shape)}

alone = analyze(maps, subjects=True, fdr=0.05)
helped = analyze(maps, subjects=True, fdr=0.05, prior_covariates=known)
print(helped)

figure, axes = plt.subplots(1, 3, figsize=(9, 3.3), layout="constrained")
panels = {"Truth": spots, "The graph": alone.discoveries, "And covariates": helped.discoveries}
for ax, (title, found) in zip(axes, panels.items(), strict=True):
    ax.imshow(found, cmap="Greys")
    ax.set(title=f"{title}: {found.sum()}", xticks=[], yticks=[])
