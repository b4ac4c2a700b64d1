"""The left side of a formula: outcomes as arithmetic on columns."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from .._arrays import Floats
from .._wording import listing, shorten
from ..errors import FormulaError
from .tokens import Cursor

FUNCTIONS: dict[str, np.ufunc] = {
    "log": np.log,
    "log2": np.log2,
    "log10": np.log10,
    "log1p": np.log1p,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "abs": np.absolute,
    "I": np.positive,
}
_OPERATORS: dict[str, np.ufunc] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
}
_HIGHEST_POWER = 20

# Postfix order: a column name or a number is pushed, and a ufunc takes its arguments.
_Steps = list[str | float | np.ufunc]


class Transform(NamedTuple):
    """The function that an outcome applies last: `log(rt)` has "log" and "rt"."""

    function: str
    argument: str  # a column, or arithmetic as written

    def __str__(self) -> str:
        return f"{self.function}({self.argument})"


@dataclass(frozen=True)
class Outcome:
    """Arithmetic on columns. A covariate is one too."""

    name: str
    steps: tuple[str | float | np.ufunc, ...]
    transform: Transform | None = None

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(step for step in self.steps if isinstance(step, str)))

    def evaluate(self, columns: Mapping[str, Floats]) -> Floats:
        """The outcome's values. NaN marks a row where any step was not finite."""
        stack: list[Floats] = []
        with np.errstate(all="ignore"):
            for step in self.steps:
                if isinstance(step, np.ufunc):
                    stack[-step.nin :] = [_apply(step, stack[-step.nin :])]
                else:
                    stack.append(columns[step] if isinstance(step, str) else np.array(step))
        return stack[0]


def power_of(expression: Outcome, base: Outcome) -> tuple[int, float] | None:
    """The degree k > 1 and the leading coefficient, if `expression` is a polynomial in `base`."""
    steps, inner = ([s for s in side.steps if s is not np.positive] for side in (expression, base))
    stack: list[Polynomial] = []
    while steps:
        if steps[: len(inner)] == inner:
            stack.append(Polynomial([0, 1]))
            del steps[: len(inner)]
        elif isinstance(step := steps.pop(0), float):
            stack.append(Polynomial([step]))
        elif step is np.negative:
            stack[-1] = -stack[-1]
        elif not isinstance(step, np.ufunc) or step.nin == 1:
            return None
        else:
            right, left = stack.pop(), stack.pop()
            number = np.nan if right.degree() else right.coef[0]
            if step is np.power and number in range(_HIGHEST_POWER + 1):
                stack.append(left ** int(number))
            elif step is np.divide and abs(number) > 0:
                stack.append(left / number)
            elif step in (np.add, np.subtract, np.multiply):
                stack.append(left * right if step is np.multiply else left + step(0, 1) * right)
            else:
                return None
            if stack[-1].degree() > _HIGHEST_POWER:
                return None
    found = stack[0].trim()
    return (found.degree(), float(found.coef[-1])) if found.degree() > 1 else None


def _apply(function: np.ufunc, arguments: list[Floats]) -> Floats:
    result = function(*arguments)
    finite = np.isfinite(result)
    if function in (np.add, np.subtract) and finite.any():
        # A constant difference must not be tested on the rounding errors of its parts.
        kept = result[finite]
        size = np.abs(np.broadcast_to(arguments[0], result.shape)[finite]).max()
        if np.ptp(kept) <= 4 * np.finfo(float).eps * size:
            result = np.full_like(result, kept[0])
    return np.where(finite, result, np.nan)


def read_outcomes(cursor: Cursor) -> tuple[Outcome, ...]:
    outcomes = _cbind(cursor) if cursor.at_call() and cursor.peek().text == "cbind" else None
    outcomes = outcomes or _summands(cursor)
    cursor.finish()
    for name, count in Counter(outcome.name for outcome in outcomes).items():
        if count > 1:
            raise FormulaError(
                f"The outcome {name!r} is on the left side {count} times. Remove the repeats, "
                "or name them apart, as in cbind(first = y, second = y)."
            )
    return tuple(outcomes)


