"""Models that earlier versions stored.

Each file in `stored` was written by the version that it is named for, with what its models then
said about new data. Their `path_` is a dict, so that the file opens with any pandas.
"""

import gzip
import pickle
from pathlib import Path

import numpy as np
import pytest
from sklearn.base import clone

from skfdrsmooth import FDRSmoother, SelectSmoothFDR

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")


class AnyNumPy(pickle.Unpickler):
    """The files were written with NumPy 2, which renamed the module that holds its arrays."""

    def find_class(self, module, name):
        if np.lib.NumpyVersion(np.__version__) < "2.0.0":
            module = module.replace("numpy._core", "numpy.core")
        return super().find_class(module, name)


@pytest.fixture(params=sorted(Path(__file__).with_name("stored").iterdir()), ids=lambda p: p.name)
def stored(request):
    with gzip.open(request.param) as file:
        return AnyNumPy(file).load()


@pytest.mark.parametrize("name", ["smoother", "masked", "paper", "two_groups", "pipeline"])
def test_a_stored_model_predicts_what_it_did_and_can_be_refitted(stored, name):
    expected, new = stored["expected"][name], stored["new"]
    for model in (stored[name], pickle.loads(pickle.dumps(stored[name]))):
        assert np.flatnonzero(model.predict(new)).tolist() == expected["predict"] != []
        assert model.score(new) == pytest.approx(expected["score"])
        assert model.predict_proba(new)[:, 1].mean() == pytest.approx(expected["mean_posterior"])
    assert clone(model).fit_predict(stored["z"])[40:75].mean() > 0.8


def test_a_stored_model_keeps_the_rule_that_it_had(stored):
    assert [stored[name].control_ for name in ("two_groups", "masked")] == ["posterior", "masked"]
    assert stored["unfitted"].get_params()["control"] == "posterior"


def test_a_selector_of_format_2_gains_the_new_parameters_and_keeps_its_selection():
    X = np.random.default_rng(0).normal(size=(12, 60)) + 3 * (np.arange(60) < 20)
    fitted = SelectSmoothFDR().fit(X)
    state = fitted.__getstate__() | {"_format_version": 2}
    state["_simes_"] = tuple(state.pop("_resampled_"))
    for name in ("min_features", "trust", "description_"):
        del state[name]
    opened = object.__new__(SelectSmoothFDR)
    opened.__setstate__(state)
    assert opened.get_params() == fitted.get_params()
    np.testing.assert_array_equal(opened.transform(X), X[:, fitted.discoveries_])


def test_a_model_from_a_later_version_is_refused():
    state = FDRSmoother().__getstate__() | {"_format_version": 99}
    with pytest.raises(ValueError, match=r"format 99.*Upgrade"):
        FDRSmoother().__setstate__(state)
