"""Run methods on repeated simulations, and save what comes of it."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from tqdm import tqdm

from benchmarks.paper.methods import ORACLE, fit
from benchmarks.scenarios import errors_and_power
from skfdrsmooth.datasets import oracle_discoveries

QUICK_RUNS = 2
MEASURES = ("power", "FDR")


@dataclass(frozen=True)
class Session:
    """One experiment's name, where it writes, and how hard it works."""

    name: str
    folder: Path
    jobs: int
    quick: bool

    def count(self, n_runs):
        return QUICK_RUNS if self.quick else n_runs

    def draw(self, scenarios, label, run=0):
        """Return one run's map. It is the same whatever the methods, jobs or other experiments."""
        rng = np.random.default_rng([run, *f"{self.name} {label}".encode()])
        return scenarios[label](random_state=rng)

    def measure(self, scenarios, n_runs, fdr=0.1):
        """Return a row for each scenario, method and run; `n_runs` maps methods to their runs."""
        counts = {method: self.count(n) for method, n in n_runs.items()}
        tasks = [
            delayed(self._trial)(scenarios, label, run, [m for m in counts if run < counts[m]], fdr)
            for label in scenarios
            for run in range(max(counts.values()))
        ]
        finished = Parallel(self.jobs, return_as="generator")(tasks)
        return pd.DataFrame(row for rows in tqdm(finished, self.name, len(tasks)) for row in rows)

    def save_table(self, table, part=""):
        table.to_csv(self.folder / f"{self.name}{part}.csv")
        print(f"\n{self.name}{part}\n{table.to_string()}\n")

    def save_figure(self, figure, part=""):
        figure.savefig(self.folder / f"{self.name}{part}.png", dpi=90)

    def _trial(self, scenarios, label, run, methods, fdr):
        data, rows = self.draw(scenarios, label, run), []
        for method in methods:
            row = {"scenario": label, "method": method}
            if method == ORACLE:
                found = oracle_discoveries(data, fdr)
            else:
                try:
                    model, row["warned"] = fit(method, data, fdr)
                except ValueError as error:
                    # Refusing to estimate a null is a result, which the tables count.
                    if "A null cannot be estimated" not in str(error):
                        raise
                    rows.append(row | {"refused": True})
                    continue
                found = model.discoveries_
            row["FDR"], row["power"] = errors_and_power(found, data.signal)
            rows.append(row | {"refused": False})
        return rows


def with_errors(runs, measure):
    """Return the mean and its standard error as text, with a row per method."""
    groups = runs.groupby(["method", "scenario"], sort=False)[measure]
    cells = groups.agg(lambda values: f"{values.mean():.3f} ±{values.sem():.3f}").unstack()
    return cells.loc[runs["method"].unique(), runs["scenario"].unique()].rename_axis(columns=None)
