"""Threads, interrupts, damaged caches and extreme numbers mix nothing up."""

import errno
import json
import os
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numba
import numpy as np
import pytest
from subject_helpers import GRID, REGION, normal, selector

from skfdrsmooth import FDRSmoother, TwoGroupsFDR, analyze, fit_many
from skfdrsmooth._compile import kernel
from skfdrsmooth.exceptions import NullWarning

pytestmark = pytest.mark.usefixtures("in_empty_folder")

MAPS = normal(8) + 3 * REGION


def twice(x):
    return 2 * x


@pytest.mark.parametrize("damaged", ["*.nbi", "*.nbc"])
def test_a_damaged_cache_is_compiled_again_and_mended(damaged, monkeypatch, tmp_path):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    assert kernel(twice)(2) == 4
    (path,) = tmp_path.rglob(damaged)
    path.write_bytes(path.read_bytes()[:40])
    assert kernel(twice)(3) == 6
    mended = kernel(twice)
    assert mended(4) == 8
    assert mended.stats.cache_hits


@pytest.mark.filterwarnings("ignore:.*NUMBA_CACHE_DIR")
def test_a_full_cache_does_not_stop_a_kernel(monkeypatch, tmp_path):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(os, "replace", full)
    assert kernel(twice)(2) == 4


def test_maps_from_one_refilled_array_stay_apart():
    shared = np.empty(576)
    maps = (np.add(z, 0, out=shared) for z in MAPS)
    np.testing.assert_array_equal([m.z_ for m in fit_many(TwoGroupsFDR(), maps, n_jobs=2)], MAPS)


def test_a_warning_that_is_an_error_keeps_the_fits():
    with warnings.catch_warnings(action="error"), pytest.raises(NullWarning) as stopped:
        fit_many(TwoGroupsFDR(), [MAPS[0], 5 * MAPS[1]])
    np.testing.assert_array_equal(stopped.value.fitted[0].z_, MAPS[0])


def test_an_interrupt_that_a_kernel_has_wrapped_is_no_failed_map():
    class Interrupted(TwoGroupsFDR):
        def _fit_prior(self, evidence, graph):
            raise SystemError("returned a result with an exception set") from KeyboardInterrupt()

    with pytest.raises(KeyboardInterrupt):
        fit_many(Interrupted(), MAPS)
    with pytest.raises(KeyboardInterrupt):
        Interrupted().fit(MAPS[0])


@pytest.mark.usefixtures("no_pictures")
def test_of_many_saves_to_one_folder_one_wins_whole():
    results = [analyze(z[: 576 - k]) for k, z in enumerate(MAPS)]
    with ThreadPoolExecutor(4) as pool:
        for _ in range(3):
            list(pool.map(lambda each: each.save("out", overwrite=True), results))
            summary = json.loads(Path("out/summary.json").read_text())
            assert sorted(os.listdir("out")) == sorted(summary["files"])
            sizes = {len(np.load(path)) for path in Path("out").glob("*.npy")}
            assert sizes == {summary["n_tests"]}
    assert os.listdir() == ["out"]


def test_drawing_on_threads_leaves_the_warnings_as_they_were():
    results = analyze(MAPS[0].reshape(24, 24))
    results.save("first")
    before = list(warnings.filters)
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(results.save, "abc"))
    assert warnings.filters == before


@pytest.mark.skipif(not Path("/proc/self").is_dir(), reason="Even root cannot write there.")
def test_a_folder_that_cannot_be_written_is_refused_before_the_fit(monkeypatch, capsys):
    from skfdrsmooth._command.run import main

    np.save("in.npy", MAPS[0])
    monkeypatch.setattr(FDRSmoother, "fit", None)
    assert main(["in.npy", "--out", "/proc/self/out"]) == 2
    assert "cannot be written" in capsys.readouterr().err


@pytest.mark.parametrize("weight", [1e-300, 1e300])
def test_extreme_weights_are_refused_but_a_few_negligible_ones_are_not(weight):
    with pytest.raises(ValueError, match="largest edge weight"):
        FDRSmoother(weight * GRID).fit(MAPS[0])
    faint = GRID.multiply(np.where(np.arange(576) == 575, 1e-320, 1)[:, None]).tocsr()
    found = FDRSmoother(faint.minimum(faint.T)).fit_predict(MAPS[0])
    assert found[REGION].mean() > 0.8 > 0.05 > found[~REGION].mean()


@pytest.mark.parametrize("z", [1e9 * normal(1)[0], 1e9 + normal(1)[0]])
def test_values_in_huge_units_get_a_warning(z):
    with pytest.warns(NullWarning):
        FDRSmoother(GRID).fit(z)


def test_an_offset_changes_no_slope():
    age = np.arange(8.0) ** 2
    plain, offset = (selector().fit(MAPS + shift, age).z_ for shift in (0, 1e11))
    np.testing.assert_allclose(offset, plain, atol=1e-3)
