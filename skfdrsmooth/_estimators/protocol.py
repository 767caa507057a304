"""What every estimator of a map does for scikit-learn, and for the files that users store it in."""

from typing import Any

import numpy as np

from skfdrsmooth._portable import PANDAS_OBJECTS, pack, unpack

# Raise this with any change to what a fitted model holds, and add a step to `legacy.py`.
# Version 1 is that of the first release, whose pickles carry no number.
FORMAT_VERSION = 4


class StoredMixin:
    """Number the format of a pickle and keep pandas out of it, so that later versions open it."""

    _holders_of_tables: tuple[str, ...] = ()  # attributes that have pandas' objects inside

    def __getstate__(self) -> dict[str, Any]:
        state: Any = super().__getstate__()
        tables = {
            name: value
            for name, value in state.items()
            if isinstance(value, PANDAS_OBJECTS) or name in self._holders_of_tables
        }
        rest = {name: value for name, value in state.items() if name not in tables}
        return rest | {"_format_version": FORMAT_VERSION, "_tables": pack(tables)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        version = state.pop("_format_version", 1)
        if version > FORMAT_VERSION:
            raise ValueError(
                f"This {type(self).__name__} was stored in format {version}, and this version of "
                f"skfdrsmooth reads up to {FORMAT_VERSION}. Upgrade skfdrsmooth to open it."
            )
        if "_tables" in state:
            state |= unpack(state.pop("_tables"))
        getattr(super(), "__setstate__", vars(self).update)(state)
        self._migrate(version)

    def _migrate(self, version: int) -> None:
        """Fill in what an older version did not store, so that the model gives what it gave."""

    def _forget_fit(self) -> None:
        """Keep a fit that fails from leaving the last one's results looking current."""
        for name in list(vars(self)):
            if name.endswith("_") and name != "mask_img_":  # The voxels are given, not fitted.
                delattr(self, name)


class MapInputMixin(StoredMixin):
    """For estimators that take one map: a 1-D array, whose values may be missing."""

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()  # type: ignore[misc]
        tags.input_tags.one_d_array = True
        tags.input_tags.two_d_array = False  # Further columns are not features, but have a meaning.
        tags.input_tags.allow_nan = True
        return tags

    def _record_columns(self, X: Any, n_columns: int) -> None:
        self.n_features_in_ = n_columns
        names = list(getattr(X, "columns", []))
        if names and all(isinstance(name, str) for name in names):
            self.feature_names_in_ = np.array(names, dtype=object)
