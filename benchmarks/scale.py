"""Time and peak memory of large genomic jobs, and of what covariates and time add to a fit.

Every job is a process of its own. Needs Linux, and an otherwise idle machine.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.files import COMMAND, RESULTS, measure

# It fits a small map first, so that loading the compiled code is not timed.
FIT = """
import sys, time, numpy as np
from skfdrsmooth import FDRSmoother, SelectSmoothFDR
from skfdrsmooth.graphs import grid_graph
job, side, is_given = sys.argv[1], int(sys.argv[2]), sys.argv[3] == "True"
for n in 50, side:
    rng, model = np.random.default_rng(0), FDRSmoother(grid_graph((n, n)))
    region = np.arange(n * n) % n < n // 10
    if job == "time":
        years, X = np.arange(40.0), rng.normal(size=(40, n * n)) + rng.normal(size=(40, 1))
        model, data, given = SelectSmoothFDR(model), (X, years), {"time": years}
    else:
        known = rng.normal(size=(n * n, 5)) if is_given else None
        risk = np.random.default_rng(1).normal(size=n * n)
        rng = np.random.default_rng(2)
        z = rng.normal(size=n * n) + 3 * (rng.normal(size=n * n) + risk + 2 * region > 3)
        if is_given:
            known[:, :2] = known[:, :2] / 2 + risk[:, None]
        data, given = (z,), {"prior_covariates": known}
    start = time.perf_counter()
    model.fit(*data, **(given if is_given else {}))
print(time.perf_counter() - start, file=sys.stderr)
"""


def probes(folder, share):
    n, rng = round(850_000 * share), np.random.default_rng(0)
    names, is_case = [f"cg{k:08}" for k in range(n)], np.arange(100) % 2
    samples = [f"GSM{k}" for k in range(100, 200)]
    with (folder / "probes.tsv").open("w") as file:
        file.write("\t".join(["ID_REF", *samples]) + "\n")
        cells = np.array([f"{k / 1000:.3f}" for k in range(-9000, 9001)], dtype=object)
        for k, name in enumerate(names):
            values = rng.normal(size=100) + is_case * (k % 1000 < 10)
            file.write("\t".join([name, *cells[(1000 * values).astype(int) + 9000]]) + "\n")
    sites = {"probe": names, "CHR": np.arange(n) * 22 // n + 1, "MAPINFO": 300 * np.arange(n) + 1}
    sites["gene"] = [f"G{k // 40}" for k in range(n)]
    pd.DataFrame(sites).to_csv(folder / "sites.csv", index=False)
    pd.DataFrame({"id": samples, "case": is_case}).to_csv(folder / "sheet.csv", index=False)
    flags = ["--subjects", "--design", folder / "sheet.csv", "--target", "case"]
    flags += ["--sites", folder / "sites.csv"]
    return f"{n:,} probes by 100 samples", [folder / "probes.tsv", *flags]


def network(folder, share):
    n, rng = max(round(20_000 * share), 500), np.random.default_rng(0)
    genes = np.array([f"G{k}" for k in range(n)])
    z = rng.normal(size=n) + 3 * (np.arange(n) < n // 20)
    pd.DataFrame({"gene": genes, "z": z}).to_csv(folder / "genes.csv", index=False)
    one = rng.integers(n, size=50 * n)
    other = (one + np.rint(100 * rng.standard_cauchy(len(one))).astype(int)) % n
    pairs = pd.DataFrame({"protein1": genes[one], "protein2": genes[other]})
    pairs.to_csv(folder / "pairs.txt", sep=" ", index=False)
    flags = ["--column", "z", "--id", "gene", "--edges", folder / "pairs.txt"]
    return f"{n:,} genes with {len(one):,} pairs", [folder / "genes.csv", *flags]


def jobs(folder, share):
    for write in probes, network:
        described, arguments = write(folder, share)
        status, seconds, memory, said = measure(
            COMMAND, *arguments, "--out", folder / write.__name__
        )
        assert status == 0, said
        yield f"{described}, from files to the report", seconds, memory
    for job, side, words in ("covariates", 1000, "five covariates"), ("time", 200, "time"):
        side = max(round(side * share**0.5), 20)
        for is_given in False, True:
            status, _, memory, said = measure(FIT, job, side, is_given)
            assert status == 0, said
            what = f"a fit of {side**2:,} tests{' in 40 years' * (job == 'time')}"
            yield f"the same with {words}" if is_given else what, float(said.split()[-1]), memory


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--share", type=float, default=1.0, help="of the full sizes")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        rows = list(jobs(Path(scratch), args.share))
    table = pd.DataFrame(rows, columns=["job", "seconds", "peak memory (GB)"])
    table = table.round({"seconds": 1, "peak memory (GB)": 2})
    print(table.to_string(index=False))
    if args.share == 1:
        table.to_csv(RESULTS / "scale.csv", index=False)


if __name__ == "__main__":
    main()
