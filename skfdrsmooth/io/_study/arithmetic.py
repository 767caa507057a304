"""The arithmetic inside a formula's term, such as log(dose + 1).

It is worked out by walking its syntax tree. Nothing is handed to Python to run.
"""

import ast
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.interpolate import BSpline

from skfdrsmooth._subjects.variables import as_groups, is_groups
from skfdrsmooth._wording import option

MOST_PARTS = 200  # of one expression's tree
MOST_COLUMNS = 50  # of a spline or a polynomial

_QUOTED = re.compile(r"`([^`]*)`")
_OPERATORS = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}


def _spline(
    x: pd.Series,
    df: float | None = None,
    *,
    degree: float = 3,
    include_intercept: bool = False,
    lower_bound: float | None = None,
    upper_bound: float | None = None,
) -> pd.DataFrame:
    """Return cubic B-splines, with their knots at the quantiles."""
    order, n_dropped = _count(degree) + 1, int(not include_intercept)
    n_inner = 0 if df is None else _count(df) + n_dropped - order
    if n_inner < 0:
        raise TypeError(f"df must be at least {order - n_dropped}")
    low = x.min() if lower_bound is None else lower_bound
    high = x.max() if upper_bound is None else upper_bound
    inner = np.quantile(x, np.linspace(0, 1, n_inner + 2)[1:-1])
    knots = np.r_[np.full(order, low), inner, np.full(order, high)]
    return pd.DataFrame(BSpline.design_matrix(x, knots, order - 1).toarray()[:, n_dropped:])


def _polynomial(x: pd.Series, degree: float = 1, raw: bool = False) -> pd.DataFrame:
    """Return the powers of x. Unless they are `raw`, each is made orthonormal to those before."""
    powers = np.vander(x if raw else (x - x.mean()) / x.std(), _count(degree) + 1, increasing=True)
    if raw:
        return pd.DataFrame(powers[:, 1:])
    if x.nunique() <= degree:
        raise TypeError("the degree must be below the number of distinct values")
    basis, triangle = np.linalg.qr(powers)
    return pd.DataFrame((basis * np.sign(np.diag(triangle)))[:, 1:])


def _scale(x: pd.Series, center: Any = True, scale: Any = True, ddof: float = 1) -> pd.Series:
    """Take off the mean and divide by the standard deviation, or by the numbers that are given."""
    x = x - (x.mean() if center is True else center)
    return x / (np.sqrt((x**2).sum() / (len(x) - ddof)) if scale is True else scale or 1)


def _count(value: float) -> int:
    if np.ndim(value) or not 0 <= value <= MOST_COLUMNS or value % 1:
        raise TypeError(f"a degree or df must be a whole number up to {MOST_COLUMNS}")
    return int(value)


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "C": as_groups,
    "I": lambda x: x,
    "bs": _spline,
    "center": lambda x: x - x.mean(),
    "exp": lambda x: np.exp(x),
    "log": lambda x: np.log(x),
    "log10": lambda x: np.log10(x),
    "log2": lambda x: np.log2(x),
    "poly": _polynomial,
    "scale": _scale,
}


class Expression:
    """A checked syntax tree. Backticks quote a column's name, and ^ is a power."""

    def __init__(self, text: str) -> None:
        # A placeholder cannot be mistaken for a name that the user wrote, since it is longer.
        stem = "q" * max(map(len, re.findall(r"\w+", text)), default=0) + "_"
        self.quoted = {f"{stem}{i}_": name for i, name in enumerate(_QUOTED.findall(text))}
        placeholders = iter(self.quoted)
        source = _QUOTED.sub(lambda _: f" {next(placeholders)} ", text).replace("^", "**")
        self.columns: list[str] = []
        try:
            if re.search(r"""['"#\\]""", source):  # Python would skip a comment in silence.
                raise SyntaxError
            self.tree = ast.parse(source.strip(), mode="eval").body
            if sum(isinstance(node, ast.expr) for node in ast.walk(self.tree)) > MOST_PARTS:
                raise RecursionError
            self._check(self.tree)
            if not self.columns:
                raise SyntaxError
        except (RecursionError, MemoryError):
            raise ValueError(
                f"A term of {option('formula')} has over {MOST_PARTS} parts. Work it out as a "
                "column of the design."
            ) from None
        except (SyntaxError, ValueError):
            raise ValueError(
                f"{option('formula')} cannot use {text}. A term may have the design's columns, "
                f"arithmetic, and the functions {', '.join(FUNCTIONS)}. Backticks quote a name."
            ) from None
        self.text = ast.unparse(self.tree)
        for placeholder, name in self.quoted.items():
            self.text = self.text.replace(placeholder, f"`{name}`")

    def evaluate(self, column: Callable[[str], pd.Series]) -> pd.Series | pd.DataFrame:
        """Return one column of numbers or groups, or several columns of numbers."""
        try:
            with np.errstate(all="ignore"):
                return self._value(self.tree, column)
        except (TypeError, ValueError, AttributeError, ArithmeticError) as error:
            raise ValueError(f"{option('formula')} cannot work out {self.text}: {error}.") from None

    def _check(self, node: ast.expr) -> None:
        """Note the columns, and raise SyntaxError for anything but what `_value` works out."""
        parts: list[ast.expr] = []
        match node:
            case ast.Name(name):
                self.columns.append(self.quoted.get(name, name))
            case ast.Constant(int() | float()):
                pass
            case ast.UnaryOp(operator, operand) if type(operator) in _OPERATORS:
                parts = [operand]
            case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
                parts = [left, right]
            case ast.Call(ast.Name(name), [_, *_] as given, named) if name in FUNCTIONS:
                if len({each.arg for each in named} - {None}) < len(named):
                    raise SyntaxError
                parts = [*given, *(each.value for each in named)]
            case _:
                raise SyntaxError
        for part in parts:
            self._check(part)

    def _value(self, node: Any, column: Callable[[str], pd.Series]) -> Any:
        def numbers(part: ast.expr) -> Any:
            value = self._value(part, column)
            if isinstance(value, pd.DataFrame):
                raise TypeError("bs and poly give several columns, so they must stand alone")
            if isinstance(value, pd.Series) and is_groups(value):
                if not set(value) <= {False, True}:
                    raise TypeError(f"{value.name!r} holds groups, and not numbers")
                return value.astype(float)
            return value

        if isinstance(node, ast.Name):
            return column(self.quoted.get(node.id, node.id))
        if isinstance(node, ast.Constant):  # As a float, a huge power is infinite at once.
            assert isinstance(node.value, int | float)
            return node.value if isinstance(node.value, bool) else float(node.value)
        if isinstance(node, ast.Call):
            assert isinstance(node.func, ast.Name)
            if node.func.id in ("C", "I") and len(node.args) == 1 and not node.keywords:
                return FUNCTIONS[node.func.id](self._value(node.args[0], column))
            named = {str(each.arg): numbers(each.value) for each in node.keywords}
            return FUNCTIONS[node.func.id](*map(numbers, node.args), **named)
        operands = [node.operand] if isinstance(node, ast.UnaryOp) else [node.left, node.right]
        return _OPERATORS[type(node.op)](*(1.0 * numbers(each) for each in operands))
