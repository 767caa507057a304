"""The examples, the README and the package as it is installed."""

import inspect
import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from skfdrsmooth import analyze
from skfdrsmooth._command.arguments import parse_arguments
from skfdrsmooth.io import read_map

ROOT = Path(__file__).parents[1]
README_EXAMPLES = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.S)


def python(code, **variables):
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | variables, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.filterwarnings("error::UserWarning:<run_path>")
@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.stem)
def test_example_runs_without_a_warning_and_draws(path):
    plt.close("all")
    runpy.run_path(path)
    assert plt.get_fignums()
    plt.close("all")


@pytest.mark.usefixtures("in_empty_folder")
def test_the_readmes_study_finds_its_region_with_no_extra_installed():
    example = README_EXAMPLES[0]
    extras = ["cvxpy", "osqp", "matplotlib", "nibabel", "nilearn", "dask", "distributed"]
    extras += ["anndata", "geopandas", "mne", "netCDF4", "xarray", "pyarrow"]
    done = python(
        f"import sys; sys.modules.update(dict.fromkeys({extras}))\n{example}"
        "assert results.discoveries[10:20, 10:30].mean() > 0.8 > results.discoveries[25:].mean()\n"
        "for name in 'in.nc', 'in.gpkg', 'in.nii':\n"
        "    open(name, 'w').close()\n"
        "    try: analyze(name)\n"
        "    except ImportError as error: print(error)\n"
        "import skfdrsmooth\n"
        "import skfdrsmooth.baselines, skfdrsmooth.datasets, skfdrsmooth.plotting\n"
        "try: skfdrsmooth.GraphFusedLassoSolver('cvxpy').solve([0, 1], [[0, 1], [1, 0]], 1)\n"
        "except ImportError as error: print(error)"
    )
    assert re.findall(r'pip install ".\[(\w+)', done.stdout) == ["xarray", "geo", "neuro", "cvxpy"]
    assert "The report has no pictures" in Path("results/report.html").read_text("utf-8")


@pytest.mark.filterwarnings("error::UserWarning")
def test_the_readmes_pipeline_search_and_convex_check_do_what_it_says():
    names = {}
    exec(README_EXAMPLES[1], names)
    signal = names["data"].signal
    for found in names["found"], names["search"].best_estimator_.discoveries_:
        assert signal[found].mean() > 0.8
        assert found[signal].mean() > 0.6
    assert abs(names["ours"].x - names["theirs"].x).max() < 1e-3


def test_analyze_spells_out_the_keywords_of_read_map_and_of_the_command():
    ours, of_reader = (dict(inspect.signature(each).parameters) for each in (analyze, read_map))
    del of_reader["path"]
    assert of_reader.items() <= ours.items()
    documented = re.findall(r"^(\w[\w, ]*) : ", inspect.getdoc(analyze), re.M)
    assert set(", ".join(documented).split(", ")) == set(ours) - {"misspelt"}
    flags = set(vars(parse_arguments(["in.csv", "--out", "out"])))
    only_flags = {
        "input",
        "out",
        "overwrite",
        "min_size",
        "null",
        "control",
        "penalty",
        "jobs",
        "seed",
    }
    assert flags - only_flags == set(ours) - {
        "data",
        "smoother",
        "n_jobs",
        "random_state",
        "misspelt",
    }


@pytest.mark.parametrize(
    ("name", "said"), [("confound", "confounds="), ("alpha", "fdr="), ("penalty", "FDRSmoother")]
)
def test_a_misspelt_keyword_gets_the_nearest_name(name, said):
    with pytest.raises(TypeError, match=said):
        analyze([1.0, 2.0], **{name: 1})


def test_kernels_run_where_numba_has_nowhere_to_cache():
    done = python(
        "import tempfile\n"
        "def refuse(*args, **kwargs): raise PermissionError\n"
        "tempfile.TemporaryFile = refuse  # how Numba tests a folder\n"
        "import numpy as np, skfdrsmooth, skfdrsmooth.graphs\n"
        "solve = skfdrsmooth.GraphFusedLassoSolver().solve\n"
        "print(solve(np.array([0.0, 4.0]), skfdrsmooth.graphs.chain_graph(2), 1).x)"
    )
    assert done.stdout.strip() == "[1. 3.]"
    assert done.stderr.count("NUMBA_CACHE_DIR") == 1
