"""The FDR and the power when a grid search picks the penalty, for one map and for subjects.

The level is 10%. Each map is a 40 x 40 grid, whose one region has an effect of 2.2 standard errors.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.model_selection import GridSearchCV, KFold

from benchmarks.calibration import RESULTS
from benchmarks.scenarios import errors_and_power
from skfdrsmooth import FDRSmoother, SelectSmoothFDR
from skfdrsmooth.datasets import make_map
from skfdrsmooth.graphs import grid_graph

RUNS, N_SUBJECTS = 100, 24
GRID, REGION = grid_graph((40, 40)), np.pad(np.ones((14, 16), bool), ((6, 20), (9, 15))).ravel()
PENALTIES = [0.1, 0.5, 2, 10]
SMOOTHER, SELECTOR = FDRSmoother(GRID), SelectSmoothFDR(FDRSmoother(GRID))
CHOOSERS = {
    "one map, default": SMOOTHER,
    "one map, search": GridSearchCV(SMOOTHER, {"penalty": PENALTIES}),
    "one map, shuffled search": GridSearchCV(
        SMOOTHER, {"penalty": PENALTIES}, cv=KFold(3, shuffle=True, random_state=0)
    ),
    "subjects, default": SELECTOR,
    "subjects, search": GridSearchCV(SELECTOR, {"smoother__penalty": PENALTIES}, cv=3),
}
# The noise's width at half its height, the effect, and the share of the runs. With no effect a
# run's error is 0 or 1, so it takes more of them.
CASES = {"independent": (0, 2.2, 0.2), "smooth": (3.5, 2.2, 1), "smooth, no effect": (3.5, 0, 3)}


def trial(case, chooser, seed):
    width, effect, _ = CASES[case]
    n_maps = N_SUBJECTS if chooser.startswith("subjects") else 1
    seeds = np.random.default_rng(seed).integers(2**31, size=n_maps)
    X = np.array([make_map(np.zeros((40, 40)), fwhm=width, random_state=s).z for s in seeds])
    X += effect / np.sqrt(n_maps) * REGION
    with warnings.catch_warnings(action="ignore"):
        fitted = CHOOSERS[chooser].fit(X if n_maps > 1 else pd.Series(X[0]))
    found = getattr(fitted, "best_estimator_", fitted).discoveries_
    return case, chooser, *errors_and_power(found, REGION & bool(effect))


def cell(runs):
    power = f" ({runs['power'].mean():.2f})" if runs["power"].any() else ""
    return f"{100 * runs['fdp'].mean():.1f} ± {100 * runs['fdp'].sem():.1f}{power}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=RUNS)
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()
    rows = Parallel(args.jobs)(
        delayed(trial)(case, chooser, 30_000 + run)
        for case, (*_, share) in CASES.items()
        for chooser in CHOOSERS
        for run in range(max(round(share * args.runs), 2))
    )
    runs = pd.DataFrame(rows, columns=["case", "penalty from", "fdp", "power"])
    cells = runs.groupby(["penalty from", "case"], sort=False)[["fdp", "power"]].apply(cell)
    table = cells.unstack(sort=False)
    print(table.to_string())
    if args.runs == RUNS:
        table.to_csv(RESULTS / "tuning.csv")


if __name__ == "__main__":
    main()
