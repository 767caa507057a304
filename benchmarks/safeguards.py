"""What each safeguard contributes, and whether the result hinges on any constant.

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
from skfdrsmooth._method import levels, noise

RUNS = 60
CASES = {
    "small regions": ("grid", "independent", "small"),
    "weak": ("irregular", "independent", "weak"),
    "strong": ("volume", "independent", "strong"),
    "islands": ("islands", "independent", "scattered"),
    "smooth": ("grid", "smooth", "weak"),
    "smooth, no signal": ("chain", "smooth", "none"),
}


def own_histograms(regions, has_data, bins, graph):
    counts = np.zeros((regions.max() + 1, len(bins.z)))
    np.add.at(counts, (regions[has_data], bins.of_test), 1)
    return counts


def changes():
    """Return parameters to set, and parts of `_method` (or `.`: `_estimators`) to replace."""

    def errors(k):
        return {"levels.STANDARD_ERRORS": k}

    def given_f1(counts, bins, caution):
        return levels.cautious_levels(counts, bins.ratio, caution)

    def smallest(effect):
        return {"alternative": AltEstimator(min_effect=effect)}, {"levels.MIN_EFFECT": effect}

    def floor_times(k):
        users = ".smoother.penalty_floor", "merging.penalty_floor"
        return {}, dict.fromkeys(users, lambda *args: k * noise.penalty_floor(*args))

    return {
        "default": ({}, {}),
        "the paper's method": ({"debias": False, "noise_correlation": 0}, {}),
        "no smallest effect": smallest(0.0),
        "no noise correlation": ({"noise_correlation": 0}, {}),
        "no floor (a quarter of it)": floor_times(0.25),
        "no merging": ({}, {"debias.merge_plateaus": lambda plateaus, *_: plateaus}),
        "no counting by neighbours": ({}, {"debias.neighbour_histograms": own_histograms}),
        "no refit of effects": ({}, {"debias.levels_with_refitted_effects": given_f1}),
        "no lower bound": ({}, errors(1e-3) | {"levels.EXTRA_NULLS": 0.0}),
        "no allowance for selection": ({}, {"debias.SELECTION": 1.0}),
        "no blur": ({}, {"debias.blur": lambda prior, *_: prior}),
        "no least posterior": ({}, {".base.LEAST_POSTERIOR": 0.0}),
        "no pooling of small components": ({}, {"smoothing.MIN_COMPONENT": 2}),
        **{f"smallest effect {effect}": smallest(effect) for effect in (0.75, 1.25)},
        **{f"floor times {k}": floor_times(k) for k in (0.8, 1.25)},
        **{f"merging at {r:.0%}": ({}, {"merging.FALSE_REGION_RATE": r}) for r in (0.01, 0.2)},
        **{f"bound times {k}": ({}, errors(k * levels.STANDARD_ERRORS)) for k in (0.7, 1.4)},
        **{f"least posterior {p}": ({}, {".base.LEAST_POSTERIOR": p}) for p in (0.05, 0.2)},
        **{f"selection factor {k}": ({}, {"debias.SELECTION": k}) for k in (2, 4)},
        **{f"{k} extra nulls": ({}, {"levels.EXTRA_NULLS": k}) for k in (0.5, 2)},
    }


def measure(name, runs):
    params, parts = changes()[name]
    row = {"change": name}
    with ExitStack() as stack, warnings.catch_warnings(action="ignore"):
        for part, replacement in parts.items():
            where = "_estimators" if part.startswith(".") else "_method."
            stack.enter_context(mock.patch(f"skfdrsmooth.{where}{part}", replacement))
        for label, case in CASES.items():
            maps = (draw(*case, seed) for seed in range(20_000, 20_000 + runs))
            results = [
                errors_and_power(FDRSmoother(adjacency, **params).fit_predict(z), truth)
                for z, truth, adjacency in maps
            ]
            fdr, power = np.mean(results, axis=0)
            row[label] = f"{fdr:.3f}" if case[2] == "none" else f"{fdr:.3f} / {power:.2f}"
    return row


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=RUNS)
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()
    tasks = [delayed(measure)(name, args.runs) for name in changes()]
    rows = Parallel(args.jobs, return_as="generator")(tasks)
    table = pd.DataFrame(tqdm(rows, total=len(tasks), disable=None))
    print("FDR / power at a 10% level\n" + table.to_string(index=False))
    if args.runs == RUNS:
        table.to_csv(RESULTS / "safeguards.csv", index=False)


if __name__ == "__main__":
    main()
