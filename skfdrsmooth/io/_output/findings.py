"""What a fit found in a map: its regions, and the record of the run."""

import json
import platform
from dataclasses import replace
from functools import cache, partial
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csgraph

from skfdrsmooth._estimators.protocol import StoredMixin
from skfdrsmooth._estimators.rows import LARGEST_Z
from skfdrsmooth._method.outcome import Outcome
from skfdrsmooth._method.thresholds import p_values, step_up
from skfdrsmooth._regions import Regions, final_estimator, outcome_of, unused_name
from skfdrsmooth._wording import PROGRAM, printable
from skfdrsmooth.io._given import Given
from skfdrsmooth.io._output.folder import SUMMARY
from skfdrsmooth.io._output.loci import BED, list_members, near_pairs, write_bed
from skfdrsmooth.io._output.writers import (
    BACKGROUND,
    OF_SIGNED_EFFECTS,
    OF_SUBJECTS,
    result_maps,
    write_frame,
)
from skfdrsmooth.io._reading import Reading

FORMAT_VERSION = 1

_N_COMPARED = 1000  # nodes, to tell that a selector was fitted on these subjects
_SUBPEAKS_APART_MM = 8  # as in SPM's and nilearn's tables
_PACKAGES = (PROGRAM, "numpy", "scipy", "scikit-learn", "pandas", "numba", "nibabel", "matplotlib")


class Findings(StoredMixin):
    """A fitted model, in the terms of the file that it was fitted on."""

    _holders_of_tables = ("reading",)
    is_folded = False  # whether only the size of each z was fitted

    def __init__(
        self, reading: Reading, fitted: Any, merge_within: float | None = None, fold: bool = False
    ) -> None:
        outcome, layout = outcome_of(fitted), reading.layout
        self.is_folded = fold
        if fold:
            outcome = replace(outcome, z=np.clip(reading.tests.z, -LARGEST_Z, LARGEST_Z))
        else:
            is_pipeline = hasattr(getattr(fitted, "best_estimator_", fitted), "steps")
            _check_model(reading, outcome, is_pipeline)
        self.reading = reading.without_data()
        self.outcome = outcome
        self.smoother = final_estimator(fitted)  # for the pictures of its densities and its path
        self.effect = outcome.effect
        if reading.study and outcome.effect is None:  # One map's estimator was fitted to their z.
            self.effect = reading.study.fit(slice(None))[1]
        self.found_by_bh = step_up(_ordinary_p(outcome), outcome.fdr)
        self.missed_by_bh = outcome.discoveries & ~self.found_by_bh

        line = layout.line()
        bridges = partial(near_pairs, line, merge_within) if line and merge_within else None
        regions = Regions(outcome, layout.positions, bridges)
        self.labels, found = regions.labels, np.flatnonzero(regions.labels)
        table = regions.table(layout.places, layout.voxel_volume)
        peaks = table.pop("peak_node")
        if not reading.tests.signed and (table["sign"] < 0).any():
            raise ValueError(
                "These statistics have no sign, but the model has discovered p-values near 1. Fit "
                'it with alternative=AltEstimator(side="positive"), which is the side of this map.'
            )
        if fold:
            table["sign"] = 0
        n_missed = np.bincount(self.labels[self.missed_by_bh], minlength=len(table) + 1)
        n_older = list(table).index("at_least_true")
        table.insert(n_older, "missed_by_bh", n_missed[1:])
        if (members := layout.members(found)) is not None:
            table[str(members.name)] = list_members(members, self.labels[found])
        extents = layout.extents(found, self.labels[found])
        extents = extents.rename(columns=lambda name: unused_name(name, table))
        self.regions = pd.concat([table.pop("region"), extents, table], axis=1)
        if reading.labels is not None:
            self.regions.insert(1, "label", reading.labels[peaks])
        apart = _SUBPEAKS_APART_MM if layout.in_millimetres else None
        self.subpeaks = regions.subpeaks(self._places, apart)
        if reading.labels is not None:
            self.subpeaks.insert(1, "label", self.subpeaks.pop("peak_label"))
        self.summary = self._summarise()

    @property
    def signed(self) -> bool:
        """Whether the sign of each z had a part in the fit."""
        return self.reading.tests.signed and not self.is_folded

    def write(self, folder: Path) -> None:
        """Write the files that `file_names` lists."""
        self.write_results(folder)
        self.write_summary(folder)

    def write_results(self, folder: Path) -> None:
        """Write the maps and the regions."""
        maps = result_maps(self.outcome) | {"region": self.labels}
        if self.reading.study and self.effect is not None:
            maps |= {"effect": self.effect, "zscore": self.outcome.z}
        if self.reading.study and self.reading.study.signed:
            se, interval = self.outcome.se, self.outcome.interval
            unknown = np.full((3, len(self.labels)), np.nan)  # to a model of one map
            values = unknown if se is None or interval is None else (se, *interval)
            maps |= dict(zip(OF_SIGNED_EFFECTS, values, strict=True))
        if self.reading.first_base is not None:
            write_bed(folder / BED, self.regions, self.reading.first_base)
        self.reading.layout.write(folder, maps, self.outcome.discoveries)
        write_frame(folder / "regions.csv", self.regions)
        write_frame(folder / "subpeaks.csv", self.subpeaks)

    def write_summary(self, folder: Path) -> None:
        """Write the record of the run."""
        (folder / SUMMARY).write_text(json.dumps(self.summary, indent=2) + "\n", "utf-8")

    def _places(self, nodes: np.ndarray) -> pd.DataFrame:
        places, labels = self.reading.layout.places(nodes), self.reading.labels
        return places if labels is None else places.assign(label=labels[nodes])

    def _summarise(self) -> dict[str, Any]:
        reading, outcome, study = self.reading, self.outcome, self.reading.study
        settings = reading.settings | {"fdr": outcome.fdr}
        settings["side"] = "both" if self.is_folded else outcome.side
        if study is None:
            statistic = reading.tests.statistic
            settings |= {"statistic": statistic.name, "df": statistic.df}
        elif study.y is not None:
            settings["target_type"] = study.design.kind
        # In a symmetric matrix the strong components are the same, and need no transpose.
        n_components = csgraph.connected_components(reading.adjacency, connection="strong")[0]
        n_missing = int(np.count_nonzero(np.isnan(outcome.z)))
        return {
            "format_version": FORMAT_VERSION,
            "program": PROGRAM,
            "kind": reading.kind,
            "n_tests": len(outcome.z) - n_missing,
            "n_missing": n_missing,
            "n_subjects": study and study.design.n_subjects,
            "n_edges": int(reading.adjacency.nnz // 2),
            "n_components": int(n_components),
            "n_discoveries": int(outcome.discoveries.sum()),
            "n_discoveries_bh": int(self.found_by_bh.sum()),
            "n_discoveries_no_graph": None,
            "n_discoveries_above_level": count_above_level(outcome),
            "n_regions": len(self.regions),
            "covariates": [each._asdict() for each in outcome.covariates],
            "warnings": [],
            "doubts": reading.doubts,
            "fit": {"control": outcome.rule, "control_reason": outcome.reason, **outcome.fitted},
            "design": study and study.summary(),
            "audit": None,
            "settings": {name: as_setting(name, value) for name, value in settings.items()},
            "sha256": reading.checksums,
            "versions": {"python": platform.python_version(), **_versions()},
            "files": file_names(reading),
            "result_columns": reading.layout.result_columns,
        }


def file_names(reading: Reading) -> list[str]:
    """Return the names of the files of results."""
    stems, study = [*BACKGROUND], reading.study
    if study:
        stems += [*OF_SUBJECTS, *(OF_SIGNED_EFFECTS if study.signed else ())]
    bed = [] if reading.first_base is None else [BED]
    maps = reading.layout.file_names([*stems, "region"])
    return [*maps, "regions.csv", *bed, "subpeaks.csv", SUMMARY]


def count_above_level(outcome: Outcome) -> int:
    """Count the discoveries that would not be significant even with no correction."""
    return int(np.count_nonzero(_ordinary_p(outcome, outcome.discoveries) > outcome.fdr))


def _ordinary_p(outcome: Outcome, nodes: np.ndarray | slice = slice(None)) -> np.ndarray:
    """With a threshold on the effect, z tests another null than the one that was asked for."""
    return (
        outcome.p[nodes] if outcome.effect_threshold else p_values(outcome.u[nodes], outcome.side)
    )


def as_setting(name: str, value: Any) -> Any:
    """Return a setting as summary.json has it. A single mesh stands alone, and not in a list."""
    if isinstance(value, list):
        items = [as_setting(name, item) for item in value]
        return items[0] if len(items) == 1 and name == "surface" else items
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, Given):
        return printable(repr(value))
    return printable(str(value)) if isinstance(value, Path) else value


