"""Time the solver against its peers, and whole fits against the last release.

Run it on an otherwise idle Linux machine. The peers are installed under build/peers; prox_tv
compiles from source, and needs a C compiler and LAPACKE (on Debian, liblapacke-dev).

A solve is a cold start on posterior probabilities, and its time is the best of up to five runs. A
peer gets the cheapest of its settings that comes within 1e-6 of our objective. "Over" means that it
had not got there when it was stopped, at 25 times our time or a minute. A whole fit is the default
FDRSmoother. Memory is the most that building the graph and fitting add to the process's peak.
Against the release, the two versions take up to three turns at a fit, and each one's best counts.
"""

import argparse
import json
import os
import re
import signal
import subprocess
import sys
import tempfile
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

from benchmarks.maps import GRIDS, STRENGTHS, posterior_problem
from benchmarks.peers import timed
from skfdrsmooth import GraphFusedLassoSolver

ROOT = Path(__file__).parents[1]
TABLE = ROOT / "doc" / "results" / "speed.csv"
PEERS = ROOT / "build" / "peers"
RELEASE = "dc65022"
AGAINST_RELEASE = "the release over ours"  # The manual compares with other tools only.
ONE_CORE = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
MOST_TURNS, TURNS_BUDGET = 3, 75  # No further round starts after so many seconds.
VOLUME = "128 x 128 x 75"
SMALL_GRAPHS = (
    "128 x 128",
    "motor map",
    "cortical mesh",
    "nearest neighbours",
    "contiguous polygons",
    "channels x time",
)
TENFOLD = {"1000 x 1000": "3163 x 3163", "chain of 2.8 million": "chain of 28 million"}


def run(*command, **variables):
    environment = os.environ | ONE_CORE | {name: str(value) for name, value in variables.items()}
    output = subprocess.check_output(list(map(str, command)), env=environment, text=True)
    return json.loads(output.splitlines()[-1])


def ratio(above, below, prefix=""):
    return f"{above:.3g} s / {below:.3g} s", f"{prefix}{above / below:.1f}"


@cache
def peers_python():
    python = PEERS / "bin" / "python"
    if not (PEERS / "installed").exists():
        subprocess.run([sys.executable, "-m", "venv", PEERS], check=True)
        packages = "numpy<2", "pycut-pursuit", "prox_tv"
        subprocess.run([python, "-m", "pip", "install", "--quiet", *packages], check=True)
        (PEERS / "installed").touch()
    return python


def race(peer, name, strength, n_maps):
    """Sum the times of cold solves. We take turns with the peer, to share the machine's moods."""
    ours, theirs, reached = 0.0, 0.0, True
    for seed in range(1 if name == "motor map" else n_maps):
        y, adjacency, penalty = posterior_problem(name, strength, seed)
        solve = partial(GraphFusedLassoSolver().solve, y, adjacency, penalty)
        if not seed and name != VOLUME:
            solve()  # to load the compiled code
        result, seconds = timed(solve)
        edges = sparse.triu(adjacency, format="csr").tocoo()
        deadline = max(round(25 * seconds), 60)
        with tempfile.TemporaryDirectory() as folder:
            np.savez(
                path := Path(folder) / "problem.npz",
                y=y,
                i=edges.row,
                j=edges.col,
                penalty=penalty,
                shape=GRIDS.get(name, ()),
                target=result.objective * (1 + 1e-6),
                patience=max(5 * seconds, 2) if peer == "prox_tv" else deadline,
                deadline=deadline,
            )
            try:
                other = run(peers_python(), ROOT / "benchmarks" / "peers.py", peer, path)
            except subprocess.CalledProcessError as error:
                if error.returncode != -signal.SIGALRM:
                    raise
                other = {"seconds": deadline, "reached": False}
        ours, theirs = ours + seconds, theirs + other["seconds"]
        reached &= other["reached"]
    return ratio(theirs, ours, "" if reached else "over ")


@cache
def fit(kind, name, n_maps, n_jobs=1, source=ROOT):
    script = ROOT / "benchmarks" / "fits.py"
    return run(sys.executable, script, kind, name, n_maps, n_jobs, PYTHONPATH=source)


def released(folder):
    if folder is None and not (folder := ROOT / "build" / RELEASE).exists():
        archive = subprocess.check_output(["git", "archive", RELEASE, "skfdrsmooth"], cwd=ROOT)
        folder.mkdir(parents=True)
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
    if not (folder / "skfdrsmooth").is_dir():
        raise SystemExit(f"{folder} has no skfdrsmooth folder in it.")
    return folder.resolve()


def in_turns(*measures):
    """Return each one's best time. They take turns, to share the machine's moods."""
    rounds = []
    while len(rounds) < MOST_TURNS and np.sum(rounds) < TURNS_BUDGET:
        rounds.append([measure() for measure in measures])
    return np.min(rounds, axis=0)


