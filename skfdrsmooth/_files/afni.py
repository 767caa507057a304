"""AFNI's attributes, from a .HEAD file or a NIfTI extension; and datasets in its format."""

import html
import re
from pathlib import Path
from typing import Any

import numpy as np

from skfdrsmooth._files.intents import declared_statistic
from skfdrsmooth._files.statistics import Statistic

_EXTENSION_CODE, _CORRELATION, _Z_SCORE, _BUCKET = 4, 2, 5, 11
_SYMBOLS = ["correl", "ttest", "ftest", "zscore", "chisq", "beta", "binom", "gamma", "poisson"]
_ATTRIBUTE = re.compile(r'atr_name\s*=\s*"(\w+)"[^>]*>(.*?)</AFNI_atr>', re.DOTALL)
_GEOMETRY = ("DATASET_DIMENSIONS", "ORIENT_SPECIFIC", "ORIGIN", "DELTA", "IJK_TO_DICOM_REAL")


def attributes(header: Any) -> dict[str, Any]:
    """Return the attributes of an image that AFNI wrote, and none for any other."""
    for extension in getattr(header, "extensions", ()):
        if extension.get_code() == _EXTENSION_CODE:
            found = _ATTRIBUTE.findall(bytes(extension.get_content()).decode("latin-1"))
            # A long text is stored as several quoted pieces.
            return {
                name: html.unescape("".join(re.findall(r'"([^"]*)"', body))) or body.split()
                for name, body in found
            }
    return getattr(header, "info", {})


def labels(info: dict[str, Any]) -> list[str]:
    """Return the names of the sub-bricks."""
    return str(info["BRICK_LABS"]).split("~") if "BRICK_LABS" in info else []


def declared(info: dict[str, Any], index: int) -> Statistic:
    """Return what a sub-brick holds. Beside statistics, one that is not marked is an estimate."""
    marked = _marked_bricks(info)
    if index not in marked:
        return Statistic("estimates" if marked else None)
    code, parameters = marked[index]
    if code == _CORRELATION and len(parameters) == 3:
        n_samples, n_fitted, n_nuisance = parameters
        df = n_samples - n_fitted - n_nuisance
        if n_fitted > 1:
            return Statistic("multiple-correlation", (n_fitted / 2, df / 2))
        parameters = [df]
    return declared_statistic(code, parameters)


def view(info: dict[str, Any]) -> str:
    """Return the ending of a dataset's name that says which space it is in."""
    return {1: "+acpc", 2: "+tlrc"}.get(np.ravel(info.get("SCENE_DATA", 0))[0], "+orig")


def write_dataset(head: Path, values: np.ndarray, like: dict[str, Any], is_z: bool) -> None:
    """Write one sub-brick on the grid of another dataset. nibabel only reads this format."""
    fields = {name: like[name] for name in (*_GEOMETRY, "TEMPLATE_SPACE") if name in like} | {
        "TYPESTRING": "3DIM_HEAD_FUNC",
        "SCENE_DATA": [int(np.ravel(like.get("SCENE_DATA", 0))[0]), _BUCKET, 1],
        "DATASET_RANK": [3, 1],
        "BRICK_TYPES": [3],
        "BYTEORDER_STRING": "LSB_FIRST",
        "BRICK_LABS": head.name.partition("+")[0],
    }
    if is_z:
        fields["BRICK_STATAUX"] = [0.0, float(_Z_SCORE), 0.0]
    head.write_text("".join(_spell(*field) for field in fields.items()), encoding="ascii")
    head.with_suffix(".BRIK").write_bytes(values.astype("<f4").tobytes("F"))


def _spell(name: str, value: Any) -> str:
    if isinstance(value, str):
        kind, count, text = "string", len(value) + 1, f"'{value}~"
    else:
        kind = "integer" if isinstance(value[0], int) else "float"
        count, text = len(value), " " + " ".join(map(str, value))
    return f"\ntype = {kind}-attribute\nname = {name}\ncount = {count}\n{text}\n"


def _marked_bricks(info: dict[str, Any]) -> dict[int, tuple[int, list[float]]]:
    """Return the code and the parameters of each sub-brick that is a statistic."""
    marked = {}
    for index, symbol in enumerate(str(info.get("BRICK_STATSYM", "")).split(";")):
        name, *numbers = re.split(r"[(),]", symbol.strip().lower())
        if name in _SYMBOLS:
            marked[index] = _SYMBOLS.index(name) + 2, [float(each) for each in numbers if each]
    rest = np.array(info.get("BRICK_STATAUX", []), dtype=float).ravel().tolist()
    while len(rest) >= 3:
        index, code, count = map(int, rest[:3])
        marked[index], rest = (code, rest[3 : 3 + count]), rest[3 + max(count, 0) :]
    # Before buckets, a dataset's type named the statistic in its second sub-brick.
    _, kind, is_functional = [*np.ravel(info.get("SCENE_DATA", [])), 0, 0, 0][:3]
    if not marked and int(is_functional) % 2 and 2 <= int(kind) < _BUCKET:
        marked[1] = int(kind), np.array(info.get("STAT_AUX", []), float).ravel().tolist()[:3]
    return marked
