"""Find the best penalty of a path without fitting those that are clearly worse."""

import numpy as np

from skfdrsmooth._method.path import EM_ERROR, Path

# The share of a default path that lies above the first penalty tried. BIC is most often least near
# there. Starting higher, the search could stop short of a second dip that small regions make.
START = 2 / 3
# Noise has taken over once the criterion has risen by the price of this many plateaus.
CLEAR_RISE = 5


def search_path(path: Path, penalties: np.ndarray) -> None:
    """Go down until the criterion has clearly risen, then up for as long as it could fall."""
    em = path.em
    start = min(int(START * len(penalties)), len(penalties) - 2)  # At least two are compared.
    path.fit(penalties[start])
    log_likelihood = em.estimate.log_likelihood
    for penalty in penalties[start + 1 :]:
        if path.fit(penalty) > path.best_score + path.score(0.0, CLEAR_RISE):
            break
    # A higher penalty fits no better, and leaves at least one plateau in each component.
    fewest = np.count_nonzero(np.bincount(em.session.graph.components[em.session.has_data]))
    for number, penalty in enumerate(penalties[:start][::-1]):
        if path.score(log_likelihood, int(fewest)) > path.best_score - EM_ERROR:
            break
        if not number:
            em.restart(path.best_prior)
        path.fit(penalty)
        log_likelihood = em.estimate.log_likelihood
