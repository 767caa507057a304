"""Three kinds of trial on a real study, for any method that returns its discoveries.

A method takes the graph, subjects by nodes and the target, which is None for a mean.
"""

import warnings

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.studies import (
    EFFECTS,
    KINDS,
    draw_study,
    ordinary_z,
    plant_regions,
    read_study,
    signed_errors_and_power,
)

LEVEL = 0.05
MULTIPLES = np.array([0.5, 0.75, 1, 1.25, 1.5, 2, 3])  # of the subjects, for Benjamini-Hochberg
DESIGNS = ["mean of 20", "8 against 24", "8 with 3 times the spread", "skewed slope"]


def plain(z):
    return stats.false_discovery_control(2 * stats.norm.sf(abs(np.nan_to_num(z)))) <= LEVEL


def draw_design(deviations, design, rng):
    """Return real subjects as they are, skew and all, and a target that means nothing."""
    if design == "mean of 20":  # With replacement, or the mean would vary too little.
        return rng.choice(deviations, 20), None
    if design == "skewed slope":
        return rng.permutation(deviations)[:30], rng.exponential(size=30)
    X, y = rng.permutation(deviations)[:32], np.arange(32) < 8
    X[y] *= 3 if design == "8 with 3 times the spread" else 1
    return X, y


def refereed(study, size, seed):
    """Score 1 for each discovery whose sign other subjects confirm, and -1 for each of the rest."""
    X, y = study.read()
    order = np.random.default_rng([seed, size]).permutation(len(X))
    pool, referee = order[: len(X) // 2], order[len(X) // 2 :]

    def subjects(rows):
        return X[rows], None if y is None else y[rows]

    def agreement(rows):
        z = np.nan_to_num(ordinary_z(*subjects(rows)))
        return z, np.sign(z * np.nan_to_num(ordinary_z(*subjects(referee))))

    sizes = [n for n in np.rint(MULTIPLES * size).astype(int) if n <= len(pool)]
    curve = np.array([agrees @ plain(z) for z, agrees in (agreement(pool[:n]) for n in sizes)])
    agrees = agreement(pool[:size])[1]
    return *subjects(pool[:size]), lambda found: {"score": agrees @ found, "curve": curve}


def on_noise(study, kind, seed):
    X, _, effect = draw_study(study, kind, seed)
    return X, None, _against_truth(X, None, effect)


def on_design(study, design, seed):
    deviations, adjacency = read_study(study.path)
    rng = np.random.default_rng([seed, *design.encode()])
    X, y = draw_design(deviations, design, rng)
    effect = plant_regions(adjacency, EFFECTS["tapered" if seed % 2 else "none"], rng, (-1, 1))
    x = np.ones(len(X)) if y is None else y - y.mean()
    X += np.outer(x / np.linalg.norm(x), effect * deviations.std(axis=0))
    return X, y, _against_truth(X, y, effect)


def _against_truth(X, y, effect):
    z = ordinary_z(X, y)
    plain_power = signed_errors_and_power(plain(z), z, effect)[1]

    def judge(found):
        fdp, power = signed_errors_and_power(found, z, effect)
        return {"fdp": fdp, "power": power, "BH power": plain_power}

    return judge


def list_trials(studies, n_refereed, n_noise, n_designs, first_seed):
    """Return the arguments of `run`. A study is refereed at the `sizes` that its file names."""
    trials = []
    for number, study in enumerate(studies):
        n_subjects, start = len(study.read()[0]), first_seed + 1000 * number
        with np.load(study.path) as arrays:
            sizes = [int(n) for n in arrays.get("sizes", []) if 3 * n <= n_subjects]
        cases = [(refereed, size, n_refereed) for size in sizes]
        cases += [(on_noise, kind, n_noise * (3 if kind == "none" else 1)) for kind in KINDS]
        cases += [(on_design, design, n_designs * (n_subjects >= 48)) for design in DESIGNS]
        trials += [
            (trial, study, case, start + run) for trial, case, n in cases for run in range(n)
        ]
    return trials


def run(methods, trial, study, case, seed):
    """Return a row for each of the named methods."""
    with warnings.catch_warnings(action="ignore"):
        X, y, judge = trial(study, case, seed)
        about = {"trial": trial.__name__, "study": study.path.stem, "case": case}
        adjacency = read_study(study.path)[1]
        return [about | {"method": name} | judge(f(adjacency, X, y)) for name, f in methods.items()]


def worths(runs):
    """Return how many times the subjects Benjamini-Hochberg needs, by study and size."""

    def worth(case):
        curve = np.mean(list(case["curve"]), axis=0)
        curve[2:] = np.maximum.accumulate(curve[2:])  # It must rise, and keep its value at 1.
        curve[:3] = np.minimum.accumulate(curve[:3][::-1])[::-1]
        tilted = curve + 1e-9 * (MULTIPLES[: len(curve)] - 1)
        return np.interp(case["score"].mean(), tilted, MULTIPLES[: len(curve)])

    cases = runs[runs["trial"] == "refereed"].groupby(["study", "case"])
    return pd.Series({name: worth(case) for name, case in cases}, dtype=float)


def figures(runs):
    """Return one method's worth, FDRs and gain in power. Each study and case counts the same."""
    found = {"worth": np.exp(np.log(worths(runs)).mean())}
    for trial, name in ("on_noise", "noise"), ("on_design", "designs"):
        if (part := runs[runs["trial"] == trial]).empty:
            continue
        cells = part.groupby(["study", "case"])[["fdp", "power", "BH power"]]
        means = cells.mean().mean()
        found[name] = means["fdp"]
        found[f"{name} error"] = np.hypot.reduce(cells.sem()["fdp"]) / cells.ngroups
        found[f"{name} gain"] = means["power"] / means["BH power"]
    return found
