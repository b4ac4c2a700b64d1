"""What the arguments say about the columns, checked against each other and the formula."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral

import pandas as pd

from .. import _limits, _options
from .._design.layout import level_text
from .._formula.parse import Formula
from .._formula.tokens import spelled
from .._wording import canonical, quoted, shorten
from ..errors import DataError, FormulaError
from .table import DataTable

FIELD = re.compile(r"\{([^{}]*)\}")
OUTCOME_FIELD = "outcome"
BASELINE = "baseline"  # the covariate that baseline= makes

_Levels = Mapping[str, tuple[object, ...]]


@dataclass(frozen=True)
class Roles:
    subject: str | None
    within: tuple[str, ...]
    outcome: tuple[str, ...]
    missing: str
    aggregate: str | None
    one_outcome: bool
    covariates: tuple[str, ...] = ()
    within_levels: _Levels = field(default_factory=dict)  # from a dict in within=
    pattern: str | None = None  # columns=
    levels: _Levels = field(default_factory=dict)
    labels: object = None  # checked against the layout
    baseline: object = None  # a level
    change: bool = False
    ranks: bool = False
    covariance: str | None = None
    anova: bool = False  # the model is the formula as written, with any random units

    @classmethod
    def of(
        cls,
        subject: object = None,
        within: object = None,
        outcome: object = None,
        missing: object = "drop",
        aggregate: object = None,
        *,
        one_outcome: bool = False,
        covariates: object = None,
        columns: object = None,
        levels: object = None,
        labels: object = None,
        baseline: object = None,
        change: object = False,
        ranks: object = False,
        covariance: object = None,
    ) -> "Roles":
        subjects = _options.names("subject", subject)
        if len(subjects) > 1:
            raise DataError(
                f"subject takes one column, not {quoted(subjects)}. Join them into one id, for "
                "example with data.groupby([...]).ngroup()."
            )
        if aggregate is not None:
            aggregate = _options.choice("aggregate", aggregate, ("mean", "median"))
        named = _levels("within", within) if isinstance(within, Mapping) else {}
        inner = tuple(named) or _options.names("within", within)
        pattern = None if columns is None else _pattern(columns)
        adjusting = _options.names("covariates", covariates)
        if baseline is not None:
            adjusting = tuple(name for name in adjusting if name != BASELINE)
        return cls(
            subjects[0] if subjects else None,
            tuple(dict.fromkeys(inner + _fields(pattern))),
            _options.names("outcome", outcome),
            _options.choice("missing", missing, ("drop", "mmrm", "ml", "raise")),
            aggregate,
            one_outcome,
            adjusting,
            named,
            pattern,
            {} if levels is None else _levels("levels", levels),
            labels,
            baseline,
            bool(_options.switch("change", change)),
            bool(_options.switch("ranks", ranks)),
            None if covariance is None else _covariance(covariance, missing),
        )

    @property
    def keeps_incomplete(self) -> bool:
        return self.missing in ("mmrm", "ml")

    @property
    def derived(self) -> tuple[str, ...]:
        """The covariates that are no columns."""
        return () if self.baseline is None else (BASELINE,)

    def order_of(self, name: str) -> tuple[object, ...] | None:
        """The given order of a factor's levels, which need not list the baseline."""
        given = self.levels.get(name, self.within_levels.get(name))
        if given is None or self.baseline is None or name not in self.within:
            return given
        return (
            given
            if level_text(self.baseline) in map(level_text, given)
            else (self.baseline, *given)
        )

    @property
    def reserved(self) -> tuple[str, ...]:
        return self.outcome if self.subject is None else (self.subject, *self.outcome)

    @property
    def fields(self) -> tuple[str, ...]:
        """The factors in `columns=`."""
        return _fields(self.pattern)

    def call(self, formula: str) -> str:
        """The call that says all this, to be pasted."""
        given = {
            "subject": self.subject,
            "within": self.within_levels or self.within,
            "columns": self.pattern,
            "outcome": self.outcome,
            "covariates": self.covariates,
            "levels": self.levels,
            "baseline": self.baseline,
            "change": self.change or None,
            "ranks": self.ranks or None,
            "missing": None if self.missing == "drop" else self.missing,
            "covariance": self.covariance,
            "aggregate": self.aggregate,
        }
        arguments = "".join(
            f", {name}={_code(value)}"
            for name, value in given.items()
            if value or (name == "baseline" and value is not None)
        )
        return f"{self.function}({_code(formula)}, data{arguments})"

    @property
    def function(self) -> str:
        return "ANOVA" if self.anova else "RM" if self.one_outcome else "MANOVA"

    def check(
        self, table: DataTable, formula: Formula, across: Sequence[str] = (), outcomes: int = 0
    ) -> None:
        """For wide data, give the factors that run `across` the columns, and the `outcomes`."""
        factors, outcomes = formula.model.factors, outcomes or len(formula.outcomes)
        if self.one_outcome and outcomes > 1:
            raise FormulaError(
                f"{self.function} takes one outcome, but the left side has {outcomes}. MANOVA "
                f"takes several."
            )
        if formula.units.terms and (self.subject or self.within):
            raise FormulaError(
                "Units in the formula do not go with subject= or within=. Leave those out, and "
                "name the subjects in the formula too, as in (1 | block / id), with a row for "
                "each score."
            )
        if self.one_outcome and not (self.within or self.anova):
            raise DataError(
                "RM needs within=, the factors that vary within subjects. Without any, use MANOVA."
            )
        if self.one_outcome and self.outcome:
            raise DataError(
                f"In {self.function}, outcome= names the outcome of wide data. For long data, "
                "leave it out and use labels=, or use MANOVA if that column tells several "
                "outcomes apart."
            )
        in_rows = [name for name in self.within if name not in across]
        table.require("subject", [] if self.subject is None else [self.subject])
        table.require("within", in_rows)
        table.require("outcome", self.outcome)
        table.require("covariates", self.covariates)
        options = {"within": in_rows, "outcome": self.outcome, "aggregate": self.aggregate}
        for option, value in options.items():
            if self.subject is None and value:
                raise DataError(f"{option}= needs subject=, the column that identifies subjects.")
        self._check_covariates(formula)
        self._check_baseline(table, formula)
        for name in self.reserved:
            role = "subject" if name == self.subject else "outcome"
            if name in (*factors, *formula.measured, *self.within) or self.reserved.count(name) > 1:
                raise FormulaError(
                    f"The {role} column {name!r} cannot also be a factor or have another role. "
                    f"Name it in {role}= only."
                )
        for name in self.within:
            if name not in factors and self.baseline is None:
                averaged = (
                    ', or take it out of within= and average over it with aggregate="mean", in '
                    "MANOVA if no within factor is left"
                )
                raise FormulaError(
                    f"within names {name!r}, which is not a factor of the formula. Add it there"
                    f"{averaged if name in in_rows else ''}."
                )
        if self.outcome and outcomes > 1:
            raise FormulaError(
                "outcome= is for long data with one column of values, but the left side has "
                f"{outcomes}. Leave out outcome=, or make it a within= factor."
            )
        for name in self.levels:
            if name not in (*factors, *self.outcome, *self.covariates):
                raise DataError(
                    f"levels names {name!r}, which is not a factor of the formula. The factors "
                    f"are {quoted(factors, most=20)}."
                )

    def _check_baseline(self, table: DataTable, formula: Formula) -> None:
        if self.baseline is None:
            if self.change:
                raise DataError("change=True needs baseline=, the level to take the change from.")
            return
        if not self.within:
            raise DataError("baseline= is a level of a within factor, so it needs within=.")
        if BASELINE not in formula.adjusting and not self.change:
            raise FormulaError(
                "baseline= makes the covariate 'baseline', which the formula does not name. Add "
                f"it, as in {shorten(formula.text)} + baseline, or pass change=True."
            )
        if BASELINE in formula.model.declared:
            raise FormulaError("The baseline is a score, and cannot be a factor. Write it bare.")
        if (
            BASELINE in formula.adjusting
            and table.has(BASELINE)
            and BASELINE not in formula.measured
        ):
            raise DataError(
                "baseline= makes the covariate 'baseline', but the data have a column of that "
                "name. Drop or rename the column."
            )

    def _check_covariates(self, formula: Formula) -> None:
        for name in self.covariates:
            if name in formula.units.columns:
                raise FormulaError(f"{name!r} names a unit, so take it out of covariates=.")
            if name in (*self.reserved, *self.within):
                raise FormulaError(
                    f"The covariate {name!r} cannot also be the subject, a within factor or the "
                    "outcome label. Name it in one argument only."
                )
            if (
                all(outcome.columns != (name,) for outcome in formula.outcomes)
                and name not in formula.adjusting
            ):
                raise FormulaError(
                    f"covariates names {name!r}, which is not on the right side of the formula. "
                    f"Add it there: {self.call(f'{formula.text} + {spelled(name)}')}."
                )
            if name not in formula.adjusting:
                raise FormulaError(
                    f"covariates names {name!r}, which is an outcome. To adjust for it, move it to "
                    "the right side of the formula."
                )


