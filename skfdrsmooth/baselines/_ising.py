"""Hidden states with an Ising prior: sampling them, and estimating the prior.

A node with m neighbours in state 1 is in state 1 with log odds of ``coupling * m + field``.
"""

import numpy as np
from scipy import optimize, sparse, special

from skfdrsmooth._compile import kernel

# The product of two such exponentials is still finite.
LARGEST_LOG_ODDS = 300.0
# A clean region separates the states perfectly, and the estimate would then be infinite.
RIDGE = 0.01
UPDATES_PER_CALL = 1 << 24


def sample_states(
    edges: sparse.csr_array,
    log_ratio: np.ndarray,
    ising: np.ndarray,
    states: np.ndarray,
    n_sweeps: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Advance `states` by Gibbs sampling, with `ising` holding the coupling and the field.

    Return each node's posterior, and the mean number of nodes with m active neighbours (the row)
    in each state (the column).
    """
    active = np.arange(np.diff(edges.indptr).max() + 1)
    prior_odds, ratio = (
        np.exp(np.clip(log_odds, -LARGEST_LOG_ODDS, LARGEST_LOG_ODDS))
        for log_odds in (ising[0] * active + ising[1], log_ratio)
    )
    posterior, counts = np.zeros(len(states)), np.zeros((len(active), 2))
    per_call = max(UPDATES_PER_CALL // len(states), 1)
    for done in range(0, n_sweeps, per_call):  # in parts, to let Ctrl-C through
        n = min(per_call, n_sweeps - done)
        gibbs(edges.indptr, edges.indices, ratio, prior_odds, states, n, rng, posterior, counts)
    return posterior / n_sweeps, counts / n_sweeps


@kernel
def gibbs(
    indptr: np.ndarray,
    indices: np.ndarray,
    ratio: np.ndarray,
    prior_odds: np.ndarray,
    states: np.ndarray,
    n_sweeps: int,
    rng: np.random.Generator,
    posterior: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Redraw each state in turn, adding to `posterior` and `counts`."""
    for _ in range(n_sweeps):
        for node in range(len(states)):
            active = 0
            for neighbour in indices[indptr[node] : indptr[node + 1]]:
                active += states[neighbour]
            odds = prior_odds[active] * ratio[node]
            chance = odds / (1 + odds)
            states[node] = rng.random() < chance
            # The chance has the same mean as the draw, with less noise and no ties at 0.
            posterior[node] += chance
            counts[active, 0] += 1 - chance
            counts[active, 1] += chance


def fit_ising(counts: np.ndarray, start: np.ndarray) -> np.ndarray:
    """Return the coupling and field that maximise the pseudo-likelihood of `counts`."""
    design = np.column_stack([np.arange(len(counts)), np.ones(len(counts))])
    total, ones = counts.sum(axis=1), counts[:, 1]

    def loss_and_gradient(ising: np.ndarray) -> tuple[float, np.ndarray]:
        log_odds = design @ ising
        loss = total @ np.logaddexp(0, log_odds) - ones @ log_odds + RIDGE * ising @ ising / 2
        return loss, (total * special.expit(log_odds) - ones) @ design + RIDGE * ising

    return optimize.minimize(loss_and_gradient, start, jac=True, method="L-BFGS-B").x
