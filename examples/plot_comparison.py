"""
Comparing methods
=================

Run FDR smoothing and every baseline on one simulated map, at a false discovery rate of 10%. In the
disc every test is a signal, in the square half are, and a few are scattered over the rest. Red
marks a false discovery.

Methods that pool neighbouring statistics mistake the square's nulls for signals. One map is only
an illustration: :doc:`/comparison` has averages over many.
"""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import ListedColormap

from skfdrsmooth import FDRSmoother
from skfdrsmooth.baselines import FDRL, HMRF, LAWS, AveragedBH, BenjaminiHochberg, FDRRegression
from skfdrsmooth.datasets import make_map

rows, columns = np.indices((72, 72))
prior = np.full((72, 72), 0.02)
prior[np.hypot(rows - 18, columns - 18) < 12] = 1
prior[34:66, 34:66] = 0.5
data = make_map(prior, random_state=0)

panels = {"True signals": data.signal}
for method in (FDRSmoother, BenjaminiHochberg, AveragedBH, FDRL, HMRF, FDRRegression, LAWS):
    found = method(data.adjacency, fdr=0.1).fit_predict(data.z)
    power, false_share = found[data.signal].mean(), 1 - data.signal[found].mean()
    title = f"{method.__name__}\npower {power:.0%}, false {false_share:.0%}"
    panels[title] = found * np.where(data.signal, 1, 2)

figure, axes = plt.subplots(2, 4, figsize=(10, 5.8), layout="constrained")
colours = ListedColormap(["white", "black", "red"])
for ax, (title, image) in zip(axes.flat, panels.items(), strict=True):
    ax.imshow(image.reshape(data.shape), cmap=colours, vmin=0, vmax=2, interpolation="nearest")
    ax.set(title=title, xticks=[], yticks=[])
plt.show()
