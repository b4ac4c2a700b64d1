"""A whole formula: split at `~`, read both sides, and check the names against the columns."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

from .._wording import shorten, suggestion
from ..errors import FormulaError
from .mixed import Units, refuse_subject_terms, take_units
from .model import Model
from .outcomes import Outcome, read_outcomes
from .terms import read_terms
from .tokens import Cursor, Token, is_bare, spelled, tokenize


@dataclass(frozen=True)
class Formula:
    text: str
    outcomes: tuple[Outcome, ...]
    model: Model
    covariates: tuple[Outcome, ...] = ()
    units: Units = field(default_factory=Units)

    @property
    def left(self) -> str:
        return side_texts(self.text)[0]

    @cached_property
    def measured(self) -> tuple[str, ...]:
        """The columns that the left side reads."""
        return _measured(self.outcomes)

    @property
    def adjusting(self) -> tuple[str, ...]:
        """The columns that the covariates read."""
        return _measured(self.covariates)


def parse_formula(
    text: object,
    columns: Sequence[str],
    reserved: Collection[str] = (),
    covariates: Collection[str] = (),
    imagined: Sequence[str] = (),
    with_units: bool = False,
) -> Formula:
    """`reserved` columns have another role, so `.` leaves them out.

    `imagined` names are no columns of wide data, but would be of the same data in long form.
    """
    parse = _parse if isinstance(text, str) else _parse.__wrapped__
    return parse(
        text, tuple(columns), tuple(reserved), tuple(covariates), tuple(imagined), with_units
    )


_Names = tuple[str, ...]


@lru_cache(maxsize=32)
def _parse(
    text: object,
    columns: _Names,
    reserved: _Names,
    covariates: _Names,
    imagined: _Names,
    with_units: bool,
) -> Formula:
    text, left, right = _sides(text)
    if not left:
        raise _no_outcomes_error(text)
    try:
        outcomes = read_outcomes(Cursor(text, left))
        measured = _measured(outcomes)
        fixed, units = take_units(text, right) if with_units else (right, Units())
        refuse_subject_terms(text, fixed, several=len(outcomes) > 1)
        taken = {*measured, *reserved, *units.columns}
        dot = [name for name in dict.fromkeys([*columns, *imagined]) if name not in taken]
        model, adjusting = read_terms(Cursor(text, fixed or tokenize("1")), dot, covariates)
        named = [*measured, *model.factors, *units.columns, *_measured(adjusting)]
        _check_known([name for name in named if name not in imagined], columns)
    except FormulaError as error:
        raise _backtick_error(text, [*left, *right], columns) or error from None
    for name in (*model.factors, *units.columns):
        if name in measured:
            raise FormulaError(f"The column {name!r} is on both sides of '~'. Remove it from one.")
    for outcome in outcomes if adjusting else ():
        if set(outcome.columns) <= set(_measured(adjusting)).difference(imagined):
            raise FormulaError(
                f"The column {outcome.columns[0]!r} is on both sides of '~', and a covariate "
                "cannot be adjusted for itself. Take a baseline off the left side."
            )
    return Formula(text, outcomes, model, adjusting, units)


def parse_model(text: object, factors: Sequence[str]) -> Model:
    """The right side alone, for a design without data. A left side is not read."""
    text, _, right = _sides(text)
    model, _ = read_terms(Cursor(text, right), factors)
    for name in model.factors:
        if name not in factors:
            raise FormulaError(
                f"No levels are given for {name!r}. {suggestion(name, factors, 'factors')}"
            )
    return model


def outcome_names(text: object) -> tuple[str, ...]:
    """Those of the left side, if there is one."""
    text, left, _ = _sides(text)
    return tuple(outcome.name for outcome in read_outcomes(Cursor(text, left))) if left else ()


def side_texts(text: str) -> tuple[str, str]:
    _, *sides = _sides(text)
    left, right = (text[side[0].start : side[-1].end] if side else "" for side in sides)
    return left, right


def named_columns(text: object) -> tuple[list[str], list[str]]:
    """The names that each side uses as columns, whether or not the data have them."""
    text, left, right = _sides(text)
    if not left:
        raise _no_outcomes_error(text)
    names = (
        token.text
        for token, following in zip(right, [*right[1:], left[0]._replace(text="")])
        if token.kind in ("name", "backticked", "string") and following.text != "("
    )
    measured = _measured(read_outcomes(Cursor(text, left)))
    return list(measured), [name for name in dict.fromkeys(names) if name != "."]


def _no_outcomes_error(text: str) -> FormulaError:
    return FormulaError(
        f"The formula {shorten(text)!r} has no outcomes. Write outcomes ~ factors, as in "
        "cbind(y1, y2) ~ A * B."
    )


def _measured(outcomes: Sequence[Outcome]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(name for outcome in outcomes for name in outcome.columns))


def _sides(text: object) -> tuple[str, list[Token], list[Token]]:
    if not isinstance(text, str):
        raise FormulaError(
            f"The formula must be text such as 'cbind(y1, y2) ~ A * B', not a "
            f"{type(text).__name__}. It comes before the data."
        )
    tokens = tokenize(text)
    tildes = [i for i, token in enumerate(tokens) if (token.kind, token.text) == ("symbol", "~")]
    if len(tildes) > 1:
        raise FormulaError(
            "The formula has more than one '~'. Put names that hold it in backticks."
        )
    split = tildes[0] if tildes else -1
    return text, tokens[: max(split, 0)], tokens[split + 1 :]


def _check_known(names: Sequence[str], columns: Sequence[str]) -> None:
    known = set(columns)
    for name in names:
        if name not in known:
            raise FormulaError(
                f"The data have no column {shorten(name)!r}. {suggestion(name, columns, 'columns')}"
            )


def _backtick_error(text: str, tokens: list[Token], columns: Sequence[str]) -> FormulaError | None:
    """The better error for a failed formula that spells out a column name which is not bare."""
    starts = {token.start for token in tokens if token.kind not in ("backticked", "string")}
    ends = {token.end for token in tokens}
    awkward = (name for name in columns if name not in ("", ".") and not is_bare(name))
    for name in sorted(awkward, key=len, reverse=True)[:1_000]:
        start = text.find(name)
        if start in starts and start + len(name) in ends and not name.isdigit():
            return FormulaError(f"The column name {name!r} needs backticks: {spelled(name)}.")
    return None
