import multiprocessing
import os
import threading

import joblib
import numpy as np
import pytest
from distributed import Client, LocalCluster
from sklearn.exceptions import FitFailedWarning
from sklearn.pipeline import make_pipeline

from skfdrsmooth import (
    AltEstimator,
    FDRSmoother,
    SelectSmoothFDR,
    TwoGroupsFDR,
    _graph,
    audit_fdr,
    fit_many,
)
from skfdrsmooth._threads import BLOCK, Threads, count_threads
from skfdrsmooth.datasets import make_map


@pytest.fixture(scope="module")
def maps(field):
    return [make_map(field.prior.reshape(40, 40), random_state=seed).z for seed in range(6)]


@pytest.fixture(scope="module")
def serial(field, maps):
    return [FDRSmoother(field.adjacency).fit(z).qvalues_ for z in maps]


@pytest.mark.parametrize("n_jobs", [None, 2])
def test_results_equal_separate_fits_in_order(field, maps, serial, n_jobs):
    models = fit_many(FDRSmoother(field.adjacency), iter(maps), n_jobs=n_jobs)
    np.testing.assert_array_equal([model.qvalues_ for model in models], serial)
    np.testing.assert_array_equal(models[2].predict(maps[2]), serial[2] <= 0.1)
    assert models[0].adjacency is models[1].adjacency


def test_a_backend_that_cannot_yield_results_gives_the_same_fits(maps):
    expected = [TwoGroupsFDR().fit(z).qvalues_ for z in maps * 2]
    with joblib.parallel_config("multiprocessing"):
        models = fit_many(TwoGroupsFDR(), iter(maps * 2), n_jobs=2)
    np.testing.assert_array_equal([model.qvalues_ for model in models], expected)


def test_graph_is_prepared_once_and_maps_are_read_as_needed(field, maps, monkeypatch, capsys):
    events = []
    check, fit = _graph.as_adjacency, FDRSmoother.fit
    monkeypatch.setattr(_graph, "as_adjacency", lambda a: events.append("graph") or check(a))
    monkeypatch.setattr(FDRSmoother, "fit", lambda m, X, y=None: events.append("fit") or fit(m, X))
    lazy = (events.append("read") or z for z in maps)
    fit_many(make_pipeline(AltEstimator(), FDRSmoother(field.adjacency)), lazy, verbose=1)
    assert events == ["read", "graph", "fit"] + ["read", "fit"] * 5
    assert "Maps: 6" in capsys.readouterr().err


def test_failures_and_warnings_name_their_map_and_lose_nothing(field, maps, serial):
    def load():
        yield from (maps[0], maps[1][:-1], abs(maps[2]), maps[3])
        raise FileNotFoundError("sub-05.nii")

    with pytest.warns((UserWarning, FitFailedWarning)) as caught:
        models = fit_many(FDRSmoother(field.adjacency), load(), n_jobs=2)
    text = "\n".join(str(w.message) for w in caught)
    for expected in (
        "Map 1 failed",
        "1599 rows",
        "Map 2: Hardly any of",
        "Map 4 failed",
        "sub-05.nii",
    ):
        assert expected in text
    assert [model is None for model in models] == [False, True, False, False, True]
    np.testing.assert_array_equal(models[3].qvalues_, serial[3])


def test_an_interrupted_run_keeps_what_it_had(field, maps, serial):
    def load():
        yield from maps[:2]
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        fit_many(FDRSmoother(field.adjacency), load())
    np.testing.assert_array_equal([model.qvalues_ for model in caught.value.fitted], serial[:2])


def test_a_mistake_common_to_all_maps_is_an_error(field, maps):
    with pytest.raises(ValueError, match=r"All 6 maps failed.*fdr must be"):
        fit_many(FDRSmoother(field.adjacency, fdr=5), maps)
    with pytest.raises(ValueError, match="values"):
        fit_many(FDRSmoother(field.adjacency), {"first": maps[0]})


def test_dask_equals_a_serial_run_and_audit_even_if_a_worker_dies(field, maps, serial, tmp_path):
    class DiesOnce(FDRSmoother):
        def fit(self, X, y=None):
            if X[0] == maps[3][0] and not (tmp_path / "died").exists():
                (tmp_path / "died").touch()
                os._exit(1)
            return super().fit(X)

    def audit(n_jobs):
        X = np.random.default_rng(0).normal(size=(12, 1600))
        select = SelectSmoothFDR(FDRSmoother(field.adjacency, fdr=0.9), n_resamples=50)
        return audit_fdr(select, X, n_resamples=6, n_jobs=n_jobs).n_discoveries

    counts = audit(None)
    assert counts.any()
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster):
        with joblib.parallel_config("dask"):
            np.testing.assert_array_equal(audit(-1), counts)
        for estimator in (FDRSmoother, DiesOnce):
            with joblib.parallel_config("dask"):
                models = fit_many(estimator(field.adjacency), iter(maps), n_jobs=-1)
            np.testing.assert_array_equal([model.qvalues_ for model in models], serial)
    assert (tmp_path / "died").exists()


def test_blocks_take_their_turns_in_order_though_they_finish_out_of_it():
    second_is_done, turns = threading.Event(), []

    def work(first, last):
        assert first or second_is_done.wait(60)
        second_is_done.set()
        return last

    with Threads(2) as threads:
        results = threads.run(work, [0, 1, 2, 3], in_turn=lambda *block: turns.append(block))
    assert (results, turns) == ([1, 2, 3], [(0, 1), (1, 2), (2, 3)])


def threaded_qvalues(n_jobs):
    prior = np.zeros((260, 260))
    prior[50:150, 50:150] = 0.5
    data = make_map(prior, random_state=0)
    assert len(data.z) > BLOCK
    return FDRSmoother(data.adjacency, penalty=0.6, n_jobs=n_jobs).fit(data.z).qvalues_


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_threads_give_the_same_result_also_after_a_fork():
    expected = threaded_qvalues(1)
    np.testing.assert_array_equal(threaded_qvalues(2), expected)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        np.testing.assert_array_equal(pool.apply_async(threaded_qvalues, [2]).get(120), expected)


def test_joblib_workers_do_not_oversubscribe_the_cores():
    counts = joblib.Parallel(2)(joblib.delayed(count_threads)(-1) for _ in range(2))
    assert sum(counts) <= max(joblib.cpu_count(), 2)
