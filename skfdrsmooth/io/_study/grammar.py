"""Read a formula's terms, and a target that is a weighted sum of them.

The grammar is Wilkinson and Rogers's, as R has it. Whatever is written either changes the model or
is refused.
"""

import itertools
import re
from typing import NamedTuple, NoReturn

from skfdrsmooth._wording import option
from skfdrsmooth.io._study.arithmetic import Expression

MOST_CHARACTERS, MOST_TERMS, DEEPEST = 10_000, 500, 30

_NUMBER = re.compile(r"(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_TOKEN = re.compile(rf"`[^`]*`|%in%|\*\*|{_NUMBER.pattern}(?![\w.])|[\w.]+|\S")
_NAME = re.compile(r"`[^`]*`|\.*\w[\w.]*")


class Factor(NamedTuple):
    """One part of a term, such as "age", "C(site)" or "log(dose)"."""

    text: str
    columns: tuple[str, ...]  # those that it names
    form: str  # "plain", "groups" or "computed"
    expression: Expression | None = None


Term = tuple[Factor, ...]


def spell_term(term: Term) -> str:
    """Return it as a formula has it."""
    return ":".join(factor.text for factor in term)


def parts_of(term: Term) -> frozenset[str]:
    """Return what makes two terms the same."""
    return frozenset(factor.text for factor in term)


def read_terms(formula: str) -> list[Term]:
    """Return the terms, from the lowest order up, without the intercept."""
    reader = _Reader(formula, "formula")
    reader.take("~")
    terms = reader.sum_of_terms()
    reader.finish()
    kept = {name for term in terms for factor in term for name in factor.columns}
    if lost := [name for name in reader.columns if name not in kept]:
        reader.refuse(f"takes {lost[0]} out again. Leave it out, or keep it")
    return sorted((term for term in terms if term), key=len)


def read_weights(target: str) -> list[tuple[Term, float]]:
    """Return the terms of a target, each with its weight. The mean, "1", has none."""
    if target.strip() == "1":
        return []
    reader = _Reader(target, "target")
    weighted = reader.weighted_sum()
    reader.finish()
    if not all(term for term, _ in weighted):
        reader.refuse("adds a number, but a sum of slopes is tested against 0. Drop it")
    if len({parts_of(term) for term, _ in weighted}) < len(weighted):
        reader.refuse("has a term twice. Give each one weight")
    if not all(1e-100 < abs(weight) < 1e100 for _, weight in weighted):
        reader.refuse("has a weight that is 0 or huge. Drop that term, or scale its column")
    return weighted


class _Reader:
    """A recursive descent. The empty term stands for the intercept, or for a plain number."""

    def __init__(self, text: str, setting: str) -> None:
        if len(text) > MOST_CHARACTERS:
            raise ValueError(
                f"{option(setting)} has over {MOST_CHARACTERS:,} characters. Work its terms out as "
                f"columns of the design, and list them in {option('confounds')}."
            )
        self.text, self.setting = text, setting
        self.tokens = list(_TOKEN.finditer(text))[::-1]
        self.columns: list[str] = []
        self.depth = 0
        words = [token[0] for token in self.tokens]
        if "~" in words[:-1]:
            self.refuse("has something before the ~. The maps are the response, so drop it")
        if "|" in words:
            self.refuse(f"has a random effect. Name the subjects with {option('repeated')}")

    def refuse(self, problem: str) -> NoReturn:
        shown = self.text if len(self.text) < 200 else f"{self.text[:200]}..."
        raise ValueError(f"{option(self.setting, shown)} {problem}.")

    def peek(self) -> str:
        return self.tokens[-1][0] if self.tokens else ""

    def take(self, *words: str) -> str | None:
        return self.tokens.pop()[0] if self.peek() in words else None

    def finish(self, closing: str = "") -> None:
        if self.peek() != closing:
            self.unexpected()
        self.take(closing or ")")
        self.depth -= 1

    def unexpected(self) -> NoReturn:
        where = f"at {self.peek()!r}" if self.tokens else "as it ends too soon"
        self.refuse(f"cannot be read {where}. Put backticks round a name with spaces or signs")

    def opens(self) -> bool:
        if not self.take("("):
            return False
        self.depth += 1
        if self.depth > DEEPEST:
            self.refuse(f"has brackets over {DEEPEST} deep. Simplify it")
        return True

    # Formulas.

    def sum_of_terms(self) -> list[Term]:
        terms: list[Term] = []
        sign = self.take("+", "-") or "+"
        while sign:
            more = self.product()
            if sign == "+":
                terms = self.distinct(terms + more)
            elif () in more:
                self.refuse("removes the intercept, which the model must have")
            elif not (dropped := set(map(parts_of, more))) <= set(map(parts_of, terms)):
                self.refuse(
                    f"takes out {' + '.join(map(spell_term, more))}, which it does not have. For "
                    "a difference of columns, write I(a - b)"
                )
            else:
                terms = [term for term in terms if parts_of(term) not in dropped]
            sign = self.take("+", "-") or ""
        return terms

    def product(self) -> list[Term]:
        terms = self.interaction()
        while sign := self.take("*", "/", "%in%"):
            more = self.interaction()
            if sign == "*":
                terms = self.distinct(terms + more + self.crossed(terms, more))
            elif sign == "/":
                terms = self.distinct(terms + self.crossed([_joined(*terms)], more))
            else:
                terms = self.crossed(terms, [_joined(*more)])
        return terms

    def interaction(self) -> list[Term]:
        terms = self.power()
        while self.take(":"):
            terms = self.crossed(terms, self.power())
        return terms

    def power(self) -> list[Term]:
        terms = base = self.group()
        if self.take("**", "^"):
            if len(base) < 2 or not (self.peek().isascii() and self.peek().isdigit()):
                self.refuse_power(base)
            order = min(float(self.tokens.pop()[0]), len(base))
            if not order:
                self.refuse_power(base)
            for _ in range(int(order) - 1):
                terms = self.crossed(terms, base, may_repeat=True)
        return terms

    def group(self) -> list[Term]:
        if self.opens():
            terms = self.sum_of_terms()
            self.finish(")")
            return terms
        if self.take("0"):
            self.refuse("removes the intercept, which the model must have")
        if self.take("1"):
            return [()]
        if _NUMBER.fullmatch(self.peek()):
            self.refuse(f"cannot use the number {self.peek()}. Put arithmetic inside I(...)")
        return [(self.factor(),)]

    def crossed(self, left: list[Term], right: list[Term], may_repeat: bool = False) -> list[Term]:
        if len(left) * len(right) > 20 * MOST_TERMS:
            self.refuse(f"has over {MOST_TERMS} terms. Simplify it")
        if (
            not may_repeat
            and len(left) == len(right) == 1
            and parts_of(left[0]) & parts_of(right[0])
        ):
            self.refuse_power(left)
        return self.distinct([_joined(*pair) for pair in itertools.product(left, right)])

    def refuse_power(self, terms: list[Term]) -> NoReturn:
        name = spell_term(terms[0]) if terms else "x"
        self.refuse(
            f"crosses {name} with itself, which adds nothing. For a power, write I({name}**2)"
        )

    def distinct(self, terms: list[Term]) -> list[Term]:
        first: dict[frozenset[str], Term] = {}
        for term in terms:
            first.setdefault(parts_of(term), term)
        if len(first) > MOST_TERMS:
            self.refuse(f"has over {MOST_TERMS} terms. Simplify it")
        return list(first.values())

    def factor(self) -> Factor:
        if self.peek() != "{" and not _NAME.fullmatch(self.peek()):
            self.unexpected()
        first = self.tokens.pop()
        if first[0] == "{":
            factor = _computed(f"I({self.text[first.end() : self.closing('{', '}') - 1]})")
        elif self.take("("):
            factor = _computed(self.text[first.start() : self.closing("(", ")")])
        else:
            factor = Factor(first[0].strip("`"), (first[0].strip("`"),), "plain")
        self.columns += factor.columns
        return factor

    def closing(self, opening: str, closing: str) -> int:
        """Skip to the end of a bracket that is open, and return where that is in the text."""
        depth = 1
        while depth:
            if not self.tokens:
                self.unexpected()
            token = self.tokens.pop()
            depth += (token[0] == opening) - (token[0] == closing)
        return token.end()

    # Targets.

    def weighted_sum(self) -> list[tuple[Term, float]]:
        weighted = []
        sign = self.take("+", "-") or "+"
        while sign:
            weighted += [(term, -w if sign == "-" else w) for term, w in self.weighted_product()]
            sign = self.take("+", "-") or ""
        return weighted

    def weighted_product(self) -> list[tuple[Term, float]]:
        weighted = self.weighted_term()
        while sign := self.take("*", "/"):
            other = self.weighted_term()
            if sign == "*" and [term for term, _ in weighted] == [()]:
                weighted, other = other, weighted
            if [term for term, _ in other] != [()] or not other[0][1]:
                self.refuse("may scale slopes only by numbers other than 0. An interaction is a:b")
            scale = other[0][1] if sign == "*" else 1 / other[0][1]
            weighted = [(term, scale * weight) for term, weight in weighted]
        return weighted

    def weighted_term(self) -> list[tuple[Term, float]]:
        if self.opens():
            weighted = self.weighted_sum()
            self.finish(")")
            return weighted
        if _NUMBER.fullmatch(self.peek()):
            return [((), float(self.tokens.pop()[0]))]
        terms: list[Term] = [(self.factor(),)]
        while self.take(":"):
            terms = self.crossed(terms, [(self.factor(),)])
        return [(terms[0], 1.0)]


def _joined(*terms: Term) -> Term:
    return tuple({factor.text: factor for term in terms for factor in term}.values())


def _computed(text: str) -> Factor:
    expression = Expression(text)
    columns = tuple(dict.fromkeys(expression.columns))
    is_as_groups = expression.text in (f"C({columns[0]})", f"C(`{columns[0]}`)")
    return Factor(expression.text, columns, "groups" if is_as_groups else "computed", expression)
