"""Time another solver on a saved problem. This runs in the peers' own environment.

Each peer gets the cheapest of its settings that reaches the target objective.
"""

import json
import signal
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
    return [
        [partial(prox_tv.tv1_2d, y, penalty, max_iters=k, method=method) for k in budgets]
        for method in ("dr", "yang", "kolmogorov", "condat")
    ]


def timed(solve, most=5):
    """Return a solution and the best time of as many runs, up to `most`, as start in a second."""
    times = []
    while len(times) < most and sum(times) < 1:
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
            signal.alarm(int(problem["deadline"]))  # It ends the process, even inside C code.
            x, seconds = timed(solve, 1)
            signal.alarm(0)
            x = np.asarray(x).ravel()
            if ((y - x) ** 2).sum() / 2 + penalty * abs(x[i] - x[j]).sum() <= problem["target"]:
                reached.append(min(seconds, timed(solve)[1]) if seconds < 10 else seconds)
                break
            if seconds > problem["patience"]:
                break
        given_up.append(seconds)
    print(json.dumps({"seconds": min(reached or given_up), "reached": bool(reached)}))


if __name__ == "__main__":
    main(*sys.argv[1:])
