"""What each safeguard contributes to the fit of one map.

Every row is the default fit with one thing removed or changed, on the same simulated maps.
"""

import argparse
import warnings
from contextlib import ExitStack
from unittest import mock

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from tqdm import tqdm

from benchmarks.calibration import RESULTS
from benchmarks.scenarios import draw, errors_and_power
from skfdrsmooth import AltEstimator, FDRSmoother
from skfdrsmooth._method import levels, weights

RUNS = 40
CASES = {
    "posterior": {
        "small regions": ("grid", "independent", "small"),
        "weak": ("irregular", "independent", "weak"),
        "strong": ("volume", "independent", "strong"),
        "islands": ("islands", "independent", "scattered"),
    },
    "weighted": {
        "smooth": ("grid", "smooth and shared", "small"),
        "very smooth": ("chain", "very smooth", "weak"),
        "smooth, no signal": ("grid", "smooth and shared", "none"),
        "partly smooth, scattered": ("grid", "partly smooth", "scattered"),
        "linked, no signal": ("chain", "linked", "none"),
    },
}


def own_histograms(regions, has_data, bins, graph):
    counts = np.zeros((regions.max() + 1, len(bins.z)))
    np.add.at(counts, (regions[has_data], bins.of_test), 1)
    return counts


def with_own_noise(values, robust_moments=weights.robust_moments):
    mean, covariance = robust_moments(values)
    covariance[0, 2] = 0
    return mean, covariance


def changes(rule):
    """Return parameters to set, and parts of `_method` to replace."""
    if rule == "weighted":
        return {
            "default": ({}, {}),
            "the posterior rule": ({"control": "posterior"}, {}),
            "equal weights": ({}, {"weights.MAX_GAIN": 0.0}),
            "own noise left in": ({}, {"weights.robust_moments": with_own_noise}),
            "no check of roughness": ({}, {"weights.roughness_of_size": lambda *_: 1.0}),
        }
    no_bound = {"BACKGROUND_ERRORS": 1e-3, "REGION_ERRORS": 1e-3, "EXTRA_NULLS": 0.0}
    given_f1 = {"rules.posterior.levels_with_refitted_effects": levels.cautious_levels}
    return {
        "default": ({}, {}),
        "the paper's method": ({"debias": False, "noise_correlation": 0}, {}),
        "no smallest effect": (
            {"alternative": AltEstimator(min_effect=0)},
            {"levels.MIN_EFFECT": 0},
        ),
        "no merging": ({}, {"debias.merge_plateaus": lambda plateaus, *_: plateaus}),
        "no counting by neighbours": ({}, {"debias.neighbour_histograms": own_histograms}),
        "no refit of effects": ({}, given_f1),
        "no lower bound": ({}, {f"levels.{name}": value for name, value in no_bound.items()}),
        "no blur": ({}, {"debias.Graph.walk": lambda _, x, scales, stay: [x] * len(scales)}),
    }


def measure(rule, name, runs):
    params, parts = changes(rule)[name]
    row = {"change": name}
    with ExitStack() as stack, warnings.catch_warnings(action="ignore"):
        for part, replacement in parts.items():
            stack.enter_context(mock.patch(f"skfdrsmooth._method.{part}", replacement))
        for label, case in CASES[rule].items():
            maps = (draw(*case, seed) for seed in range(20_000, 20_000 + runs))
            results = [
                errors_and_power(FDRSmoother(adjacency, **params).fit_predict(z), truth)
                for z, truth, adjacency in maps
            ]
            fdr, power = np.mean(results, axis=0)
            row[label] = f"{fdr:.2f}" if case[2] == "none" else f"{fdr:.3f} / {power:.2f}"
    return row


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=RUNS)
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()
    for rule in CASES:
        tasks = [delayed(measure)(rule, name, args.runs) for name in changes(rule)]
        rows = Parallel(args.jobs, return_as="generator")(tasks)
        table = pd.DataFrame(tqdm(rows, total=len(tasks), disable=None))
        print(f"The {rule} rule: FDR / power at a 10% level\n{table.to_string(index=False)}")
        if args.runs == RUNS:
            table.to_csv(RESULTS / f"safeguards_{rule}.csv", index=False)


if __name__ == "__main__":
    main()