def against_release(folder, *task):
    def seconds(source):
        return fit.__wrapped__(*task, source=source)["seconds"]

    return ratio(*in_turns(partial(seconds, released(folder)), partial(seconds, ROOT)))


def first_fit(source, cache_folder):
    """Time a fit of 100 x 100 in a new process, which compiles whatever the cache lacks."""
    script = ROOT / "benchmarks" / "fits.py"
    task = sys.executable, script, "first", "100 x 100", 1, 1
    return run(*task, PYTHONPATH=source, NUMBA_CACHE_DIR=cache_folder)["seconds"]


def first_fits(folder):
    def seconds(source):
        with tempfile.TemporaryDirectory() as empty:
            return first_fit(source, empty)

    return ratio(*in_turns(partial(seconds, released(folder)), partial(seconds, ROOT)))


def helps(folder):
    command = [sys.executable, "-m", "skfdrsmooth", "--help"]
    show = (
        partial(subprocess.check_output, command, cwd=each) for each in (released(folder), ROOT)
    )
    return ratio(*(timed(each)[1] for each in show))


def scaling(large, small, n_maps):
    return ratio(fit("single", large, n_maps)["seconds"], fit("single", small, n_maps)["seconds"])


def memory(name, n_maps):
    result = fit("single", name, n_maps)
    return f"{result['added'] / 1e9:.2f} GB", f"{result['added'] / result['nodes']:.0f}"


def threads(n_maps):
    one, two = fit("single", VOLUME, n_maps), fit("single", VOLUME, n_maps, 2)
    if one["discoveries"] != two["discoveries"]:
        raise AssertionError("Two threads gave other discoveries than one.")
    return ratio(one["seconds"], two["seconds"])


def compiling():
    with tempfile.TemporaryDirectory() as folder:
        return ratio(first_fit(ROOT, folder), first_fit(ROOT, folder))


def rows(n_maps, release):
    """Yield the name of each row, and a function that measures it."""
    races = [("cut pursuit", name, strength) for name in SMALL_GRAPHS for strength in STRENGTHS]
    races += [("cut pursuit", VOLUME, "middling")]
    races += [("prox_tv", name, "middling") for name in ("chain of a million", "128 x 128")]
    for peer, name, strength in races:
        what = f"{peer} over ours: {name}, {strength} penalty"
        yield what, partial(race, peer, name, strength, n_maps)
    for what, *task in (
        ("smooth noise, 56,000 voxels", "smooth", "56,000 voxels", n_maps),
        ("smooth noise, 7,000 vertices", "smooth", "7,000 vertices", n_maps),
        ("300,000 points", "single", "300,000 points", n_maps),
        (VOLUME, "single", VOLUME, n_maps),
        ("fit_many, 500 maps of 4,000 points", "many", "4,000 points", 500),
    ):
        yield f"{AGAINST_RELEASE}: {what}", partial(against_release, release, *task)
    yield f"{AGAINST_RELEASE}: a first fit", partial(first_fits, release)
    yield f"{AGAINST_RELEASE}: --help", partial(helps, release)
    for small, large in TENFOLD.items():
        yield f"time of a whole fit: {large} over {small}", partial(scaling, large, small, n_maps)
    for name in (*TENFOLD.values(), VOLUME):
        yield f"bytes per node in a whole fit: {name}", partial(memory, name, n_maps)
    yield f"one thread over two, same discoveries: {VOLUME}", partial(threads, n_maps)
    yield "first fit, compiling, over the first in a later process", compiling


def save(what, cells, order):
    """Replace one row of the manual's table, and leave the others as they were measured."""
    table = pd.read_csv(TABLE, dtype=str, index_col="what")[["measured", "ratio"]]
    table.loc[what] = cells
    table.reindex(order).dropna().to_csv(TABLE)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", default=[""], help="patterns; run the rows that match")
    parser.add_argument("--list", action="store_true", help="only name the rows")
    parser.add_argument("--maps", type=int, default=8, help="simulated maps to sum over")
    parser.add_argument("--release", type=Path, help=f"a checkout to use in place of {RELEASE}")
    parser.add_argument("--save", action="store_true", help="write to the manual's table")
    args = parser.parse_args()
    measures = dict(rows(args.maps, args.release))
    chosen = [what for what in measures if any(re.search(row, what) for row in args.rows)]
    if not chosen:
        parser.error("No row matches. --list names them.")
    for what in chosen:
        cells = ("", "") if args.list else measures[what]()
        print("{:72} {:22} {:>10}".format(what, *cells), flush=True)
        if args.save and not args.list and not what.startswith(AGAINST_RELEASE):
            save(what, cells, list(measures))


if __name__ == "__main__":
    main()
