"""The FDR and the power when a grid search picks the penalty, by kind of split."""

import argparse
import warnings

import pandas as pd
from joblib import Parallel, delayed
from sklearn.model_selection import GridSearchCV, KFold
from tqdm import tqdm

from benchmarks.calibration import RESULTS
from benchmarks.scenarios import draw, errors_and_power
from skfdrsmooth import FDRSmoother, with_node_ids
from skfdrsmooth.model_selection import BlockKFold

RUNS = 20
PENALTIES = {"penalty": [0.1, 0.3, 0.9, 2.7]}
CHOOSERS = {
    "the default": FDRSmoother,
    "shuffled KFold": lambda A: search(A, KFold(3, shuffle=True, random_state=0)),
    "BlockKFold": lambda A: search(A, BlockKFold(A, 3)),
}


def search(adjacency, folds):
    return GridSearchCV(FDRSmoother(adjacency), PENALTIES, cv=folds, error_score="raise")


def trial(noise, signal, chooser, seed):
    z, truth, adjacency = draw("grid", noise, signal, seed)
    with warnings.catch_warnings(action="ignore"):
        fitted = CHOOSERS[chooser](adjacency).fit(with_node_ids(z, adjacency))
    model = getattr(fitted, "best_estimator_", fitted)
    return noise, signal, chooser, model.penalty_, *errors_and_power(model.discoveries_, truth)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=RUNS)
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()
    tasks = [
        delayed(trial)(noise, signal, chooser, seed)
        for noise, signal in (("independent", "weak"), ("smooth", "weak"), ("smooth", "none"))
        for chooser in CHOOSERS
        for seed in range(30_000, 30_000 + args.runs)
    ]
    rows = tqdm(Parallel(args.jobs, return_as="generator")(tasks), total=len(tasks), disable=None)
    runs = pd.DataFrame(rows, columns=["noise", "signal", "chosen by", "penalty", "fdp", "power"])
    table = runs.groupby(["noise", "signal", "chosen by"], sort=False).agg(
        **{
            "median penalty": ("penalty", "median"),
            "FDR": ("fdp", "mean"),
            "its standard error": ("fdp", "sem"),
            "power": ("power", "mean"),
        }
    )
    print(table.round(3).to_string())
    if args.runs == RUNS:
        table.to_csv(RESULTS / "tuning.csv", float_format="%.3f")


if __name__ == "__main__":
    main()
