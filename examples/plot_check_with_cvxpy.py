"""
Checking the solver against CVXPY
=================================

Solve one fused lasso with both backends, then run a whole fit with each. CVXPY is for toy graphs.
"""

import matplotlib.pyplot as plt
import numpy as np

from skfdrsmooth import FDRSmoother, GraphFusedLassoSolver
from skfdrsmooth.datasets import make_map

prior = np.full((16, 16), 0.05)
prior[3:12, 3:12] = 0.8
data = make_map(prior, [(1, 2.5, 0)], random_state=0)
solvers = {backend: GraphFusedLassoSolver(backend) for backend in ("admm", "cvxpy")}

# %%
# Each result carries a gap, which bounds its distance from the optimum.

for backend, solver in solvers.items():
    result = solver.solve(data.z, data.adjacency, penalty=0.8)
    print(f"{backend:6} objective {result.objective:.6f}, gap {result.gap:.1e}")

# %%
# With the safeguards off, the prior is the solver's own output.

priors = {
    backend: FDRSmoother(data.adjacency, penalty=0.4, debias=False, solver=solver)
    .fit(data.z)
    .prior_
    for backend, solver in solvers.items()
}
print(f"The priors differ by at most {abs(priors['admm'] - priors['cvxpy']).max():.1e}")

figure, axes = plt.subplots(1, 2, figsize=(7, 3), layout="constrained")
for ax, (backend, fitted) in zip(axes, priors.items(), strict=True):
    image = ax.imshow(fitted.reshape(data.shape), vmin=0, vmax=1)
    ax.set(title=backend, xticks=[], yticks=[])
bar = figure.colorbar(image, ax=axes, label="prior")
