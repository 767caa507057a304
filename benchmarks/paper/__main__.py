"""Run the paper's experiments, and write the tables and figures that the manual includes."""

import argparse
from pathlib import Path

from benchmarks.paper import examples, robustness, tables
from benchmarks.paper.session import Session

ROOT = Path(__file__).parents[2]
EXPERIMENTS = {
    "toy": examples.toy,
    "fmri": examples.fmri,
    "table1": tables.table1,
    "regression": tables.regression,
    "misspecified": robustness.misspecified,
    "correlated": robustness.correlated,
    "pathological": robustness.pathological,
}


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.paper", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(EXPERIMENTS)}; default: all")
    parser.add_argument("--jobs", type=int, default=-1, help="processes; default: one per core")
    parser.add_argument("--quick", action="store_true", help="two runs each, into build/paper")
    args = parser.parse_args()
    if unknown := [name for name in args.names if name not in EXPERIMENTS]:
        parser.error(f"there is no experiment {unknown[0]!r}; choose from {', '.join(EXPERIMENTS)}")
    if not args.jobs:
        parser.error("--jobs must be a number of processes, or -1 for one per core")
    folder = ROOT / ("build" if args.quick else "doc/results") / "paper"
    folder.mkdir(parents=True, exist_ok=True)
    for name in args.names or EXPERIMENTS:
        EXPERIMENTS[name](Session(name, folder, args.jobs, args.quick))
    print(f"The tables and figures are in {folder}")


if __name__ == "__main__":
    main()
