"""What a fit found in a map: its regions, and the record of the run."""

import hashlib
import platform
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csgraph

from skfdrsmooth._files.folder import SUMMARY
from skfdrsmooth._files.wording import PROGRAM, printable
from skfdrsmooth._regions import Regions, standardised
from skfdrsmooth._warn import collect_warnings
from skfdrsmooth.baselines import BenjaminiHochberg
from skfdrsmooth.io._reading import Reading

FORMAT_VERSION = 1
COMMON_FILES = ["regions.csv", "subpeaks.csv", SUMMARY]

_SUBPEAKS_APART_MM = 8  # as in SPM's and nilearn's tables
_PACKAGES = (PROGRAM, "numpy", "scipy", "scikit-learn", "pandas", "numba", "nibabel", "matplotlib")


class Findings:
    """A fitted model, in the terms of the file that it was fitted on."""

    def __init__(self, reading: Reading, model: Any, checksums: dict[str, str]) -> None:
        self.reading, self.model = reading, model
        side = model._rule_.side
        self.found_by_bh = _benjamini_hochberg(model, side)
        self.missed_by_bh = model.discoveries_ & ~self.found_by_bh

        regions = Regions(model, reading.positions)
        self.labels, found = regions.labels, np.flatnonzero(regions.labels)
        table = regions.table(reading.places, reading.voxel_volume).drop(columns="peak_node")
        table["missed_by_bh"] = np.bincount(
            self.labels[self.missed_by_bh], minlength=len(table) + 1
        )[1:]
        table["at_least_true"] = table.pop("at_least_true")
        extents = reading.extents(found, self.labels[found])
        self.regions = pd.concat([table.pop("region"), extents, table], axis=1)
        apart = _SUBPEAKS_APART_MM if reading.in_millimetres else None
        self.subpeaks = regions.subpeaks(reading.places, apart)
        self.summary = self._summarise(side, checksums)

    def _summarise(self, side: str, checksums: dict[str, str]) -> dict[str, Any]:
        reading, model, record = self.reading, self.model, self.reading.record
        options, study = reading.options, reading.study
        settings = {
            "input": options.paths if options.more_paths else options.path,
            **options.settings(),
        }
        settings |= record.defaults | {"side": side, "fdr": model.fdr}
        if study is None:
            settings |= {"statistic": reading.statistic.name, "df": reading.statistic.df}
        n_missing = int(np.count_nonzero(np.isnan(model.z_)))
        return {
            "format_version": FORMAT_VERSION,
            "program": PROGRAM,
            "kind": reading.kind,
            "n_tests": len(model.z_) - n_missing,
            "n_missing": n_missing,
            "n_subjects": study and len(study.X),
            "n_edges": int(reading.adjacency.nnz // 2),
            # In a symmetric matrix the strong components are the same, and need no transpose.
            "n_components": int(
                csgraph.connected_components(reading.adjacency, connection="strong")[0]
            ),
            "n_discoveries": int(model.discoveries_.sum()),
            "n_discoveries_bh": int(self.found_by_bh.sum()),
            "n_regions": len(self.regions),
            "warnings": [],
            "fit": {
                "control": _fitted(model, "control_", str),
                "control_reason": _fitted(model, "control_reason_", str),
                "penalty": _fitted(model, "penalty_", float),
                "noise_correlation": _fitted(model, "noise_correlation_", float),
                "null_mean": _fitted(model.null_, "loc_", float),
                "null_sd": _fitted(model.null_, "scale_", float),
                "converged": _fitted(model, "converged_", bool),
            },
            "design": study and study.summary(),
            "audit": None,
            "settings": {name: as_setting(name, value) for name, value in settings.items()},
            "sha256": checksums,
            "versions": {"python": platform.python_version(), **_versions()},
            "files": [*record.results, *COMMON_FILES],
            "result_columns": record.result_columns,
        }


def as_setting(name: str, value: Any) -> Any:
    """Return a setting as summary.json has it. A single mesh stands alone, and not in a list."""
    if isinstance(value, list):
        items = [as_setting(name, item) for item in value]
        return items[0] if len(items) == 1 and name == "surface" else items
    if isinstance(value, np.generic):
        return value.item()
    return printable(str(value)) if isinstance(value, Path) else value


def checksum(path: Path) -> str:
    """Return a file's SHA-256."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _benjamini_hochberg(model: Any, side: str) -> np.ndarray:
    """Return its discoveries with the null, the side and the level of the fit."""
    seen = ~np.isnan(model.z_)
    found = np.zeros(len(seen), dtype=bool)
    with collect_warnings():  # The fit has given them.
        found[seen] = BenjaminiHochberg(fdr=model.fdr, side=side).fit_predict(
            standardised(model, seen)
        )
    return found


def _fitted(estimator: Any, name: str, kind: type) -> Any:
    """Return an attribute as a plain value, or None if this kind of estimator has none."""
    return kind(getattr(estimator, name)) if hasattr(estimator, name) else None


def _versions() -> dict[str, str]:
    found = {}
    for package in _PACKAGES:
        try:
            found[package] = version(package)
        except PackageNotFoundError:
            continue
    return found
