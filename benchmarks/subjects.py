"""SelectSmoothFDR on real studies: beside its peers, under shuffled designs, and timed.

The peers need `pip install mne`. With --save, each part writes its table for the manual.
"""

import argparse
import time
import tracemalloc
import warnings
from pathlib import Path

import nibabel
import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from nilearn.maskers import NiftiMasker
from nilearn.mass_univariate import permuted_ols
from scipy import sparse, stats

from benchmarks.calibration import RESULTS
from benchmarks.real_noise import pool
from benchmarks.studies import EFFECTS, FILE_HELP, draw_study, read_study, signed_errors_and_power
from skfdrsmooth import FDRSmoother, SelectSmoothFDR
from skfdrsmooth.baselines import BenjaminiHochberg
from skfdrsmooth.graphs import grid_graph

LEVEL = 0.05
PERMUTATIONS = {"max-T": 500, "cluster": 100, "TFCE": 39}  # few, since there are many maps


def select(adjacency, X, y=None):
    return SelectSmoothFDR(FDRSmoother(adjacency, fdr=LEVEL)).fit(X, y)


def permute(X, n_permutations, **options):
    ones = np.ones((len(X), 1))
    return permuted_ols(
        ones, X, model_intercept=False, n_perm=n_permutations, random_state=0, verbose=0, **options
    )


def tfce(path, X, n_permutations):
    mask = nibabel.Nifti1Image(np.load(path)["mask"].astype(np.uint8), np.eye(4))
    result = permute(X, n_permutations, tfce=True, masker=NiftiMasker(mask).fit())
    return result["logp_max_tfce"][0] >= -np.log10(LEVEL) - 1e-9


def cluster_test(adjacency, X):
    from mne.stats import permutation_cluster_1samp_test

    _, clusters, p, _ = permutation_cluster_1samp_test(
        X,
        threshold=stats.t.isf(0.005, len(X) - 1),
        n_permutations=PERMUTATIONS["cluster"],
        adjacency=sparse.coo_matrix(adjacency),
        rng=0,
        verbose="error",
    )
    found = np.zeros(X.shape[1], dtype=bool)
    for k in np.flatnonzero(p <= LEVEL):
        found[clusters[k]] = True
    return found


def peers_trial(path, kind, seed, with_tfce):
    (X, z, effect), A = draw_study(path, kind, seed), read_study(path)[1]
    methods = {
        "Benjamini-Hochberg": lambda: BenjaminiHochberg(fdr=LEVEL).fit_predict(z),
        "SelectSmoothFDR": lambda: select(A, X).discoveries_,
        "the same with no graph": lambda: select(None, X).discoveries_,
        "nilearn, max-T": lambda: (
            permute(X, PERMUTATIONS["max-T"])["logp_max_t"][0] >= -np.log10(LEVEL)
        ),
        "MNE, clusters": lambda: cluster_test(A, X),
    }
    if with_tfce:
        methods[f"nilearn, TFCE, on {path.stem}"] = lambda: tfce(path, X, PERMUTATIONS["TFCE"])
    rows = []
    for name, method in methods.items():
        with warnings.catch_warnings(action="ignore"):
            start, found = time.process_time(), method()
        seconds, (fdp, power) = (
            time.process_time() - start,
            signed_errors_and_power(found, z, effect),
        )
        rows.append((name, path.stem, kind, fdp, power, rows[0][4] if rows else power, seconds))
    return rows


def peers(args):
    volume = next((path for path in args.studies if "mask" in np.load(path)), None)
    trials = Parallel(args.jobs)(
        delayed(peers_trial)(path, kind, 50_000 + run, path == volume and run < 2)
        for path in args.studies
        for kind in EFFECTS
        for run in range(args.runs or 4)
    )
    columns = ["method", "study", "kind", "fdp", "power", "BH power", "seconds"]
    runs = pd.DataFrame([row for rows in trials for row in rows], columns=columns)
    return [
        {"method": name, "FDR (power)": pool(part), "seconds": f"{part['seconds'].mean():.2g}"}
        for name, part in runs.groupby("method", sort=False)
    ]


def shuffled_trial(path, target, seed):
    (X, A), y = read_study(path), np.random.default_rng(seed).permutation(np.load(path)[target])
    with warnings.catch_warnings(action="ignore"):
        fitted = select(A, X, y)
        return fitted.discoveries_.any(), BenjaminiHochberg(fdr=LEVEL).fit_predict(fitted.z_).any()


def shuffled(args):
    """Shuffle the `group` or `age` that a study has. Any discovery is then false."""
    rows, n_runs = [], args.runs or 60
    for path in args.studies:
        for target in [name for name in ("group", "age") if name in np.load(path)]:
            tasks = (delayed(shuffled_trial)(path, target, seed) for seed in range(n_runs))
            ours, plain = np.sum(Parallel(args.jobs)(tasks), axis=0)
            rows.append({"study": path.stem, "shuffled": target, "maps": n_runs})
            rows[-1] |= {"SelectSmoothFDR": ours, "Benjamini-Hochberg": plain}
    return rows


def speed(args):
    """Time one study as it is, on one core; and measure a large simulated one."""

    def seconds(function):
        start = time.perf_counter()
        function()
        return time.perf_counter() - start

    path = next(path for path in args.studies if "mask" in np.load(path))
    X, A = np.load(path)["data"].astype(float), read_study(path)[1]
    select(A, X)  # to load the compiled code
    few, more = (seconds(lambda n=n: tfce(path, X, n)) for n in (2, 12))
    rows = {
        f"SelectSmoothFDR on {path.stem}": f"{seconds(lambda: select(A, X)):.1f} s",
        "permuted_ols, 10,000 permutations": f"{seconds(lambda: permute(X, 10_000)):.1f} s",
        "its TFCE, 1,000 permutations, extrapolated from 12": f"{100 * (more - few):.0f} s",
    }
    X, A = np.random.default_rng(0).normal(size=(200, 200_000)), grid_graph((400, 500))
    tracemalloc.start()
    select(A, X)
    peak = tracemalloc.get_traced_memory()[1] + X.nbytes
    rows["200 x 200,000: peak of all arrays, with X's 0.32 GB"] = f"{peak / 1e9:.2f} GB"
    return [{"what": what, "measured": value} for what, value in rows.items()]


def main():
    parts = {part.__name__: part for part in (peers, shuffled, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("studies", nargs="+", type=Path, help=FILE_HELP)
    parser.add_argument("--runs", type=int)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--save", action="store_true")
    args = parser.parse_args()
    table = pd.DataFrame(parts[args.part](args))
    print(table.to_string(index=False))
    if args.save:
        table.to_csv(RESULTS / f"subjects_{args.part}.csv", index=False)


if __name__ == "__main__":
    main()
