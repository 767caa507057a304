"""Count how often each of the reader's checks fires on honest input.

    python -m benchmarks.doubts --studies STUDY.npz... --inputs 'FILE FLAGS'...   # five minutes

Every input is whole, unthresholded, and what it is said to be, so each finding is a false alarm.
"""

import argparse
import contextlib
import shlex
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import nibabel
import numpy as np
import pandas as pd
from scipy import ndimage, sparse, stats

from benchmarks import studies
from skfdrsmooth._command.arguments import parse_arguments, split_settings
from skfdrsmooth.conversions import z_from_t
from skfdrsmooth.io import read_map

RESULTS = Path(__file__).parents[1] / "doc" / "results"
N_SUBJECTS = 20


def smooth_subjects(rng, shape):
    """Return subjects with smooth noise, and no effect, a constant one, a bump or a ramp."""
    width = rng.choice([0.5, 1.5, 3, 8] if len(shape) == 1 else [0.5, 1.5, 3])
    noise = ndimage.gaussian_filter(
        rng.normal(size=(N_SUBJECTS, *shape)), [0] + [width] * len(shape)
    )
    along = np.linspace(0, 1, shape[-1])
    profile = [0, 1, np.exp(-(((along - 0.5) / 0.15) ** 2)), along][rng.integers(4)]
    return noise / noise.std() + rng.choice([-1, 1]) * rng.uniform(0.2, 1) * profile


def forms(z):
    """Yield the same tests as each statistic that people store, with the keywords for it."""
    p = 2 * stats.norm.sf(abs(z))
    yield z, {}
    yield p, {"statistic": "p"}
    yield stats.norm.sf(z), {"statistic": "p"}
    yield -np.log10(p), {"statistic": "log10p"}


def table(**columns):
    pd.DataFrame(columns).to_csv("in.csv", index=False, float_format="%.6g")
    return "in.csv"


def matrix(values):
    np.savetxt("in.txt", values, fmt="%.6g")
    return "in.txt"


def image(values, mask, name="in.nii"):
    full = np.zeros((*mask.shape, *values.shape[1:]), dtype=np.float32)
    full[mask] = values
    full = full if mask.ndim == 3 else full[:, :, None]
    nibabel.Nifti1Image(full, np.eye(4)).to_filename(name)
    return name


def curves(rng):
    X = smooth_subjects(rng, (rng.choice([20, 30, 60, 101, 250]),))
    time, test = np.arange(X.shape[1]), stats.ttest_1samp(X, 0)
    path = table(time=time, beta=X.mean(axis=0), se=stats.sem(X), t=test.statistic, p=test.pvalue)
    yield path, {"column": "t", "df": N_SUBJECTS - 1, "position": "time"}
    yield path, {"column": "beta", "se": "se", "df": N_SUBJECTS - 1}
    yield path, {"column": "p", "statistic": "p", "sign": "beta"}
    for values, keywords in forms(z_from_t(test.statistic, N_SUBJECTS - 1)):
        yield matrix(values), keywords


def grids(rng):
    X = smooth_subjects(rng, [(8, 10), (14, 14), (20, 30), (40, 40)][rng.integers(4)])
    z = z_from_t(stats.ttest_1samp(X, 0).statistic, N_SUBJECTS - 1)
    for values, keywords in forms(z):
        yield matrix(values), keywords
        yield image(values.ravel(), np.ones(z.shape, dtype=bool)), keywords


def small_studies(rng):
    """Yield tables of subjects, alone and with a design."""
    X = smooth_subjects(rng, (rng.choice([30, 60, 101]),)).round(rng.integers(1, 6))
    ids = [f"sub-{number:02}" for number in range(N_SUBJECTS)]
    yield matrix(X), {"subjects": True}
    design = {"id": ids, "group": ["a", "b"] * 10, "age": rng.integers(20, 80, N_SUBJECTS)}
    pd.DataFrame(design).to_csv("design.csv", index=False)
    asked = {"subjects": True, "design": "design.csv", "target": "group", "confounds": "age"}
    yield table(subject=ids, **{f"t{j}": column for j, column in enumerate(X.T)}), asked


def study_maps(path, n_draws):
    """Yield a study's own effects and planted ones, in the formats that suit its graph."""
    arrays, adjacency = np.load(path), studies.read_study(path)[1]
    X = arrays["data"].astype(float)
    targets = [name for name in ("group", "age", "year") if name in arrays]
    with np.errstate(all="ignore"):
        t = [stats.ttest_1samp(X, 0).statistic] if not targets else []
        for name in targets:
            r = np.array([np.corrcoef(arrays[name], column)[0, 1] for column in X.T])
            t.append(r * np.sqrt((len(X) - 2) / (1 - r**2)))
    maps = [z_from_t(each, len(X) - 1 - bool(targets)) for each in t]
    for kind in studies.EFFECTS:
        maps += [studies.draw_study(studies.Study(path), kind, seed)[1] for seed in range(n_draws)]
    np.savetxt("edges.txt", np.transpose(sparse.triu(adjacency).nonzero()), fmt="%d")
    for z in maps:
        for values, keywords in forms(z):
            if "mask" in arrays:
                yield image(values, arrays["mask"].astype(bool)), keywords
            elif "sensors" in arrays:
                yield matrix(values.reshape(len(arrays["sensors"]), -1)), keywords
            elif "positions" in arrays:
                along = {"column": "value", "position": "pos"}
                yield table(pos=arrays["positions"], value=values), keywords | along
            else:
                yield table(value=values), keywords | {"edges": "edges.txt"}
    np.save("in.npy", X)
    data = image(X.T, arrays["mask"].astype(bool)) if "mask" in arrays else "in.npy"
    asked = {}
    if targets:
        asked = {"design": table(y=arrays[targets[0]], row=range(len(X))), "target": "y"}
    yield data, {"subjects": True, **asked}


def findings(path, keywords):
    """Return the checks that fire, each with what it did."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            read_map(path, **keywords)
            found = set()
        except ValueError as error:
            found = {(error.trust, "refused")}
    names = (getattr(each.message, "trust", None) for each in caught)
    return found | {(name, "warned") for name in names if name}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--studies", type=studies.Study.parse, nargs="*", default=[], help=studies.FILE_HELP
    )
    parser.add_argument("--inputs", nargs="*", default=[], help="a file and its flags, quoted")
    parser.add_argument("--runs", type=int, default=400, help="of each simulation")
    parser.add_argument("--draws", type=int, default=2, help="of each planted effect in a study")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, default=RESULTS)
    args = parser.parse_args()
    rng, paths = np.random.default_rng(args.seed), [each.path.resolve() for each in args.studies]
    given = [parse_arguments([*shlex.split(line), "--out", "unused"]) for line in args.inputs]
    real = [findings(each.input, split_settings(each)[0]) for each in given]
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        real += [findings(*case) for path in paths for case in study_maps(path, args.draws)]
        found = {"real maps": real}
        for name, draw in ("curves", curves), ("grids", grids), ("subjects", small_studies):
            found[name] = [findings(*case) for _ in range(args.runs) for case in draw(rng)]
    counts = {
        f"{name} ({len(inputs):,})": Counter(each for fired in inputs for each in fired)
        for name, inputs in found.items()
    }
    fired = sorted(set().union(*counts.values()))
    rows = [[*each, *(count[each] for count in counts.values())] for each in fired]
    result = pd.DataFrame(rows, columns=["check", "what it did", *counts])
    result.to_csv(args.out / "doubts.csv", index=False)
    print(result.to_string(index=False))


if __name__ == "__main__":
    main()
