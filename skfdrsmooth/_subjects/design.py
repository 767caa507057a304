"""From a target and confounds to the linear model that is tested at every node."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from skfdrsmooth._subjects.repeated import Visits, plan_visits, span
from skfdrsmooth._subjects.variables import Variables, is_groups
from skfdrsmooth._wording import spell_label
from skfdrsmooth.exceptions import _RemediableError

ROUNDING = 1e-8


class Design(NamedTuple):
    """Orthonormal columns that together span the whole model.

    They have a row for each subject, or with repeated measures for each summary of a subject.
    """

    kind: str  # "mean", "groups" or "slope"
    tested: np.ndarray
    nuisance: np.ndarray
    unit: float  # turns the coefficient of one tested column into the effect
    groups: np.ndarray  # each row's, from 0; empty unless groups of subjects are compared
    visits: Visits | None

    @property
    def basis(self) -> np.ndarray:
        """The tested columns, then the others."""
        return np.hstack([self.tested, self.nuisance])

    @property
    def df(self) -> int:
        """The residuals' degrees of freedom."""
        return len(self.tested) - self.basis.shape[1]

    @property
    def effective_df(self) -> float:
        """The same, if each subject counts only as much as it does in the test; at least 2."""
        shares = np.bincount(self.subjects, (self.tested**2).mean(axis=1))
        return max(self.df / len(self.tested) / float(shares @ shares), 2.0)

    @property
    def signed(self) -> bool:
        """Whether the effect has a sign, which that of several groups does not."""
        return self.tested.shape[1] == 1

    @property
    def free_share(self) -> np.ndarray:
        """The share of each subject's noise that is left in its residual: 1 minus its leverage."""
        return np.maximum(1 - (self.basis**2).sum(axis=1), ROUNDING)

    @property
    def subjects(self) -> np.ndarray:
        """Whose each row is, from 0."""
        return np.arange(len(self.tested)) if self.visits is None else self.visits.subjects

    @property
    def n_subjects(self) -> int:
        """The number of subjects that the test rests on."""
        return int(self.subjects.max(initial=-1)) + 1

    @property
    def has_intercept(self) -> bool:
        """Whether a constant is among the confounds."""
        return self.kind != "mean" and not self.within

    @property
    def within(self) -> bool:
        """Whether the target is tested within subjects."""
        return self.visits is not None and self.visits.within


def make_design(variables: Variables) -> Design:
    """Build the model, or say why nothing can be tested with it."""
    kind, others, visits = variables.kind, _standardised(variables.confounds), None
    columns, groups = _tested_columns(variables), np.zeros(0, dtype=int)
    norms, rows = np.linalg.norm(columns, axis=0), np.arange(len(columns))
    if variables.subjects is not None:
        visits = plan_visits(variables.subjects, columns, others)
        columns, others = visits.summarise(columns), visits.summarise(others)
        rows = np.unique(visits.first)
    if visits is None or not visits.within:
        others = others - others.mean(axis=0)  # So a mean is that of the average subject.
        if kind != "mean":
            others = np.hstack([np.ones((len(others), 1)), others])
        if kind == "groups":
            groups = _number_groups(variables.tested.iloc[rows, 0])

    nuisance = span(others)
    tested, triangle = np.linalg.qr(columns - nuisance @ (nuisance.T @ columns))
    diagonal = np.diag(triangle)
    if len(diagonal) < len(norms) or (abs(diagonal) <= 1e3 * ROUNDING * norms).any():
        where = " within subjects" if visits and visits.within else ""
        raise ValueError(
            f"The target {variables.tested.columns[0]!r} is collinear with the confounds{where}, "
            f"so its effect cannot be told from theirs. They are: {list_terms(variables)}. Drop "
            "the one that repeats it."
        )
    design = Design(
        kind, tested * np.sign(diagonal), nuisance, 1 / abs(diagonal[0]), groups, visits
    )
    if min(design.df, design.n_subjects - 1) < 2:
        who = "with a target that varies " if design.within else ""
        terms = f" The confounds are {list_terms(variables)}." if nuisance.shape[1] > 1 else ""
        raise ValueError(
            f"There are too few subjects: {design.n_subjects} samples {who}leave {design.df} "
            f"degrees of freedom after {design.basis.shape[1]} terms, and the noise needs 2.{terms}"
        )
    return design


