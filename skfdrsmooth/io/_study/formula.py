"""Turn a formula and a target into the columns to test, and those to allow for."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg

from skfdrsmooth._subjects.variables import as_groups, as_slope_or_groups, is_groups
from skfdrsmooth._wording import announce, fold, list_names, option, spell_label
from skfdrsmooth.io._study.grammar import (
    Factor,
    Term,
    parts_of,
    read_terms,
    read_weights,
    spell_term,
)

MOST_COLUMNS = 2000  # of one term
ALIKE = 0.9  # A centred square is less correlated with its column, unless that is very skewed.

Column = Callable[[str], pd.Series]  # from a name to the design's column


class Model(NamedTuple):
    """A formula's terms, without the intercept, which is always there."""

    tested: list[Term]  # none for the mean. Several are tested together, unless they have weights.
    others: list[Term]
    weights: list[float] | None = None  # of the slopes, in the sum that is tested

    @property
    def columns(self) -> list[str]:
        """The names of the columns that it needs, starting with the tested terms'."""
        terms = [*self.tested, *self.others]
        return list(dict.fromkeys(c for term in terms for factor in term for c in factor.columns))


def plain_model(targets: list[str], confounds: list[str]) -> Model:
    """Return the model in which each column is a term."""
    terms: list[Term] = [(Factor(name, (name,), "plain"),) for name in [*targets, *confounds]]
    return Model(terms[: len(targets)], terms[len(targets) :])


def parse_formula(formula: str | None, targets: list[str], confounds: list[str]) -> Model:
    """Return the model of a formula, with any `confounds`. With none, the target's terms are it."""
    sums = [read_weights(target) for target in targets]
    asked = [term for weighted in sums for term, _ in weighted]
    weights = [weight for weighted in sums for _, weight in weighted]
    is_sum = any([weight for _, weight in weighted] != [1] for weighted in sums if weighted)
    if len(sums) > 1 and (is_sum or [] in sums):
        raise ValueError(
            f"Each item of a list in {option('target')} must be one term. Test a sum, or the mean, "
            "by itself."
        )
    terms = asked if formula is None else read_terms(formula)
    _check_parts(terms)
    by_key = {frozenset(map(_key, term)): term for term in reversed(terms)}
    by_text = {parts_of(term): term for term in terms}
    found = [by_text.get(parts_of(t)) or by_key.get(frozenset(map(_key, t))) for t in asked]
    tested = [term for term in found if term]
    if not targets or len(set(tested)) < len(asked):
        raise ValueError(
            f"Name the term to test with {option('target')}, once. Those of the formula are "
            f"{list_names(list(map(spell_term, terms)))}, and '1' is the mean."
        )
    others = [term for term in terms if term not in tested] + plain_model([], confounds).others
    return Model(tested, others, weights if is_sum else None)


def tested_columns(model: Model, column: Column) -> tuple[list[pd.Series], list[pd.Series]]:
    """Return the columns to test, and any more that the tested terms leave to allow for."""
    if len(model.tested) == 1 and model.weights is None:
        return term_columns(model.tested[0], column), []
    by_term = [_numbers(term, column) for term in model.tested]
    if model.weights is None:
        return [values for columns in by_term for values in columns], []
    for term, columns in zip(model.tested, by_term, strict=True):
        if len(columns) != 1:
            raise ValueError(
                f"{spell_term(term)} has {len(columns)} slopes, as groups or text have, so it "
                f"cannot be part of a sum. To compare two groups, use {option('contrast')}."
            )
    # With these columns the model is the same, and the first one's slope is the weighted sum.
    slopes = pd.concat([columns[0] for columns in by_term], axis=1)
    weights, names = np.array(model.weights), list(map(str, slopes.columns))
    tested = (slopes @ (weights / (weights @ weights))).rename(_spell_sum(names, weights))
    rest = linalg.null_space(weights[None]).T
    name = f"the rest of the effects of {' and '.join(names)}"
    return [tested], [
        (slopes @ each).rename(name if len(rest) == 1 else f"{name}, part {number}")
        for number, each in enumerate(rest, start=1)
    ]


