"""The right side of a formula: check it, bound its size, and have it expanded."""

from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

from .. import _limits
from .._wording import listing, quoted, shorten
from ..errors import FormulaError
from .expand import expand
from .model import Model, SlopeTerm, Term, term_label
from .outcomes import FUNCTIONS, Outcome, read_call
from .tokens import Cursor, spelled

_FACTOR_CALLS = ("C", "factor", "as.factor")


class UndeclaredCovariates(FormulaError):
    """The right side computes with columns that `covariates=` does not name."""

    names: tuple[str, ...] = ()


class _Operand(NamedTuple):
    """A piece of the right side, bracketed so that formulaic's precedence plays no part."""

    text: str
    variables: frozenset[int]
    size: int  # an upper bound of its number of terms
    degree: int  # and of the number of factors in one term


def read_terms(
    cursor: Cursor, dot: Sequence[str], covariates: Collection[str] = ()
) -> tuple[Model, tuple[Outcome, ...]]:
    """The model and its covariates. `dot` holds the columns that `.` stands for."""
    reader = _Reader(cursor, dot)
    part = reader.sum()
    cursor.finish()
    numbered = expand(part.text) if part else ()
    names = list(reader.numbers)
    terms = [tuple(names[number] for number in term) for term in numbered]
    variables = [names[number] for number in sorted(set().union(*numbered))]
    adjusting = {
        name: reader.computed.get(name) or Outcome(name, (name,))
        for name in variables
        if name in reader.computed or name in covariates
    }
    _refuse_undeclared(list(adjusting.values()), covariates)
    factors = tuple(name for name in variables if name not in adjusting)
    if not factors:
        raise FormulaError(
            "The right side has no factor, so there are no cells to compare. Name at least one, "
            "as in y ~ group."
        )
    slopes = tuple(
        SlopeTerm(term_label(term), own, tuple(name for name in term if name not in own))
        for term in terms
        if (own := tuple(name for name in term if name in adjusting))
    )
    plain = tuple(term for term in terms if adjusting.keys().isdisjoint(term))
    order = tuple(map(term_label, terms)) if slopes else ()
    model = Model(factors, plain, frozenset(reader.declared), slopes, order)
    for slope in slopes:
        _refuse_loose_factors(model, slope)
    return model, tuple(adjusting.values())


def _refuse_undeclared(used: Sequence[Outcome], covariates: Collection[str]) -> None:
    loose = {name: entry.name for entry in used for name in entry.columns if name not in covariates}
    if loose:
        error = UndeclaredCovariates(
            f"{listing(dict.fromkeys(loose.values()))} on the right side is a number, not a "
            f"factor. It is adjusted for if covariates= names {quoted(loose)}."
        )
        error.names = tuple(loose)
        raise error


def _refuse_loose_factors(model: Model, slope: SlopeTerm) -> None:
    for factor in slope.factors:
        if factor not in model.companions:
            raise FormulaError(
                f"The factor {factor!r} occurs only together with a covariate, in "
                f"{slope.label!r}. Give it a term of its own too: add + {spelled(factor)}."
            )
    for factor in slope.factors:
        absent: Term = tuple(f for f in model.parents(factor) if f not in slope.factors)
        if absent:
            raise FormulaError(
                f"The factor {factor!r} is nested in {quoted(absent)}, so its slopes are too. "
                f"Write {':'.join(map(spelled, absent))}:{slope.label} in place of {slope.label}."
            )