def _covariance(covariance: object, missing: object) -> str:
    if missing != "mmrm":
        raise DataError(
            'covariance= is for the mixed model. Pass missing="mmrm" too, or leave it out: the '
            "other tests assume no structure."
        )
    return _options.choice("covariance", covariance, ("unstructured", "ar1", "exchangeable"))


def _code(value: object) -> str:
    if isinstance(value, bool):
        return str(value)
    if isinstance(value, Integral):
        return str(int(value))
    if isinstance(value, Mapping):
        value = {
            name: [level if type(level) is int else level_text(level) for level in levels]
            for name, levels in value.items()
        }
    elif isinstance(value, tuple) and len(value) == 1:
        value = value[0]
    return json.dumps(value, ensure_ascii=False, default=level_text)


def _levels(option: str, value: object) -> _Levels:
    """within= also takes a number of levels, which are then 1, 2, ..."""
    example = f'{option}={{"time": ["pre", "post"]}}'
    if not isinstance(value, Mapping):
        raise DataError(f"{option} must be a dict such as {example}, not {shorten(repr(value))}.")
    found = {}
    for name, given in zip(_options.names(option, list(value)), value.values()):
        if option == "within" and isinstance(given, Integral):
            count = _options.whole_number(
                f"The number of levels of {name!r}", given, 2, _limits.CELLS
            )
            given = range(1, count + 1)
        ordered = isinstance(given, Iterable) and not isinstance(
            given, str | set | frozenset | pd.DataFrame
        )
        found[name] = tuple(given) if ordered else ()
        if not 1 < len(found[name]) == len(set(map(level_text, found[name]))):
            raise DataError(
                f"{option} needs a list of at least two different levels for {name!r}, as in "
                f"{example}, not {shorten(repr(given))}."
            )
    return found


def _pattern(columns: object) -> str:
    fields = [name.strip() for name in FIELD.findall(columns)] if isinstance(columns, str) else []
    if "" in fields or len(set(fields)) < len(fields) or not set(fields) - {OUTCOME_FIELD}:
        raise DataError(
            "columns takes a pattern of the column names with each within factor once in braces, "
            f'such as "{{outcome}}_{{time}}", not {shorten(repr(columns))}. To list columns, put '
            "them in cbind() on the left side."
        )
    if len(fields) > _limits.PATTERN_FIELDS:
        raise DataError(
            f"columns has too many names in braces; the limit is {_limits.PATTERN_FIELDS}."
        )
    return canonical(str(columns))


def _fields(pattern: str | None) -> tuple[str, ...]:
    names = (name.strip() for name in FIELD.findall(pattern or ""))
    return tuple(name for name in names if name != OUTCOME_FIELD)
