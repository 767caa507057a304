"""Time the solver against its peers, and whole fits against their targets.

Run it on an otherwise idle Linux machine. The peers are installed under build/peers; prox_tv
compiles from source, and needs a C compiler and LAPACKE (on Debian, liblapacke-dev).
"""

import argparse
import hashlib
import json
import os
import subprocess
import sys
import tempfile
import time
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

from benchmarks.peers import timed
from skfdrsmooth import FDRSmoother, GraphFusedLassoSolver
from skfdrsmooth.graphs import grid_graph, mesh_graph, neighbors_graph

ROOT = Path(__file__).parents[1]
PEERS = ROOT / "build" / "peers" / "bin" / "python"
ONE_CORE = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
SHAPES = {
    "128 x 128": (128, 128),
    "128 x 128 x 75": (128, 128, 75),
    "chain of a million": (1_000_000,),
    "1000 x 1000": (1000, 1000),
    "3163 x 3163": (3163, 3163),
    "chain of 2.8 million": (2_800_000,),
    "chain of 28 million": (28_000_000,),
    "40 x 40": (40, 40),
}
# A middling penalty is about the one that BIC picks: this much per neighbour of a node.
MIDDLING = 2.4
STRENGTHS = {"weak": 1 / 3, "middling": 1, "strong": 3}


