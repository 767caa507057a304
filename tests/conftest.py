import os

import numpy as np
import pytest

from skfdrsmooth.datasets import make_map

os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.fixture(scope="session")
def field():
    """A 40 x 40 map with one region, in which most tests are signals of either sign."""
    prior = np.full((40, 40), 0.02)
    prior[8:28, 8:28] = 0.8
    data = make_map(prior, random_state=0)
    data.z.flags.writeable = False
    return data


@pytest.fixture
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def no_pictures(monkeypatch):
    """Skip the slowest part of a report."""
    monkeypatch.setattr("skfdrsmooth._analysis.pictures.draw_pictures", lambda *_: {})
