"""Discoveries on studies' own effects beside Benjamini-Hochberg's.

A count rewards a careless rule. So the second part measures the selector's FDR too, on the same
studies' noise with planted effects. With --save, each part writes its table for the manual.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from benchmarks.calibration import RESULTS
from benchmarks.real_noise import LEVELS, table
from benchmarks.studies import (
    FILE_HELP,
    KINDS,
    Study,
    draw_study,
    ordinary_z,
    read_study,
    signed_errors_and_power,
)
from skfdrsmooth import FDRSmoother, SelectSmoothFDR
from skfdrsmooth.baselines import BenjaminiHochberg

LEVEL = 0.05
PLAIN, MAP, SELECTOR = "Benjamini-Hochberg", "FDRSmoother", "SelectSmoothFDR"
DRAWN = 0.6  # of a study's subjects
# These keep a study in which Benjamini-Hochberg finds next to nothing from deciding the mean.
ADDED, MOST = 10, 4


def count_trial(study, seed):
    (X, y), adjacency = study.read(), read_study(study.path)[1]
    if seed is not None:
        drawn = np.random.default_rng(seed).permutation(len(X))[: round(DRAWN * len(X))]
        X, y = X[drawn], None if y is None else y[drawn]
    with warnings.catch_warnings(action="ignore"):
        z = ordinary_z(X, y)
        qvalues = {PLAIN: BenjaminiHochberg().fit(z).qvalues_}
        qvalues[MAP] = FDRSmoother(adjacency).fit(z).qvalues_
        qvalues[SELECTOR] = SelectSmoothFDR(FDRSmoother(adjacency)).fit(X, y).qvalues_
    counts = {name: np.count_nonzero(q <= LEVEL) for name, q in qvalues.items()}
    return {"study": study.path.stem, "subjects": len(X), **counts}


def counts(args):
    """Count the discoveries in each whole study, and in random draws of its subjects."""
    seeds = [None, *range(70_000, 70_000 + args.runs)]
    tasks = (delayed(count_trial)(study, seed) for study in args.studies for seed in seeds)
    means = pd.DataFrame(Parallel(args.jobs)(tasks)).groupby(["study", "subjects"]).mean()
    ratios = (means + ADDED).div(means[PLAIN] + ADDED, axis=0)
    summary = pd.DataFrame({"gain": np.exp(np.log(ratios.clip(upper=MOST)).mean())})
    summary["least"] = ratios.min()
    print(summary.drop(PLAIN).round(2), end="\n\n")
    return {"real_effects": means.round().astype(int)}


def noise_trial(study, kind, seed):
    (X, z, effect), adjacency = draw_study(study, kind, seed), read_study(study.path)[1]
    with warnings.catch_warnings(action="ignore"):
        plain = BenjaminiHochberg().fit(z).qvalues_
        qvalues = SelectSmoothFDR(FDRSmoother(adjacency)).fit(X).qvalues_
    return [
        (
            *(study.path.stem, kind, level),
            *signed_errors_and_power(qvalues <= level, z, effect),
            *signed_errors_and_power(plain <= level, z, effect),
        )
        for level in LEVELS
    ]


def noise(args):
    """Measure the selector on real noise."""
    trials = Parallel(args.jobs)(
        delayed(noise_trial)(study, kind, 80_000 + 1000 * number + run)
        for number, study in enumerate(args.studies)
        for kind in KINDS
        for run in range(args.runs * (3 if kind == "none" else 1))
    )
    columns = ["study", "kind", "level", "fdp", "power", "BH fdp", "BH power"]
    runs = pd.DataFrame([row for rows in trials for row in rows], columns=columns)
    plain = runs.assign(fdp=runs["BH fdp"], power=runs["BH power"])
    groups = [("all", runs), *runs.groupby("kind", sort=False), (f"{PLAIN}, all", plain)]
    return {"subjects_noise": table(groups)}


def main():
    parts = {part.__name__: part for part in (counts, noise)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("studies", nargs="+", type=Study.parse, help=FILE_HELP)
    parser.add_argument("--runs", type=int, default=8)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--save", action="store_true")
    args = parser.parse_args()
    for name, result in parts[args.part](args).items():
        print(result.to_string(), end="\n\n")
        if args.save:
            result.to_csv(RESULTS / f"{name}.csv")


if __name__ == "__main__":
    main()
