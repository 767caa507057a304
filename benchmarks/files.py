"""Time the command on a large GWAS table against the last release, and on inputs past its limits.

    python -m benchmarks.files            # about three minutes, and 4 GB of disk

Every run is a process of its own. Needs Linux, and an otherwise idle machine.
"""

import argparse
import gzip
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import nibabel
import numpy as np
import pandas as pd
from scipy import special

from benchmarks.speed import RELEASE, ROOT, released

RESULTS = Path(__file__).parents[1] / "doc" / "results"
COMMAND = "import sys; from skfdrsmooth._command.run import main; sys.exit(main(sys.argv[1:]))"


def write_gwas(path, n_rows):
    """Write 22 chromosomes of ten columns, with a stretch of signals in every 10,000 rows."""
    rng = np.random.default_rng(0)
    with gzip.open(path, "wt", compresslevel=1) as file:
        for chromosome, rows in enumerate(np.array_split(np.arange(n_rows), 22), start=1):
            n = len(rows)
            z, se = rng.normal(size=n) + 3 * (rows % 10_000 < 50), rng.uniform(0.01, 0.2, n)
            table = {
                "CHR": chromosome,
                "BP": np.cumsum(rng.integers(1, 600, n)),
                "SNP": np.char.add("rs", rows.astype(str)),
                "A1": rng.choice(list("AC"), n),
                "A2": rng.choice(list("GT"), n),
                "FREQ": rng.random(n).round(4),
                "N": 50_000,
                "BETA": (z * se).round(6),
                "SE": se.round(6),
                "P": (2 * special.ndtr(-abs(z))).astype(np.float32),
            }
            pd.DataFrame(table).to_csv(file, sep="\t", index=False, header=chromosome == 1)


def measure(code, *arguments, source=ROOT):
    """Return a program's exit status, its seconds, its peak memory in GB, and its words."""
    # getrusage would report the parent's peak, which a child inherits.
    peak = "import atexit, pathlib as p; atexit.register(lambda: print(p.Path(%r).read_text()))\n"
    command = [sys.executable, "-c", peak % "/proc/self/status" + code, *map(str, arguments)]
    start = time.perf_counter()
    done = subprocess.run(command, capture_output=True, text=True, cwd=source)
    seconds = time.perf_counter() - start
    memory = int(done.stdout.rpartition("VmHWM:")[2].split()[0]) * 1024 / 1e9
    return done.returncode, seconds, memory, done.stderr


def time_table(folder, n_rows, release):
    """Each version first runs on a small table, to compile its code."""
    flags = ["--column", "BETA", "--se", "SE", "--group", "CHR", "--position", "BP", "--id", "SNP"]
    sources, measured = [release, ROOT], {}
    for size in dict.fromkeys([min(n_rows, 100_000), n_rows]):
        write_gwas(path := folder / "gwas.tsv.gz", size)
        for number, source in enumerate(sources):
            out = folder / f"out_{size}_{number}"
            status, *measured[number], said = measure(
                COMMAND, path, *flags, "--out", out, source=source
            )
            assert status == 0, said
            assert json.loads((out / "summary.json").read_text())["n_tests"] == size
    (before, memory_before), (now, memory) = measured.values()
    return {
        "rows": f"{n_rows:,}",
        "seconds": round(now, 1),
        f"in {RELEASE}": round(before, 1),
        "ratio": round(before / now, 1),
        "peak memory (GB)": round(memory, 2),
        f"in {RELEASE} (GB)": round(memory_before, 2),
    }


def inputs_past_the_limits(folder):
    """Yield a description of each, with the command's arguments."""
    with (folder / "line.csv").open("w") as file:
        file.writelines("0.25," * 1_000_000 for _ in range(100))
    yield "a line of 500 MB", [folder / "line.csv"]
    (folder / "header.csv").write_text(",".join(f"c{k}" for k in range(3_000_000)) + "\n1,2\n")
    yield "a header of three million names", [folder / "header.csv"]
    points = np.random.default_rng(0).normal(size=(200_000, 3))
    pd.DataFrame(points, columns=["x", "y", "z"]).to_csv(folder / "points.csv", index=False)
    flags = ["--column", "z", "--coords", "x", "y", "--neighbors", 700]
    yield "700 neighbours of 200,000 points", [folder / "points.csv", *flags]
    nibabel.Nifti1Image(np.ones((790,) * 3, np.uint8), np.eye(4)).to_filename(folder / "big.nii")
    yield "an image of 790 x 790 x 790", [folder / "big.nii"]
    np.lib.format.open_memmap(folder / "big.npy", "w+", np.float64, (30_000, 30_000))
    yield "a .npy of 30,000 x 30,000", [folder / "big.npy"]


def time_refusals(folder):
    for described, arguments in inputs_past_the_limits(folder):
        status, seconds, _, said = measure(COMMAND, *arguments, "--out", folder / "refused")
        assert status == 2, said
        assert "limit" in said, said
        yield {"input": described, "refused in (s)": round(seconds, 1)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=3_000_000)
    parser.add_argument("--release", type=Path, help=f"a checkout to use in place of {RELEASE}")
    parser.add_argument("--no-refusals", action="store_true")
    parser.add_argument("--out", type=Path, default=RESULTS)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        measured = {"files": [time_table(Path(scratch), args.rows, released(args.release))]}
        if not args.no_refusals:
            measured["refusals"] = list(time_refusals(Path(scratch)))
    for name, rows in measured.items():
        pd.DataFrame(rows).to_csv(args.out / f"{name}.csv", index=False)
        print(pd.DataFrame(rows).to_string(index=False))


if __name__ == "__main__":
    main()
