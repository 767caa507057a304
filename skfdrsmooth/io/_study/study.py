"""The subjects' data, paired with their design, and the test that it calls for."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skfdrsmooth._doubt import Doubts
from skfdrsmooth._subjects import design_checks
from skfdrsmooth._subjects.data import per_node
from skfdrsmooth._subjects.dependence import dependent_rows
from skfdrsmooth._subjects.design import Design, describe_test, make_design
from skfdrsmooth._subjects.fitting import fit_nodes
from skfdrsmooth._subjects.serial import read_times
from skfdrsmooth._subjects.variables import (
    Variables,
    as_groups,
    as_slope_or_groups,
    read_variables,
    with_dates,
)
from skfdrsmooth._wording import announce, fold, list_names, listed, option, printable
from skfdrsmooth.io._doubts import no_data, subjects
from skfdrsmooth.io._given import Source
from skfdrsmooth.io._study.design import DesignTable, Stack, read_design
from skfdrsmooth.io._study.formula import (
    Model,
    check_curves,
    parse_formula,
    plain_model,
    term_columns,
    tested_columns,
)
from skfdrsmooth.io._study.grammar import parts_of
from skfdrsmooth.io._study.pairing import plain_label
from skfdrsmooth.io._text.headers import matches
from skfdrsmooth.io._values.statistics import Statistic

_UNEVEN_MONTHS = 0.11  # February is this much shorter than March.


class Question(NamedTuple):
    """What the user asks of the subjects."""

    design: Source | None
    id: str | None
    target: str | list[str] | None
    target_type: str | None
    confounds: list[str] | None
    contrast: list[str] | None
    formula: str | None
    repeated: str | None
    time: str | bool | None  # a column; None for wherever it is plain, and False for never
    where: list[str] | None

    def model(self, header: list[str] | None = None) -> Model:
        """Return the terms to test and to allow for.

        Without a formula, a target is a column's name. If the design's `header` has no such column,
        it may be a sum of several.
        """
        targets, confounds = listed(self.target), self.confounds or []
        is_sum = len(targets) == 1 and bool(re.search(r"\s[-+*/]\s|^-|[*+]", targets[0]))
        if len(targets) == 1 and header and "-" in targets[0]:  # Names have hyphens too.
            is_sum = is_sum or all(part in header for part in targets[0].split("-"))
        if self.formula is None and not (is_sum and header and not matches(header, targets[0])):
            return plain_model(targets, confounds)
        return parse_formula(self.formula, targets, confounds)


@dataclass(frozen=True)
class Study:
    """What the selector is fitted to. It fits the nodes, so here they are fitted only on demand."""

    X: np.ndarray
    variables: Variables
    groups: pd.Series | None
    design: Design
    paired_by: str | None  # Completes "They are paired with the design ...".
    pairing: list[list[str]]  # for each column of the pairing, its name and then its cells
    n_left_out: int = 0  # of the maps, by a contrast
    time: pd.Series | None = None  # if the maps are one series
    statistic = Statistic("z")

    @property
    def y(self) -> Any:
        """The target: categories, numbers, or a frame of slopes that are tested together."""
        tested = self.variables.tested
        return tested.squeeze(axis=1) if tested.shape[1] else None

    @property
    def confounds(self) -> pd.DataFrame | None:
        """What is allowed for."""
        return self.variables.confounds if self.variables.confounds.shape[1] else None

    @property
    def signed(self) -> bool:
        """Whether the sign of z is that of an effect."""
        return self.design.signed

    @cached_property
    def z(self) -> np.ndarray:
        """The z-scores of the ordinary t or F."""
        return self.fit(slice(None))[0]

    def fit(self, nodes: slice) -> tuple[np.ndarray, np.ndarray]:
        """Return the z-scores and the effects of some nodes."""
        fit = fit_nodes(self.X[:, nodes], self.design)
        return per_node(fit.z, fit), per_node(fit.effect, fit)

    def summary(self) -> dict[str, Any]:
        """Return what was tested, and on whom."""
        columns, *rows = [list(map(printable, row)) for row in zip(*self.pairing, strict=True)]
        return {
            "test": printable(describe_test(self.variables, self.design)),
            "paired_by": self.paired_by,
            "columns": columns,
            "subjects": rows,
            "n_maps": len(self.X),
            "time": None if self.time is None else printable(str(self.time.name)),
            "n_left_out": self.n_left_out,
        }


def open_design(question: Question, doubts: Doubts) -> DesignTable | None:
    """Read the design, if there is one."""
    named = [*question.model().columns, question.repeated, question.time]
    expected = next((name for name in named if isinstance(name, str)), None)
    if question.design is None and expected is not None:
        asked = next(
            name
            for name in ("formula", "target", "confounds", "repeated", "time", "where")
            if getattr(question, name)
        )
        raise ValueError(f"{option(asked)} needs {option('design')}. Add that, or drop it.")
    if question.design is None:
        return None
    return read_design(question.design, expected, question.where, doubts)


def make_study(
    stack: Stack, table: DesignTable | None, question: Question, doubts: Doubts
) -> Study:
    """Pair the subjects with their design, and check that it can be tested."""
    study = _pair(stack, table, question, doubts)
    doubts.weigh(subjects.unequal_depth(study.X))
    if question.repeated is None and question.time is None and study.time is None:
        visits = f"name the design's column of subjects with {option('repeated')}."
        series = (
            f"If they follow one another, name their times with {option('time')}. Else {visits}"
        )
        rows = study.X, study.variables, study.design.basis
        doubts.weigh(dependent_rows(*rows, visits.capitalize(), series))
    return study


def chosen_maps(stack: Stack, table: DesignTable, question: Question) -> list[int]:
    """Return the maps that `where` keeps, going by their names, so the rest need not be opened."""
    _, used, person = _terms(table, question)
    rows = table.pair(stack, question.id, list(used.values()), person)[0]
    return [index for index, row in enumerate(rows) if table.is_chosen[row]]


def _terms(table: DesignTable, question: Question) -> tuple[Model, dict[str, int], int | None]:
    """Return the model, its columns, and the column of subjects if they have several maps."""
    model = question.model(table.table.header)
    person = table.table.find(question.repeated, "repeated") if question.repeated else None
    return model, _find_columns(table, model, question), person


def _pair(stack: Stack, table: DesignTable | None, question: Question, doubts: Doubts) -> Study:
    if table is None:
        stack = _clean(stack, question, doubts)
        doubts.weigh(subjects.positive_mean(stack.X))
        variables = read_variables(len(stack.X), None, None, None, "auto", doubts)
        pairing = [["subject", *stack.names]]
        return Study(stack.X, variables, None, make_design(variables), None, pairing)

    model, used, person = _terms(table, question)
    rows, id_column, by_id = table.pair(stack, question.id, list(used.values()), person)
    chosen = [index for index, row in enumerate(rows) if table.is_chosen[row]]
    stack, rows = _clean(stack.take(chosen), question, doubts), [rows[index] for index in chosen]
    doubts.weigh(table.unused_terms(list(used.values())))
    compared, kept = None, list(range(len(rows)))
    if question.contrast:
        compared, labels = _contrast(table, model, used, rows, question.contrast, doubts)
        kept = labels.index.tolist()
    rows = [rows[index] for index in kept]

    def column(name: str) -> pd.Series:
        if name == compared:
            return labels.reset_index(drop=True)
        return with_dates(table.values(used[name], rows))

    tested, others = tested_columns(model, column)
    check_curves(model, column)
    groups = None if person is None else table.values(person, rows, as_text=True)
    for term in model.others:
        columns = term_columns(term, column)
        # On the subjects' means, the target times a visit would be little but the target itself.
        is_crossed = any(parts_of(each) < parts_of(term) for each in model.tested)
        is_averaged_out = is_crossed and _varies(columns, groups)
        if not (tested and is_averaged_out and not _varies(tested, groups)):
            others += columns
    factors = [factor for term in model.tested for factor in term]
    is_computed = model.weights or len(factors) > 1 or any(f.form == "computed" for f in factors)
    if is_computed:  # Arithmetic would hide a code from the checks that follow.
        for name in dict.fromkeys(name for factor in factors for name in factor.columns):
            if column(name).dtype.kind in "iuf":
                doubts.weigh(design_checks.code_for_no_data(column(name)))
    variables = read_variables(
        len(rows),
        pd.concat(tested, axis=1) if tested else None,
        pd.concat(others, axis=1) if others else None,
        groups,
        "slope" if is_computed else question.target_type or "auto",
        doubts,
        "target_type",
    )
    X = stack.X if len(kept) == len(stack.X) else stack.X[kept]
    if not tested:
        doubts.weigh(subjects.positive_mean(X))
    shown = dict.fromkeys(c for c in (id_column, person, *used.values()) if c is not None)
    pairing = [["subject", *(stack.names[index] for index in kept)]]
    pairing += [[table.table.header[c], *(table.cells[c][row] for row in rows)] for c in shown]
    paired_by = "by order"
    if by_id:
        paired_by = f"by its column {pairing[1][0]!r}" if pairing[1][0] else "by its row names"
    n_left_out = len(stack.X) - len(kept)
    design, time = make_design(variables), None
    if isinstance(question.time, str):
        time = with_dates(table.values(table.table.find(question.time, "time"), rows))
        if question.time not in used:
            doubts.weigh(design_checks.packed_dates(time))
        read_times(time, design)
    elif question.time is None and groups is None and variables.kind == "slope":
        targets = [name for factor in factors for name in factor.columns]
        time = next((column(n) for n in targets if _is_time_axis(column(n), question)), None)
    return Study(X, variables, groups, design, paired_by, pairing, n_left_out, time)


def _is_time_axis(values: pd.Series, question: Question) -> bool:
    """Say whether a target is the dimension that the maps lie along, or evenly spaced dates."""
    if values.dtype.kind not in "iufmM" or not values.is_unique:
        return False
    steps = np.diff(np.sort(as_slope_or_groups(values)))
    is_even = np.mean(abs(steps / np.median(steps) - 1) < _UNEVEN_MONTHS) > 0.5
    return str(values.name) == question.id or (values.dtype.kind in "mM" and is_even)


def _varies(columns: list[pd.Series], groups: pd.Series | None) -> bool:
    """Say whether any of these differs between the maps of one subject."""
    if groups is None:
        return False
    return any(values.groupby(groups, observed=True).nunique().max() > 1 for values in columns)


def _find_columns(table: DesignTable, model: Model, question: Question) -> dict[str, int]:
    """Return the index of each column that the model names."""
    used = {}
    for name in model.columns:
        setting = "confounds" if name in (question.confounds or ()) else "target"
        used[name] = table.table.find(name, "formula" if question.formula else setting)
    terms = [*model.tested, *model.others]
    plain = [used[t[0].columns[0]] for t in terms if len(t) == 1 and t[0].form != "computed"]
    if len(set(plain)) < len(plain):
        raise ValueError(
            f"A column of {table.name} is named twice in the model. Name each once, in "
            f"{option('target')} or in {option('confounds')}."
        )
    return used


def _contrast(
    table: DesignTable,
    model: Model,
    used: dict[str, int],
    rows: list[int],
    asked: list[str],
    doubts: Doubts,
) -> tuple[str, pd.Series]:
    """Return the column that has the two groups, and the labels of the maps that are in them."""
    candidates = [f.columns[0] for term in model.tested for f in term if f.form != "computed"]
    held: list[str] = []
    for name in candidates:
        cells = pd.Series([table.cells[used[name]][row] for row in rows], dtype=object)
        cells = cells.map(plain_label).rename(table.table.header[used[name]])
        held += list(cells.unique())
        found = [_matching(label, list(cells.unique())) for label in asked]
        if None not in found and found[0] != found[1]:
            doubts.weigh(design_checks.spelling(cells))
            order = pd.CategoricalDtype(found[::-1], ordered=True)
            return name, as_groups(cells[cells.isin(found)].astype(order))
    raise ValueError(
        f"{option('contrast', asked)} must be two groups of the target, which holds "
        f"{list_names(held)}."
    )


def _matching(wanted: str, labels: list[str]) -> str | None:
    wanted = plain_label(wanted)
    alike = [label for label in labels if fold(label) == fold(wanted)]
    return wanted if wanted in labels else next(iter(alike), None)


def _clean(stack: Stack, question: Question, doubts: Doubts) -> Stack:
    stack = stack._replace(X=_with_gaps(stack, doubts))
    if question.repeated is None:
        doubts.weigh(subjects.repeated_names(stack.names))
    return stack


def _with_gaps(stack: Stack, doubts: Doubts) -> np.ndarray:
    """Return X with NaN where it has no data. It may be the user's own, so it is never changed."""
    X = stack.X
    highest, lowest = np.fmax.reduce(X, axis=1), np.fmin.reduce(X, axis=1)
    if np.isinf([highest, lowest]).any():
        n_infinite = np.count_nonzero(np.isinf(X))
        announce(f"{n_infinite:,} of the subjects' values are infinite, and are read as no data.")
        return _with_gaps(stack._replace(X=np.where(np.isinf(X), np.nan, X)), doubts)
    if np.isnan(highest).any():
        name = stack.names[np.isnan(highest).argmax()]
        raise ValueError(f"{name} has no data where the other subjects do. Leave it out.")
    # A code lies beyond the measurements. Looking there first spares most studies a long search.
    if no_data.could_be_codes(np.array([highest.max(), lowest.min()])):
        codes = no_data.codes(X, "the subjects' data", None, True)
        if codes and doubts.weigh(codes):
            return _with_gaps(stack._replace(X=np.where(codes.cells, np.nan, X)), doubts)
    if highest.max() % 1 == 0 or lowest.min() % 1 == 0:
        doubts.weigh(no_data.stray_value(X, "the subjects' data", None))
    doubts.weigh(design_checks.repeated_data(X, stack.names))
    return X
