"""The subjects' data, paired with their design, and the test that it calls for."""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from skfdrsmooth._files.designs import PAIRED_DATA, DesignTable
from skfdrsmooth._files.stacks import Stack, clean_subjects
from skfdrsmooth._files.wording import doubt, option, printable
from skfdrsmooth._subjects.data import fit_study, per_node
from skfdrsmooth._subjects.design import MOST_NUMBERED_GROUPS
from skfdrsmooth._warn import collect_warnings


@dataclass(frozen=True)
class Study:
    """What the selector is fitted to, and the ordinary least-squares fit."""

    X: np.ndarray
    y: pd.Series | None  # categories, unless it is a slope
    confounds: pd.DataFrame | None
    kind: str  # "mean", "groups" or "slope"
    signed: bool
    z: np.ndarray
    effect: np.ndarray
    paired_by: str | None  # Completes "They are paired with the design ...".
    pairing: list[list[str]]  # a header, and a row for each subject

    def summary(self) -> dict[str, Any]:
        """Return what was tested, and on whom."""
        columns, *rows = [[printable(cell) for cell in row] for row in self.pairing]
        test = self._effect_in_words()
        if self.confounds is not None:
            terms = [
                f"{name} ({'a slope' if values.dtype.kind == 'f' else 'groups'})"
                for name, values in self.confounds.items()
            ]
            test += f", allowing for {', '.join(terms)}"
        return {"test": test, "paired_by": self.paired_by, "columns": columns, "subjects": rows}

    def _effect_in_words(self) -> str:
        if self.y is None:
            return "the mean, against zero"
        if self.kind == "slope":
            return f"the slope on {self.y.name}"
        sizes = self.y.value_counts(sort=False)
        groups = [f"{_spell(label)} ({size:,} subjects)" for label, size in sizes.items()]
        if self.signed:
            return f"the difference by {self.y.name}: {groups[1]} minus {groups[0]}"
        return f"any difference by {self.y.name} among {', '.join(groups)}"


def read_study(
    stack: Stack,
    path: Path | None,
    id: str | None,
    target: str | None,
    target_type: str | None,
    confounds: list[str],
) -> Study:
    """Read the design at `path`, if there is one, and fit it at every node."""
    clean_subjects(stack)
    y, others, paired_by, pairing = None, None, None, [["subject", *stack.names]]
    if path is not None:
        design = DesignTable(path, target or confounds[0])
        used = [] if target is None else [design.table.find(target, "target")]
        used += [design.table.find(name, "confounds") for name in confounds]
        if len(set(used)) < len(used):
            raise ValueError(
                f"A column of {path.name} is named twice in {option('target')} and "
                f"{option('confounds')}. Name each once."
            )
        rows, id_column, by_id = design.pair(stack, id, used)
        for column in used if id_column is None else [id_column, *used]:
            pairing.append([design.table.header[column], *(design.cells[column][r] for r in rows)])
        paired_by = f"by its column {pairing[1][0]!r}" if by_id else "by order"
        terms = [design.values(column, rows) for column in used]
        y = None if target is None else _read_target(terms.pop(0), target_type)
        others = pd.concat(map(_read_confound, terms), axis=1) if terms else None
    if not (paired_by and by_id):
        _warn_of_repeats(stack.names)
    if y is None and np.nanmin(stack.X) >= 0:
        doubt(
            "The subjects' data are never negative, so their mean is bound to differ from zero.",
            f"Give differences, or a {option('design')} with a {option('target')}.",
        )

    kind = "mean" if y is None else "slope" if y.dtype.kind == "f" else "groups"
    try:
        with collect_warnings():  # The selector gives them.
            model, fit = fit_study(stack.X, y, others, "auto" if y is None else kind, None)
    except ValueError as error:
        raise ValueError(re.sub(r"^y\b", lambda _: f"The target {target!r}", str(error))) from None
    z, effect = per_node(fit.z, fit), per_node(fit.effect, fit)
    table = [list(row) for row in zip(*pairing, strict=True)]
    return Study(stack.X, y, others, kind, model.signed, z, effect, paired_by, table)


def _read_target(values: pd.Series, asked: str | None) -> pd.Series:
    """Return numbers for a slope, or categories."""
    counts, name = values.value_counts(), values.name
    if len(counts) < 2:
        raise ValueError(
            f"All the subjects have the same {name!r}. To test their mean, drop {option('target')}."
        )
    if values.dtype.kind != "f":
        if asked == "slope":
            raise ValueError(
                f"{option('target_type', asked)} needs numbers, but column {name!r} holds "
                f"{values[0]!r}. Drop it, or choose another column."
            )
    elif asked is None:
        is_few = (values % 1 == 0).all() and len(counts) <= MOST_NUMBERED_GROUPS
        if counts.min() < 2 or (len(counts) > 2 and not is_few):
            return values
        if len(counts) > 2:
            doubt(
                f"The {len(counts)} whole numbers in column {name!r} are read as groups.",
                f"Say which you mean with {option('target_type', 'groups')} or "
                f"{option('target_type', 'slope')}.",
            )
    elif asked == "slope":
        return values
    if counts.min() < 2:
        raise ValueError(
            f"Only one subject has {_spell(counts.idxmin())!r} in column {name!r}, too few for a "
            "group. Check its spelling, leave it out, or join it to another group."
        )
    return values.astype("category")


def _read_confound(values: pd.Series) -> pd.Series:
    distinct = set(values)
    is_numbering = distinct in (set(range(len(distinct))), set(range(1, len(distinct) + 1)))
    if is_numbering and 2 < len(distinct) <= min(MOST_NUMBERED_GROUPS, len(values) / 2):
        doubt(
            f"The {len(distinct)} whole numbers in column {values.name!r} are allowed for as a "
            "slope.",
            "If they are groups, such as sites, write them as text, as in site1.",
        )
    return values


def _warn_of_repeats(names: list[str]) -> None:
    """Notice two files of one person, by the names that BIDS gives them."""
    people = [re.findall(r"(?<![a-z])sub-[a-zA-Z0-9]+", name)[-1:] for name in names]
    counts = Counter(person for found in people for person in found)
    if len(counts) > 1 and max(counts.values()) > 1:
        person, count = counts.most_common(1)[0]
        doubt(f"{count} of the subjects are named {person}, as if one person's.", PAIRED_DATA)


def _spell(label: Any) -> str:
    return f"{label:g}" if isinstance(label, float) else str(label)
