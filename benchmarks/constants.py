"""The default rule with each constant halved and doubled, and with each correction left out.

It also chooses, for each study, the setting that does best on all the others. `worth` reads that.
"""

import argparse
import sys
from contextlib import ExitStack
from functools import partial
from unittest import mock

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from benchmarks import trials
from benchmarks.calibration import RESULTS
from benchmarks.studies import FILE_HELP, Study, ordinary_z
from skfdrsmooth import FDRSmoother, NullEstimator, SelectSmoothFDR
from skfdrsmooth._method import weights
from skfdrsmooth._method.rules import weighted
from skfdrsmooth._subjects import moderation, selector, skew

# For each constant: its module, its name in the manual, and why it has its value.
OF_SUBJECTS = {
    "SCALES": (weights, "Steps of the walks", "On a grid they reach 3 and 5 nodes."),
    "STAY": (weights, "Chance to stay", "A walk must see both colours of a chequerboard."),
    "LOWEST_QUANTILE": (moderation, "Lowest variance", "Ties would drag the trend down."),
    "MOST_MAPS": (selector, "Null maps", "They leave the seed 3% of a p-value."),
    "CHANCE_Z": (skew, "Effect kept for skew", "Nulls seldom pass it."),
    "MISSED": (skew, "Share of inflated t", "It was set on skewed null studies."),
    "INFLATION": (skew, "Inflation of t", "It was set on skewed null studies."),
    "ABOVE_FLOOR": (weighted, "Penalty over its floor", "It gives about 3 over the mean degree."),
    "MAX_GAIN": (weights, "Greatest weight", "It was set on planted effects."),
    "CLEAR": (weights, "Clear surroundings", "Noise passes it at 1 node in 4,000."),
}
OF_ONE_MAP = {
    "CERTAIN": (weights, "One map: largest z", "A larger z says no more about neighbours."),
    "MIN_COMPONENT": (weights, "One map: least island", "A smaller one has no surroundings."),
    "ROUGH_ENOUGH": (weights, "One map: least roughness", "Even noise varies by this much."),
    "UNEVEN": (weights, "One map: uneven noise", "Real maps reach 15."),
    "LEAST_CHARGE": (weighted, "One map: least charge", "The prior errs high on bumps of noise."),
    "WIDENING": (weighted, "One map: widening", "It was set on real noise."),
}
LEFT_OUT = {
    "moderation": {"prior_df": lambda scatter, df: 0.0},
    "the trend's shared part": {"shared_part": lambda fit, graph: 0.0},
    "the allowance for skew": {"measure_skew": lambda fit, design: skew.Skew()},
    "the share of nulls": {"null_share": lambda p, fit, design: 1.0},
    "the weights": {"MAX_GAIN": 0.0},
}
FACTORS = {"halved": 0.5, "doubled": 2}


def changes_of(constants):
    changes = {}
    for name, (module, *_) in constants.items():
        value = getattr(module, name)
        for word, factor in FACTORS.items():
            changed = (factor * np.array(value)).astype(np.array(value).dtype).tolist()
            changes[f"{name} {word}"] = {name: tuple(changed) if np.ndim(value) else changed}
    return changes


SETTINGS = {"default": {}} | changes_of(OF_SUBJECTS)


def select(adjacency, X, y):
    return SelectSmoothFDR(FDRSmoother(adjacency, fdr=trials.LEVEL)).fit(X, y).discoveries_


def smooth(adjacency, X, y, null=None):
    try:
        return FDRSmoother(adjacency, fdr=trials.LEVEL, null=null).fit_predict(ordinary_z(X, y))
    except ValueError:  # A null that cannot be estimated is refused, and nothing is reported.
        return np.zeros(X.shape[1], dtype=bool)


def with_changes(changes, method, *arguments):
    """Run a method with some names replaced, in every module of the rule that has them."""
    parts = ("skfdrsmooth._subjects.", "skfdrsmooth._method.weights", weighted.__name__)
    modules = [module for name, module in sys.modules.items() if name.startswith(parts)]
    with ExitStack() as stack:
        for name, value in changes.items():
            for module in [module for module in modules if hasattr(module, name)]:
                stack.enter_context(mock.patch.object(module, name, value))
        return method(*arguments)


def run(trial, *arguments):
    methods = {name: partial(with_changes, c, select) for name, c in (SETTINGS | LEFT_OUT).items()}
    if trial is trials.on_noise:
        estimated = partial(smooth, null=NullEstimator())
        methods |= {"one map": smooth, "estimated null": estimated}
        for name, changes in changes_of(OF_ONE_MAP).items():
            method = estimated if "WIDENING" in changes else smooth
            methods[name] = partial(with_changes, changes, method)
    return trials.run(methods, trial, *arguments)


def cell(runs, method):
    found = trials.figures(runs[runs["method"] == method])
    text = f"{100 * found['noise']:.1f}, {found['noise gain']:.2f}"
    if "designs" in found:
        text += f", {100 * found['designs']:.1f}, {found['worth']:.2f}"
    return text


def constants_table(runs):
    rows = []
    for name, (module, title, reason) in (OF_SUBJECTS | OF_ONE_MAP).items():
        base = "estimated null" if name == "WIDENING" else "one map"
        value = ", ".join(f"{each:,.5g}" for each in np.atleast_1d(getattr(module, name)))
        row = {"constant": title, "value": value, "reason": reason}
        row["as it is"] = cell(runs, "default" if name in OF_SUBJECTS else base)
        rows.append(row | {word: cell(runs, f"{name} {word}") for word in FACTORS})
    return pd.DataFrame(rows)


def best_without(runs, study):
    """Return the setting with the most worth times power, of those that hold elsewhere."""
    others = runs[runs["study"] != study]
    table = pd.DataFrame({s: trials.figures(others[others["method"] == s]) for s in SETTINGS}).T
    fdr = table[["noise", "designs"]].max(axis=1)
    held = table[fdr <= max(trials.LEVEL, fdr.min())]
    return (held["worth"] * held["noise gain"]).idxmax()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="+", type=Study.parse, help=FILE_HELP)
    parser.add_argument("--runs", type=int, default=3, help="of each kind of effect, in each study")
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--save", action="store_true")
    args = parser.parse_args()
    listed = trials.list_trials(args.studies, 4 * args.runs, args.runs, 2 * args.runs, 100_000)
    done = Parallel(args.jobs)(delayed(run)(*trial) for trial in listed)
    runs = pd.DataFrame([row for rows in done for row in rows])
    names = runs["study"].unique()
    left_out = {"nothing": "default"} | {name: name for name in LEFT_OUT}
    tables = {
        "constants": constants_table(runs),
        "corrections": pd.DataFrame(
            {"left out": left_out.keys(), "figures": [cell(runs, m) for m in left_out.values()]}
        ),
        "left_out": pd.DataFrame(
            {"study": names, "setting": [best_without(runs, s) for s in names]}
        ),
    }
    for name, table in tables.items():
        print(table.to_string(index=False), end="\n\n")
        if args.save:
            table.to_csv(RESULTS / f"{name}.csv", index=False)


if __name__ == "__main__":
    main()