def _check_model(reading: Reading, outcome: Outcome, is_pipeline: bool) -> None:
    """Refuse a model of other data, of another design or of another side."""
    n_nodes, study, side = reading.adjacency.shape[0], reading.study, reading.settings["side"]
    nodes = slice(None, None, n_nodes // _N_COMPARED + 1 if study else 1)
    z = study.fit(nodes)[0] if study else reading.tests.z
    is_own = len(outcome.z) == n_nodes
    if is_own and (study or not is_pipeline):  # Earlier steps may have put z on another scale.
        finite = abs(z) < 1e6
        is_own = np.allclose(outcome.z[nodes][finite], z[finite], atol=1e-6)
    if not is_own:
        wanted = "X, y, confounds and groups" if study else "z"
        if study and study.y is not None:
            wanted += f', with target="{study.design.kind}"'
        raise ValueError(
            f"This model was not fitted on the {n_nodes:,} z-scores of this map, so its results "
            f"would land on the wrong tests. Fit it on the map's {wanted}."
        )
    if side not in (None, outcome.side):
        raise ValueError(
            f'This map was read with side="{side}", but the model tests '
            f'side="{outcome.side}". Fit it with alternative=AltEstimator(side="{side}").'
        )


@cache
def _versions() -> dict[str, str]:
    found = {}
    for package in _PACKAGES:
        try:
            found[package] = version(package)
        except PackageNotFoundError:
            continue
    return found
