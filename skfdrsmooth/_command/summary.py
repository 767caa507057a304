"""The record of a run: its result, and what is needed to repeat it."""

import hashlib
import platform
import shlex
from argparse import Namespace
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

from skfdrsmooth._command.messages import printable
from skfdrsmooth._command.studies import RowStudy, Study
from skfdrsmooth._files.folder import PROGRAM, SUMMARY

FORMAT_VERSION = 1
COMMON_FILES = ["regions.csv", "report.html", SUMMARY]

_PACKAGES = (PROGRAM, "numpy", "scipy", "scikit-learn", "pandas", "numba", "nibabel", "matplotlib")


def input_files(args: Namespace) -> dict[str, Path]:
    """Return the files that the command reads, by the name of their argument."""
    paths = {name: getattr(args, name) for name in ("input", "mask", "surface", "edges")}
    return {name: path for name, path in paths.items() if path is not None}


def summarise(args: Namespace, study: Study, model: Any, n_regions: int) -> dict[str, Any]:
    """Return the content of summary.json, with no warnings yet."""
    settings = {name: value for name, value in vars(args).items() if name != "overwrite"}
    settings |= study.settings | {"statistic": study.statistic.name, "df": study.statistic.df}
    settings["side"] = model.alternative_.side
    settings = {
        name: printable(str(value)) if isinstance(value, Path) else value
        for name, value in settings.items()
    }
    return {
        "format_version": FORMAT_VERSION,
        "program": PROGRAM,
        "kind": study.kind,
        "n_tests": int(np.count_nonzero(~np.isnan(model.z_))),
        "n_missing": int(np.count_nonzero(np.isnan(model.z_))),
        "n_edges": int(study.adjacency.nnz // 2),
        "n_discoveries": int(model.discoveries_.sum()),
        "n_discoveries_bh": _count_benjamini_hochberg(model),
        "n_regions": n_regions,
        "warnings": [],
        "fit": {
            "penalty": float(model.penalty_),
            "noise_correlation": float(model.noise_correlation_),
            "null_mean": float(model.null_.loc_),
            "null_sd": float(model.null_.scale_),
            "converged": bool(model.converged_),
        },
        "settings": settings,
        "command": _command_line(settings),
        "sha256": {name: _checksum(path) for name, path in input_files(args).items()},
        "versions": {"python": platform.python_version(), **_versions()},
        "files": [*study.files, *COMMON_FILES],
        "result_columns": study.names if isinstance(study, RowStudy) else None,
    }


def _count_benjamini_hochberg(model: Any) -> int:
    """Count its discoveries with the null, the side and the level of the fit."""
    u = (model.z_[~np.isnan(model.z_)] - model.null_.loc_) / model.null_.scale_
    side = model.alternative_.side
    if side == "both":
        p = 2 * stats.norm.sf(abs(u))
    else:
        p = stats.norm.sf(u if side == "positive" else -u)
    return int(np.count_nonzero(stats.false_discovery_control(p) <= model.fdr))


def _command_line(settings: dict[str, Any]) -> str:
    """Spell out every setting, so that a change of default cannot change a rerun."""
    words = [PROGRAM, settings["input"]]
    for name, value in settings.items():
        if name != "input" and value is not None:
            flag = f"--{name.replace('_', '-')}"
            values = value if isinstance(value, list) else [str(value)]
            # A name such as -log10p would be taken for a flag if it stood alone.
            words += [f"{flag}={values[0]}"] if values[0].startswith("-") else [flag, *values]
    return shlex.join(words)


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _versions() -> dict[str, str]:
    found = {}
    for package in _PACKAGES:
        try:
            found[package] = version(package)
        except PackageNotFoundError:
            continue
    return found