def check_curves(model: Model, column: Column) -> None:
    """Say so if a tested slope is that of a curve, far from the middle of the subjects."""
    for (tested, *more), (other, *rest) in itertools.product(model.tested, model.others):
        is_curve = tested.form == "plain" and other.form == "computed" and not (more or rest)
        if not (is_curve and other.columns == tested.columns):
            continue
        (line, *_), (curve, *_) = _coded(tested, column), _coded(other, column)
        if abs(line.corr(curve)) > ALIKE:
            announce(
                f"Beside {other.text}, the slope on {tested.text} is not that at its mean. With a "
                "square, it is the slope at 0.",
                f"Centre the square, as in I(({tested.text} - {line.mean():.4g})**2), or test both "
                f"terms, as a list in {option('target')}.",
            )


def term_columns(term: Term, column: Column) -> list[pd.Series]:
    """Return a term's columns. A plain one stays as it is, to be read as a slope or as groups."""
    if len(term) == 1 and term[0].form != "computed":
        values = column(term[0].columns[0])
        return [as_groups(values) if term[0].form == "groups" else values]
    return _numbers(term, column)


def _numbers(term: Term, column: Column) -> list[pd.Series]:
    """Return a term as columns of numbers.

    An interaction multiplies centred columns. So each of its parts, when tested, is the effect at
    the average of the others, and not at an age of 0 or in whichever group comes first.
    """
    factors = [_coded(factor, column) for factor in term]
    if math.prod(map(len, factors)) > MOST_COLUMNS:
        raise ValueError(f"{spell_term(term)} has over {MOST_COLUMNS:,} columns. Simplify it.")
    products = []
    for parts in itertools.product(*factors):
        centred = [values - values.mean() for values in parts]
        name = " \N{MULTIPLICATION SIGN} ".join(str(values.name) for values in parts)
        products.append(pd.Series(np.prod(centred, axis=0), name=name))
    return products


def _coded(factor: Factor, column: Column) -> list[pd.Series]:
    """Return a factor as columns of numbers. Each group but the first has one."""
    data = {name: as_slope_or_groups(column(name)) for name in factor.columns}
    values = data[factor.columns[0]]
    if factor.expression is not None:
        values = factor.expression.evaluate(data.__getitem__)
    name = factor.text if factor.form == "computed" else factor.columns[0]
    if isinstance(values, pd.DataFrame):
        columns = [each.rename(f"{name}[{k + 1}]") for k, (_, each) in enumerate(values.items())]
    elif is_groups(values):
        base, *labels = values.cat.categories
        names = [f"{name} ({spell_label(label)} minus {spell_label(base)})" for label in labels]
        columns = [(1.0 * (values == a)).rename(b) for a, b in zip(labels, names, strict=True)]
    else:
        columns = [values.rename(name)]
    if not all((abs(each) < 1e150).all() for each in columns):
        raise ValueError(f"{name} in {option('formula')} is not a finite number for every subject.")
    if not any(each.nunique() > 1 for each in columns):
        raise ValueError(f"{name} in {option('formula')} is the same for all subjects. Drop it.")
    return columns


def _check_parts(terms: list[Term]) -> None:
    present = set(map(parts_of, terms))
    for term in terms:
        for part in itertools.combinations(term, len(term) - 1):
            if part and parts_of(part) not in present:
                raise ValueError(
                    f"{option('formula')} has {spell_term(term)}, but not {spell_term(part)}. "
                    f"Write {' * '.join(factor.text for factor in term)}, with all its parts."
                    " For a product or a ratio of columns, write I(a * b) or I(a / b)."
                )


def _key(factor: Factor) -> str:
    """Return what a target is matched by, so that "site" finds C(site)."""
    return fold(factor.text if factor.form == "computed" else factor.columns[0])


def _spell_sum(names: list[str], weights: np.ndarray) -> str:
    """Return words that complete "the slope on"."""
    words = names[0] if weights[0] == 1 else f"{names[0]} times {weights[0]:g}"
    for name, weight in zip(names[1:], weights[1:], strict=True):
        times = "" if abs(weight) == 1 else f"{abs(weight):g} times "
        words += f" {'plus' if weight > 0 else 'minus'} {times}the slope on {name}"
    return words