def check_enough_subjects(design: Design, fdr: float) -> None:
    """Refuse a level that the subjects cannot be rearranged in enough ways to reach."""
    n_free = design.n_subjects - design.nuisance.shape[1] + design.has_intercept
    log_ways, sizes = (n_free - 1) * np.log(2), np.bincount(design.groups)
    if len(sizes):
        splits = special.gammaln(sizes.sum() + 1) - special.gammaln(sizes + 1).sum()
        log_ways = min(log_ways, splits - np.log(2))
    if log_ways < -np.log(fdr):
        who = ", in whom the target varies," if design.within else ""
        problem = (
            f"There are too few subjects for a level of {fdr:g}: these {design.n_subjects}{who} "
            f"can be rearranged in only {np.exp(log_ways):.0f} ways, and that level takes "
            f"{np.ceil(1 / fdr):.0f}. More subjects would allow it. With so few, you can assume "
            "normal noise instead: compute each test's moderated t or p, as limma does, and "
            "analyse those as one map."
        )
        lowest = float(np.ceil(100 * np.exp(-log_ways) + ROUNDING) / 100)
        raise _RemediableError(problem, f"Or pass fdr={lowest:g}.", "fdr", lowest)


def describe_test(variables: Variables, design: Design) -> str:
    """Say what is tested, in words that complete "The test is of"."""
    words, subjects = _describe_effect(variables), variables.subjects
    if subjects is not None:
        maps = f"{len(subjects):,} maps of {subjects.max() + 1:,} subjects"
        if not design.within:
            words += f", on each subject's mean ({maps})"
        elif design.n_subjects > subjects.max():
            words += f", within subjects ({maps})"
        else:
            words += f", within the {design.n_subjects:,} subjects in whom it varies ({maps})"
    if variables.confounds.shape[1]:
        words += f", allowing for {list_terms(variables)}"
    return words


def describe_model(variables: Variables, design: Design) -> list[str]:
    """Say the same for a methods section."""
    test = describe_test(variables, design)
    said = [f"A linear model of {design.n_subjects:,} subjects tested {test}."]
    if design.visits:
        summary = "their change along the target" if design.within else "their mean"
        said.append(
            f"The subject was the unit: its maps were reduced to {summary}, and the reported "
            "z-scores have a sandwich variance (Guillaume and others, 2014)."
        )
    return said


def list_terms(variables: Variables) -> str:
    """Say which confounds are slopes, and which are groups."""
    terms = [
        f"{name} ({f'{values.nunique():,} groups' if is_groups(values) else 'a slope'})"
        for name, values in variables.confounds.items()
    ]
    return ", ".join(terms) or "none"


def _describe_effect(variables: Variables) -> str:
    names = list(variables.tested.columns)
    if variables.kind == "mean":
        return "the mean, against zero"
    if variables.kind == "slope":
        return f"{'the' if len(names) == 1 else 'any'} slope on {', or on '.join(names)}"
    labels = variables.tested.iloc[:, 0]
    who = pd.Series(labels.index if variables.subjects is None else variables.subjects)
    sizes = who.groupby(labels, observed=True).nunique()
    groups = [f"{spell_label(label)} ({size:,} subjects)" for label, size in sizes.items()]
    if len(groups) == 2:
        return f"the difference by {names[0]}: {groups[1]} minus {groups[0]}"
    return f"any difference by {names[0]} among {', '.join(groups)}"


def _tested_columns(variables: Variables) -> np.ndarray:
    tested = variables.tested
    if variables.kind == "groups":
        return pd.get_dummies(tested.iloc[:, 0], drop_first=True).to_numpy(float)
    if variables.kind == "slope":
        return (tested - tested.mean()).to_numpy(float)
    return np.ones((len(tested), 1))


def _standardised(confounds: pd.DataFrame) -> np.ndarray:
    """Return numbers of one scale, with a column for each group."""
    columns = (pd.get_dummies(confounds) if confounds.shape[1] else confounds).to_numpy(float)
    columns = columns[:, np.ptp(columns, axis=0) > 0]
    return (columns - columns.mean(axis=0)) / columns.std(axis=0)


def _number_groups(labels: pd.Series) -> np.ndarray:
    sizes = labels.value_counts(sort=False)
    if sizes.min() < 2:
        raise ValueError(
            f"Only one subject has {spell_label(sizes.idxmin())!r} in column {labels.name!r}, too "
            "few for a group. Check its spelling, leave it out, or join it to another group."
        )
    return labels.cat.codes.to_numpy(int)
