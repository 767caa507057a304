"""The selector's worth and FDR beside Benjamini-Hochberg's, Storey's procedure's and TFCE's.

On a study that `constants` has left out, the selector has the setting that did best on the others.
"""

import argparse
from functools import partial

import numba
import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import stats

from benchmarks import constants, trials
from benchmarks.calibration import RESULTS
from benchmarks.studies import FILE_HELP, Study, ordinary_z

N_PERMUTATIONS, N_HEIGHTS = 500, 20


def storey(adjacency, X, y):
    """Storey, Taylor and Siegmund (2004), on the ordinary t."""
    p = 2 * stats.norm.sf(abs(np.nan_to_num(ordinary_z(X, y))))
    share = min(2 * (np.count_nonzero(p > 0.5) + 1) / len(p), 1)
    return (share * stats.false_discovery_control(p) <= trials.LEVEL) & (p <= 0.5)


@numba.njit(cache=True)
def enhanced(t, indptr, indices):
    """Add up root of extent times squared height, over the clusters of one sign at each height."""
    total, members, step = np.zeros(len(t)), np.empty(len(t), np.int64), np.abs(t).max() / N_HEIGHTS
    reached, candidates = np.zeros(len(t), np.int64), np.arange(len(t))
    for level in range(1, N_HEIGHTS + 1):
        height = (level - 0.5) * step
        candidates = candidates[np.abs(t[candidates]) > height]
        for start in candidates:
            if reached[start] == level:
                continue
            members[0], reached[start], size, k = start, level, 1, 0
            while k < size:
                for entry in range(indptr[members[k]], indptr[members[k] + 1]):
                    other = indices[entry]
                    if reached[other] < level and t[other] * np.sign(t[start]) > height:
                        members[size], reached[other] = other, level
                        size += 1
                k += 1
            for k in range(size):
                total[members[k]] += np.sqrt(size) * height**2 * step
    return total


def tfce(adjacency, X, y):
    """Smith and Nichols (2009), with each node's permutation p-value and Benjamini-Hochberg."""
    rng, n = np.random.default_rng(0), len(X)
    x, values = (np.ones(n), X) if y is None else (y - y.mean(), X - X.mean(axis=0))
    rows = np.tile(x / np.linalg.norm(x), (N_PERMUTATIONS + 1, 1))
    rows[1:] = (
        rows[1:] * rng.choice([-1, 1], rows[1:].shape)
        if y is None
        else rng.permuted(rows[1:], axis=1)
    )
    r = rows @ (values / (np.linalg.norm(values, axis=0) + 1e-300))
    t = r / np.sqrt(np.maximum(1 - r**2, 1e-12))
    scores = np.array([enhanced(each, adjacency.indptr, adjacency.indices) for each in t])
    return stats.false_discovery_control((scores >= scores[0]).mean(axis=0)) <= trials.LEVEL


def run(settings, trial, study, *arguments):
    changes = constants.SETTINGS[settings.get(study.path.stem, "default")]
    methods = {
        "SelectSmoothFDR": partial(constants.with_changes, changes, constants.select),
        "Benjamini-Hochberg": lambda adjacency, X, y: trials.plain(ordinary_z(X, y)),
        "Storey": storey,
        "TFCE": tfce,
    }
    return trials.run(methods, trial, study, *arguments)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="+", type=Study.parse, help=FILE_HELP)
    parser.add_argument(
        "--runs", type=int, default=10, help="of each kind of effect, in each study"
    )
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--save", metavar="NAME", help="of the manual's two tables")
    args = parser.parse_args()
    settings = dict(pd.read_csv(RESULTS / "left_out.csv").to_numpy())
    listed = trials.list_trials(args.studies, 4 * args.runs, args.runs, 2 * args.runs, 200_000)
    done = Parallel(args.jobs)(delayed(run)(settings, *trial) for trial in listed)
    by_method = pd.DataFrame([row for rows in done for row in rows]).groupby("method", sort=False)
    summary = {}
    for name, runs in by_method:
        found = trials.figures(runs)
        summary[name] = {"worth": f"{found['worth']:.2f}"}
        for kind, title in ("noise", "real noise"), ("designs", "awkward designs"):
            fdr, error = 100 * found[kind], 100 * found[f"{kind} error"]
            summary[name][f"FDR on {title}"] = f"{fdr:.1f} ± {error:.1f}"
        summary[name]["power on planted effects"] = f"{found['noise gain']:.2f}"
    by_study = pd.DataFrame({name: trials.worths(runs) for name, runs in by_method})
    tables = {
        "": pd.DataFrame(summary).T.rename_axis("method"),
        "_by_study": by_study.drop(columns="Benjamini-Hochberg").rename_axis(["study", "subjects"]),
    }
    for ending, table in tables.items():
        print(table.round(2).to_string(), end="\n\n")
        if args.save:
            table.to_csv(RESULTS / f"{args.save}{ending}.csv", float_format="%.2f")


if __name__ == "__main__":
    main()
