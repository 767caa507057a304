"""SelectSmoothFDR on real studies: under made-up designs, and timed.

With --save, each part writes its table for the manual.
"""

import argparse
import time
import tracemalloc
import warnings
from functools import partial

import nibabel
import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from nilearn.maskers import NiftiMasker
from nilearn.mass_univariate import permuted_ols

from benchmarks.calibration import RESULTS
from benchmarks.studies import FILE_HELP, Study, read_study
from benchmarks.trials import DESIGNS, LEVEL, draw_design
from skfdrsmooth import FDRSmoother, SelectSmoothFDR, analyze
from skfdrsmooth.baselines import BenjaminiHochberg
from skfdrsmooth.graphs import grid_graph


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


def design_trial(path, design, seed):
    (deviations, A), rng = read_study(path), np.random.default_rng([seed, *design.encode()])
    X, y = draw_design(deviations, design, rng)
    with warnings.catch_warnings(action="ignore"):
        fitted = select(A, X, y)
        return fitted.discoveries_.any(), BenjaminiHochberg(fdr=LEVEL).fit_predict(fitted.z_).any()


def designs(args):
    """Draw real subjects, skew and all, for a made-up target. Any discovery is then false."""
    rows, seeds = [], range(60_000, 60_000 + (args.runs or 40))
    for study in args.studies:
        rows.append({"study": study.path.stem})
        for design in DESIGNS:
            tasks = (delayed(design_trial)(study.path, design, seed) for seed in seeds)
            ours, plain = np.sum(Parallel(args.jobs)(tasks), axis=0)
            rows[-1][design] = f"{ours} ({plain})"
    return rows


def speed(args):
    """Time one study as it is, on one core; and measure a large simulated one."""

    def seconds(function):
        start = time.perf_counter()
        function()
        return time.perf_counter() - start

    path = next(study.path for study in args.studies if "mask" in np.load(study.path))
    X, A = np.load(path)["data"].astype(float), read_study(path)[1]
    select(A, X)  # to load the compiled code
    few, more = (seconds(lambda n=n: tfce(path, X, n)) for n in (2, 12))
    with np.load(path) as arrays:
        volumes = np.zeros((len(X), *arrays["mask"].shape), np.float32)
        volumes[:, arrays["mask"] != 0] = X
    images = [nibabel.Nifti1Image(volume, np.eye(4)) for volume in volumes]
    calls = partial(select, A, X), partial(analyze, images, subjects=True, fdr=LEVEL)
    alone, in_all = np.min([[seconds(call) for call in calls] for _ in range(3)], axis=0)
    rows = {
        f"SelectSmoothFDR on {path.stem}": f"{alone:.2f} s",
        "analyze on the same, as images": f"{in_all:.2f} s",
        "permuted_ols, 10,000 permutations": f"{seconds(lambda: permute(X, 10_000)):.1f} s",
        "its TFCE, 1,000 permutations, extrapolated from 12": f"{100 * (more - few):.0f} s",
    }
    n_rows = args.runs or 400
    X = np.random.default_rng(0).standard_normal((200, 500 * n_rows), np.float32)
    X += X[:, :1] / 2  # Shared noise calls for the weighted rule, which needs the most memory.
    tracemalloc.start()
    taken = seconds(lambda: select(grid_graph((n_rows, 500)), X, np.arange(200) % 2))
    peak = tracemalloc.get_traced_memory()[1] + X.nbytes
    rows[f"200 subjects by {X.shape[1]:,} nodes"] = f"{taken:.0f} s"
    rows[f"its peak of all arrays, with X's {X.nbytes / 1e9:.2f} GB"] = f"{peak / 1e9:.2f} GB"
    return [{"what": what, "measured": value} for what, value in rows.items()]


def main():
    parts = {part.__name__: part for part in (designs, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("studies", nargs="+", type=Study.parse, help=FILE_HELP)
    parser.add_argument("--runs", type=int, help="for speed, the large grid's rows")
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--save", action="store_true")
    args = parser.parse_args()
    table = pd.DataFrame(parts[args.part](args))
    print(table.to_string(index=False))
    if args.save:
        table.to_csv(RESULTS / f"subjects_{args.part}.csv", index=False)


if __name__ == "__main__":
    main()