def read_call(cursor: Cursor) -> Outcome:
    """One of `FUNCTIONS` with its argument, such as `log(age)`."""
    return _outcome(cursor, _atom)


def _cbind(cursor: Cursor) -> list[Outcome]:
    cursor.position += 2
    outcomes = []
    while True:
        name = None
        if cursor.peek().kind in ("name", "backticked", "string") and cursor.at("=", ahead=1):
            name = cursor.take().text
            cursor.take()
        outcomes.append(_outcome(cursor, _sum, name))
        if not cursor.accept(","):
            cursor.expect(")")
            return outcomes


def _summands(cursor: Cursor) -> list[Outcome]:
    """Outcomes joined by `+`. Where R and statsmodels would disagree, the user must choose."""
    start = cursor.position
    outcomes = [_outcome(cursor, _product)]
    while cursor.accept("+"):
        outcomes.append(_outcome(cursor, _product))
    bracketed_sum = any(o.name.startswith("(") and o.steps[-1] is np.add for o in outcomes)
    if cursor.at("-") or bracketed_sum:
        cursor.position = start
        _sum(cursor)
        text = shorten(cursor.text_since(start))
        raise FormulaError(
            f"The left side {text!r} could be one outcome or several. Write I({text}) for one "
            "computed outcome, or cbind(y1, y2) for several."
        )
    return outcomes


def _outcome(cursor: Cursor, read: Callable[[Cursor], _Steps], name: str | None = None) -> Outcome:
    start = cursor.position
    steps = read(cursor)
    text = " ".join(cursor.text_since(start).split())
    name = name or (str(steps[0]) if len(steps) == 1 else text)
    outcome = Outcome(name, tuple(steps), _transform(steps, text))
    if not outcome.columns:
        raise FormulaError(
            f"{shorten(text)} uses no column. If that is a column's name, put it in "
            f"backticks: `{shorten(text)}`."
        )
    return outcome


def _transform(steps: _Steps, text: str) -> Transform | None:
    *inner, last = (step for step in steps if step is not np.positive)
    for name, function in FUNCTIONS.items():
        if last is function:
            # Only brackets and I() can stand before the last function.
            before, _, rest = text.partition(name)
            argument = rest.strip()[1:].rsplit(")", before.count("(") + 1)[0].strip()
            return Transform(name, str(inner[0]) if len(inner) == 1 else argument)
    return None


def _chain(cursor: Cursor, read: Callable[[Cursor], _Steps], *symbols: str) -> _Steps:
    steps = read(cursor)
    while symbol := cursor.accept(*symbols):
        steps += [*read(cursor), _OPERATORS[symbol]]
    return steps


def _sum(cursor: Cursor) -> _Steps:
    return _chain(cursor, _product, "+", "-")


def _product(cursor: Cursor) -> _Steps:
    return _chain(cursor, _signed, "*", "/")


def _signed(cursor: Cursor) -> _Steps:
    with cursor.deeper():
        if sign := cursor.accept("+", "-"):
            return [*_signed(cursor), np.negative if sign == "-" else np.positive]
        steps = _atom(cursor)
        return [*steps, *_signed(cursor), np.power] if cursor.accept("^", "**") else steps


def _atom(cursor: Cursor) -> _Steps:
    if cursor.peek().kind == "number":
        return [float(cursor.take().text)]
    function: _Steps = []
    if cursor.at_call() and cursor.peek().text != "Q":
        name = cursor.take().text
        if name not in FUNCTIONS:
            raise FormulaError(
                f"{shorten(name)}() cannot be used here. The functions for outcomes are "
                f"{listing(FUNCTIONS)}, inside one cbind(). Compute anything else as a column "
                "of the data frame."
            )
        function = [FUNCTIONS[name]]
    if cursor.accept("("):
        steps = _sum(cursor)
        cursor.expect(")")
        return steps + function
    return [cursor.column()]
