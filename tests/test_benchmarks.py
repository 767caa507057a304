"""Each benchmark still runs, at a size at which its figures mean nothing."""

import importlib
import shlex
import sys
from pathlib import Path

import numpy as np
import pytest
from subject_helpers import normal

ROOT = Path(__file__).parents[1]
RULES = ("posterior", "weighted")
ONCE = "study.npz --runs 1 --jobs 1"
# Each script's arguments, and words that it must print.
RUNS = [
    ("calibration", "--runs 2 --jobs 1", "weighted rule"),
    ("constants", f"other.npz {ONCE}", "Greatest weight"),
    ("doubts", "--runs 2 --draws 1 --studies study.npz --out .", "real maps"),
    ("files", f"--rows 3000 --release '{ROOT}' --no-refusals --out .", "ratio"),
    ("paper.__main__", "toy --quick --jobs 1", "The tables"),
    ("real_effects", f"counts {ONCE}", "SelectSmoothFDR"),
    ("real_effects", f"noise {ONCE}", "tapered"),
    ("real_noise", ONCE, "tapered"),
    ("repeated", "study.npz --runs 2 --jobs 1", "within: time"),
    ("safeguards", "--runs 1 --jobs 1", "default"),
    ("scale", "--share 0.002", "five covariates"),
    ("speed", "--list", "cortical mesh"),
    ("subjects", f"designs {ONCE}", "skewed slope"),
    ("subjects", f"speed {ONCE}", "permuted_ols"),
    ("tuning", "--runs 1 --jobs 1", "shuffled search"),
    ("worth", ONCE, "Storey"),
]
FEWER = {
    "calibration": ("SETTINGS", [("chain", "smooth")]),
    "safeguards": ("CASES", {r: {"a": ("chain", "independent", "small")} for r in RULES}),
    "tuning": ("CASES", {"smooth": (3.5, 2.2, 1)}),
}


@pytest.fixture(autouse=True)
def study(in_empty_folder, monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    X = normal(48)[:, :216] + (np.arange(216) < 40)
    np.savez("other.npz", data=X[:, :64], mask=np.ones((8, 8), bool), sizes=[8])
    np.savez("study.npz", data=X, mask=np.ones((6, 6, 6), bool), sizes=[8])


def test_every_script_has_a_run():
    scripts = [p for p in ROOT.glob("benchmarks/**/*.py") if "argparse" in p.read_text("utf-8")]
    names = {".".join(path.relative_to(ROOT).with_suffix("").parts[1:]) for path in scripts}
    assert names == {name for name, *_ in RUNS}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("name", "line", "words"), RUNS, ids=[r[0] for r in RUNS])
def test_a_benchmark_runs_and_prints_its_table(name, line, words, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [name, *shlex.split(line)])
    script = importlib.import_module(f"benchmarks.{name}")
    if name in FEWER:
        monkeypatch.setattr(script, *FEWER[name])
    script.main()
    assert words in capsys.readouterr().out


def test_the_speed_benchmarks_own_measures_run():
    speed, maps = (importlib.import_module(f"benchmarks.{name}") for name in ("speed", "maps"))
    assert speed.fit("single", "4,000 points", 1)["nodes"] == 4000
    for name in speed.SMALL_GRAPHS:
        y, adjacency, _ = maps.posterior_problem(name, "middling", 0)
        assert adjacency.shape == (len(y), len(y))
