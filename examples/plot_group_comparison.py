"""
A group comparison, and its audit
=================================

Twelve patients are compared with 36 controls, allowing for age. The noise is smooth, and the
patients vary more, which breaks the ordinary t test. The audit shows that on the study's own data.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage

from skfdrsmooth import FDRSmoother, SelectSmoothFDR, audit_fdr
from skfdrsmooth.baselines import BenjaminiHochberg
from skfdrsmooth.graphs import grid_graph

rng, shape = np.random.default_rng(0), (40, 40)
patient, age = np.arange(48) < 12, rng.uniform(20, 70, 48)
region = np.hypot(*(np.indices(shape) - 14)) < 7
noise = ndimage.gaussian_filter(rng.normal(size=(48, *shape)), (0, 1, 1), mode="wrap")
X = noise.reshape(48, -1) / noise.std() * np.where(patient, 1.7, 1)[:, None]
X += 1.8 * np.outer(patient, region) + 0.02 * age[:, None]

select = SelectSmoothFDR(FDRSmoother(grid_graph(shape), fdr=0.05), n_resamples=200)
select.fit(X, patient, confounds=age)
plain = BenjaminiHochberg(fdr=0.05).fit(select.z_)

# %%
# How often does each report something on this noise alone? At most 5% is right.
figure, axes = plt.subplots(1, 2, figsize=(7, 3.9), layout="constrained")
for ax, model in zip(axes, (plain, select), strict=True):
    audit = audit_fdr(model, X, patient, confounds=age, n_resamples=40)
    low, high = audit.interval
    ax.imshow(model.discoveries_.reshape(shape), cmap="Greys")
    ax.contour(region, [0.5], colors="C1")
    ax.set(title=type(model).__name__, xticks=[], yticks=[])
    ax.set_xlabel(f"false alarms: {audit.rate:.0%} ({low:.0%} to {high:.0%})")