class _Reader:
    """Recursive descent in R's order of precedence. `None` is the intercept."""

    def __init__(self, cursor: Cursor, dot: Sequence[str]) -> None:
        self.numbers: dict[str, int] = {}
        self.declared: set[str] = set()
        self.computed: dict[str, Outcome] = {}
        self._cursor = cursor
        self._dot = dot
        self._mentions = 0
        self._steps = 0

    def sum(self) -> _Operand | None:
        cursor, total = self._cursor, None
        sign: str | None = cursor.accept("+", "-") or "+"
        while sign:
            if cursor.peek().kind == "number":
                self._intercept(sign)
            else:
                part = self._chain(self._inside, "*", "/")
                if total is not None:
                    total = self._join(total, sign, part)
                elif sign == "+":
                    total = part
            sign = cursor.accept("+", "-")
        return total

    def _intercept(self, sign: str) -> None:
        number = self._cursor.take().text
        if (sign, number) in (("-", "1"), ("+", "0")):
            raise FormulaError(
                f"Every term compares cell means, so the intercept cannot be removed. Delete "
                f"'{sign} {number}'; Fit.test can compare means with given values."
            )
        if (sign, number) != ("+", "1"):
            raise FormulaError(
                f"The number {shorten(number)} cannot be a term. If that is a column's name, put "
                f"it in backticks: `{shorten(number)}`."
            )

    def _chain(self, read: Callable[[], _Operand], *symbols: str) -> _Operand:
        part = read()
        while symbol := self._cursor.accept(*symbols):
            part = self._join(part, symbol, read())
        return part

    def _inside(self) -> _Operand:
        return self._chain(lambda: self._chain(self._power, ":"), "%in%")

    def _power(self) -> _Operand:
        part = base = self._atom()
        if self._cursor.accept("^", "**"):
            exponent = self._cursor.peek()
            if exponent.kind != "number" or not exponent.text.lstrip("0").isdigit():
                raise self._cursor.unexpected("a positive whole number")
            self._cursor.take()
            # Repeated ':' drops duplicates at each step; formulaic's power would not.
            for _ in range(int(min(float(exponent.text), len(base.variables))) - 1):
                part = self._join(base, ":", part)
        return part

    def _atom(self) -> _Operand:
        cursor = self._cursor
        if cursor.accept("("):
            with cursor.deeper():
                part = self.sum()
            cursor.expect(")")
            if part is None:
                raise FormulaError("A pair of brackets holds no factor. Remove it.")
            return part
        token = cursor.peek()
        if cursor.at_call() and token.text != "Q":
            return self._call()
        if (token.kind, token.text) != ("name", "."):
            return self._variable(cursor.column())
        cursor.take()
        if not self._dot:
            raise FormulaError("'.' stands for the unused columns, and there are none. Name one.")
        part = self._variable(self._dot[0])
        for name in self._dot[1:]:
            part = self._join(part, "+", self._variable(name))
        return part

    def _call(self) -> _Operand:
        cursor = self._cursor
        if cursor.peek().text in FUNCTIONS:
            read = read_call(cursor)
            known = next(
                (known for known in self.computed.values() if known.steps == read.steps), read
            )
            self.computed[known.name] = known
            return self._variable(known.name)
        function = cursor.take().text
        if function not in _FACTOR_CALLS:
            raise FormulaError(
                f"{shorten(function)}() cannot be used on the right side, which takes factors, "
                f"bare or in C(), factor() or Q(), or covariates, bare or in {listing(FUNCTIONS)}. "
                "Compute anything else as a column of the data frame."
            )
        cursor.take()
        name = cursor.column()
        if cursor.at(","):
            raise FormulaError(
                f"{function}() takes only a column name: the tests do not depend on a coding. "
                "Order the levels with levels= or pandas.Categorical."
            )
        cursor.expect(")")
        self.declared.add(name)
        return self._variable(name)

    def _variable(self, name: str) -> _Operand:
        self._mentions += 1
        if self._mentions > _limits.FACTOR_MENTIONS:
            raise FormulaError(
                f"The right side names too many factors; the limit is {_limits.FACTOR_MENTIONS}. "
                "Shorten it with * or ^, or select the columns that '.' stands for."
            )
        number = self.numbers.setdefault(name, len(self.numbers))
        return _Operand(f"f{number}", frozenset([number]), 1, 1)

    def _join(self, left: _Operand, operator: str, right: _Operand) -> _Operand:
        variables = left.variables | right.variables
        pairs, degree = left.size * right.size, left.degree + right.degree
        if operator in ("/", "%in%"):
            outer = left if operator == "/" else right
            self._spend(len(outer.text) + outer.size)
            used = sorted(set().union(*expand(outer.text)))
            if not used:
                raise FormulaError(f"'{operator}' has no factor to nest in. Name one.")
            inner = right if operator == "/" else left
            text = "(" + ":".join([*(f"f{number}" for number in used), inner.text]) + ")"
            nested = _Operand(text, variables, inner.size, inner.degree + len(used))
            return self._join(left, "+", nested) if operator == "/" else nested
        size, degree = {
            "+": (left.size + right.size, max(left.degree, right.degree)),
            "-": (left.size, left.degree),
            ":": (pairs, degree),
            "*": (left.size + right.size + pairs, degree),
        }[operator]
        text = f"({left.text}{operator}{right.text})"
        self._spend(size if operator in ":*" else size // 20 + 1)
        size = min(size, _subsets(len(variables), degree))
        if size > _limits.TERMS or len(text) > 20 * _limits.FACTOR_MENTIONS:
            raise _too_many_terms()
        return _Operand(text, variables, size, degree)

    def _spend(self, steps: int) -> None:
        self._steps += steps
        if self._steps > _limits.EXPANSION_STEPS:
            raise _too_many_terms()


def _subsets(count: int, largest: int) -> int:
    """The number of terms of `count` factors up to a degree, counted only up to the limit."""
    total, subsets = 0, 1
    for degree in range(1, min(count, largest) + 1):
        subsets = subsets * (count - degree + 1) // degree
        total += subsets
        if total > _limits.TERMS:
            break
    return total


def _too_many_terms() -> FormulaError:
    return FormulaError(
        f"The right side expands to too many terms; the limit is {_limits.TERMS:,}. Use fewer "
        "factors, or only low-order interactions, as in (A + B + C)^2."
    )
