"""
A pipeline and a grid search
============================

Estimate the null in a pipeline, and choose the penalty by held-out likelihood. The noise is smooth,
so the folds are connected blocks with a buffer round them.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from skfdrsmooth import AltEstimator, FDRSmoother, NullEstimator, with_node_ids
from skfdrsmooth.datasets import make_map
from skfdrsmooth.model_selection import BlockKFold

prior = np.zeros((100, 100))
prior[20:55, 30:65] = 0.7
data = make_map(prior, fwhm=2, random_state=0)
z = 1.2 * data.z + 0.3  # a null that is not standard normal

# %%
# The search passes each fit only some rows, so each row carries its node's number. The index of a
# Series would do the same.

X = with_node_ids(z, data.adjacency)
pipeline = make_pipeline(NullEstimator(), AltEstimator(), FDRSmoother(data.adjacency))
penalties = [0.4, 0.8, 1.6, 3.2, 6.4]
folds = BlockKFold(data.adjacency)
search = GridSearchCV(pipeline, {"fdrsmoother__penalty": penalties}, cv=folds).fit(X)

found = search.predict(X)
print(search.best_params_)
print(f"{found[data.signal].sum()} true and {found[~data.signal].sum()} false discoveries")

train, test = next(folds.split(X))
role = np.ones(len(z))
role[train], role[test] = 2, 0
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
left.imshow(role.reshape(data.shape), cmap="Blues_r")
left.set(title="One fold: test (dark), buffer, training (light)", xticks=[], yticks=[])
right.plot(penalties, search.cv_results_["mean_test_score"], "o-")
right.set(xscale="log", xlabel="penalty", ylabel="held-out log density")
right.set_xticks(penalties, map(str, penalties))
right.minorticks_off()
