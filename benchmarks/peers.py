"""Time another solver on a saved problem. This runs in the peers' own environment.

Each peer gets the cheapest of its settings that reaches the target objective.
"""

import json
import sys
import time
from functools import partial

import numpy as np


def cut_pursuit(problem):
    from pycut_pursuit.cp_d1_ql1b import cp_d1_ql1b

    y, penalty = problem["y"], float(problem["penalty"])
    first_edge = np.searchsorted(problem["i"], np.arange(len(y) + 1)).astype(np.uint32)
    graph = first_edge, problem["j"].astype(np.uint32)

    def solve(tol):
        options = {"cp_dif_tol": tol, "cp_it_max": 50, "verbose": 0, "max_num_threads": 1}
        component, level = cp_d1_ql1b(y, 1.0, *graph, edge_weights=penalty, **options)
        return level[component]

    return [[partial(solve, tol) for tol in (1e-2, 3e-3, 1e-3, 1e-4, 1e-6)]]


def prox_tv(problem):
    import prox_tv

    y, penalty = problem["y"].reshape(problem["shape"]), float(problem["penalty"])
    if y.ndim == 1:
        methods = "hybridtautstring", "linearizedtautstring", "condat"
        return [[partial(prox_tv.tv1_1d, y, penalty, method=method)] for method in methods]
    budgets = [25 * 2**k for k in range(10)]
    if y.ndim == 2:
        return [
            [partial(prox_tv.tv1_2d, y, penalty, max_iters=k, method=method) for k in budgets]
            for method in ("dr", "yang", "kolmogorov", "condat")
        ]
    terms = [penalty] * 3, [1, 2, 3], [1] * 3
    return [[partial(prox_tv.tvgen, y, *terms, max_iters=k) for k in budgets]]


def timed(solve):
    """Return a solution and the best time of as many runs, up to 7, as fit in two seconds."""
    times = []
    while len(times) < 7 and sum(times) < 2:
        start = time.perf_counter()
        x = solve()
        times.append(time.perf_counter() - start)
    return x, min(times)


def main(peer, path):
    problem = dict(np.load(path))
    y, i, j, penalty = (problem[name] for name in ("y", "i", "j", "penalty"))
    reached, given_up = [], []
    for ladder in {"cut pursuit": cut_pursuit, "prox_tv": prox_tv}[peer](problem):
        for solve in ladder:
            x, seconds = timed(solve)
            x = np.asarray(x).ravel()
            if ((y - x) ** 2).sum() / 2 + penalty * abs(x[i] - x[j]).sum() <= problem["target"]:
                reached.append(seconds)
                break
            if seconds > problem["patience"]:
                break
        given_up.append(seconds)
    print(json.dumps({"seconds": min(reached or given_up), "reached": bool(reached)}))


if __name__ == "__main__":
    main(*sys.argv[1:])