def load(name):
    """Return z-scores, and a function that builds their graph."""
    rng = np.random.default_rng(0)
    if name == "motor map":
        import nibabel
        from nilearn.datasets import load_sample_motor_activation_image

        volume = nibabel.load(load_sample_motor_activation_image()).get_fdata()
        return volume[volume != 0], partial(grid_graph, volume != 0)
    if name == "cortical mesh":
        from nilearn.datasets import load_fsaverage

        mesh = load_fsaverage()["sphere"].parts["left"]
        region, build = mesh.coordinates[:, 2] > 60, partial(mesh_graph, mesh.faces)
    elif name == "nearest neighbours":
        points = rng.random((20_000, 2))
        region = np.linalg.norm(points - 0.5, axis=1) < 0.25
        build = partial(neighbors_graph, points)
    else:
        region, build = np.zeros(SHAPES[name], dtype=bool), partial(grid_graph, SHAPES[name])
        region[tuple(slice(size // 4, size * 7 // 10) for size in region.shape)] = True
    signal = rng.random(region.size) < np.where(region.ravel(), 0.8, 0.02)
    return 2.5 * signal + rng.normal(size=region.size), build


@cache
def race(name, strength, peer):
    """Return our time for a cold solve on posteriors, the peer's, and whether it got there."""
    z, build = load(name)
    adjacency, odds = build(), 0.15 / 0.85 * np.exp(-(2.5**2) / 2) * np.cosh(2.5 * z)
    y, penalty = odds / (1 + odds), STRENGTHS[strength] * MIDDLING * len(z) / adjacency.nnz
    result, ours = timed(lambda: GraphFusedLassoSolver().solve(y, adjacency, penalty))
    edges = sparse.triu(adjacency, format="csr").tocoo()
    with tempfile.TemporaryDirectory() as folder:
        np.savez(
            path := Path(folder) / "problem.npz",
            y=y,
            i=edges.row,
            j=edges.col,
            penalty=penalty,
            shape=SHAPES.get(name, ()),
            target=result.objective * (1 + 1e-6),
            patience=max(10 * ours, 2) if peer == "prox_tv" else 60,
        )
        theirs = run(PEERS, ROOT / "benchmarks" / "peers.py", peer, path)
    return ours, theirs["seconds"], theirs["reached"]


@cache
def fit(name, n_jobs=1):
    return run(sys.executable, "-m", "benchmarks.speed", "--fit", name, "--jobs", n_jobs)


def measure_fit(name, n_jobs):
    """Run in a process of its own, so that the peak memory is this fit's."""
    start = time.perf_counter()
    z, build = load("40 x 40")
    FDRSmoother(build()).fit(z)
    first_call, baseline = time.perf_counter() - start, peak_gigabytes()
    z, build = load(name)
    found, seconds = timed(lambda: FDRSmoother(build(), n_jobs=n_jobs).fit(z).discoveries_)
    return {
        "seconds": seconds,
        "first call": first_call,
        "peak": peak_gigabytes(),
        "added": peak_gigabytes() - baseline,
        "discoveries": hashlib.sha256(found).hexdigest(),
    }


def peak_gigabytes():
    # getrusage would report the parent's peak, which a child inherits.
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e9


def run(*command, **variables):
    environment = os.environ | ONE_CORE | variables
    output = subprocess.check_output(list(map(str, command)), env=environment, cwd=ROOT, text=True)
    return json.loads(output.splitlines()[-1])


def against_peers():
    if not PEERS.exists():
        subprocess.run([sys.executable, "-m", "venv", PEERS.parents[1]], check=True)
    packages = "numpy<2", "pycut-pursuit", "prox_tv"
    subprocess.run([PEERS, "-m", "pip", "install", "--quiet", *packages], check=True)
    graphs = "128 x 128", "motor map", "128 x 128 x 75", "cortical mesh", "nearest neighbours"
    races = [(name, strength, "cut pursuit") for name in graphs for strength in STRENGTHS]
    races += [(name, "middling", "prox_tv") for name in ("chain of a million", *graphs[:3:2])]
    for name, strength, peer in races:
        ours, theirs, reached = race(name, strength, peer)
        target = "" if strength != "middling" else "at least " + "13"[peer == "cut pursuit"]
        ratio = f"{'' if reached else 'over '}{theirs / ours:.1f}"
        what = f"{peer} over ours: {name}, {strength} penalty"
        yield what, f"{theirs:.3g} s / {ours:.3g} s", ratio, target
    for name, limit in zip(graphs, (5, 5, 1), strict=False):
        ours, theirs = fit(name)["seconds"], race(name, "middling", "cut pursuit")[1]
        what = f"whole fit over one cut-pursuit solve: {name}"
        yield what, f"{ours:.3g} s / {theirs:.3g} s", f"{ours / theirs:.2f}", f"at most {limit}"


def whole_fits():
    seconds = fit("128 x 128")["seconds"]
    yield "whole fit over 2 s: 128 x 128", f"{seconds:.3g} s", f"{seconds / 2:.2f}", "at most 1"
    peak = fit("128 x 128 x 75")["peak"]
    yield "peak memory over 1 GB: 128 x 128 x 75", f"{peak:.2f} GB", f"{peak:.2f}", "at most 1"
    for small, large in (
        ("1000 x 1000", "3163 x 3163"),
        ("chain of 2.8 million", "chain of 28 million"),
    ):
        for what, key, unit, limit in (("time", "seconds", "s", 15), ("memory", "added", "GB", 11)):
            a, b = fit(large)[key], fit(small)[key]
            row = f"{a:.3g} {unit} / {b:.3g} {unit}", f"{a / b:.1f}", f"at most {limit}"
            yield f"{what} of a whole fit: {large} over {small}", *row
    one, two = fit("128 x 128 x 75"), fit("128 x 128 x 75", 2)
    if one["discoveries"] != two["discoveries"]:
        raise AssertionError("Two threads gave other discoveries than one.")
    a, b = one["seconds"], two["seconds"]
    what = "one thread over two, same discoveries: 128 x 128 x 75"
    yield what, f"{a:.3g} s / {b:.3g} s", f"{a / b:.2f}", "at least 1.6"
    with tempfile.TemporaryDirectory() as folder:
        command = sys.executable, "-m", "benchmarks.speed", "--fit", "40 x 40"
        first, later = (run(*command, NUMBA_CACHE_DIR=folder)["first call"] for _ in range(2))
    yield "first call over 30 s, compiling", f"{first:.3g} s", f"{first / 30:.2f}", "at most 1"
    yield "first call in a later process over that", f"{later:.2g} s", f"{later / first:.2f}", ""


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--no-peers", action="store_true", help="time only the whole fits")
    parser.add_argument("--fit", help="measure one whole fit, by the name of its graph")
    parser.add_argument("--jobs", type=int, default=1, help="threads for --fit")
    args = parser.parse_args()
    if args.fit:
        print(json.dumps(measure_fit(args.fit, args.jobs)))
        return
    rows = []
    for section in (whole_fits,) if args.no_peers else (against_peers, whole_fits):
        for row in section():
            print("{:72} {:22} {:>10}  {}".format(*row), flush=True)
            rows.append(row)
    if not args.no_peers:
        table = pd.DataFrame(rows, columns=["what", "measured", "ratio", "target"])
        table.to_csv(ROOT / "doc" / "results" / "speed.csv", index=False)


if __name__ == "__main__":
    main()
