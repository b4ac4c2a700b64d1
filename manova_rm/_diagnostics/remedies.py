"""For a call that is refused, find one that reads the same data. It is tried before it is named."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from .._arrays import group_rows
from .._data.factors import CellsError, Factor, read_factor
from .._data.read import read_formula
from .._data.roles import Roles
from .._data.subjects import RowsOfUnits
from .._data.table import DataTable
from .._data.wide import TIME_NAMES
from .._formula.mixed import SubjectTerm
from .._formula.model import terms_without
from .._formula.parse import Formula, named_columns, side_texts
from .._formula.terms import UndeclaredCovariates
from .._formula.tokens import spelled, tokenize
from .._wording import quoted
from ..errors import DataError, ManovaError, quietly

Reader = Callable[[str, DataTable, Roles], object]

# Two different numbers are the codes of two groups.
_COVARIATE_FROM_VALUES = 3
_MOST_TRIES = 8
_LISTED = "If those columns hold one measurement at several times or conditions, write"
_NAMED = "If the data have a column for each time or condition, write"
_SUBJECT_NAME = re.compile(
    r"(?:u?sub(?:j(?:ect)?)?|participant|patient|person|respondent|individual|animal|mouse|rat|"
    r"child|student|pupil|volunteer|proband|sujet|sujeto|vpn?|pp|ppt|pid|sid|id)"
    r"(?:id|no|nr|num|number|code)?|(?:case|record|user|p|s)id"
)

_LABEL_NAME = re.compile(
    r"(?:block|blk|site|cent(?:er|re)|batch|plate|cage|litter|rep(?:licate)?|school|clinic|hospital|"
    r"lab|region|farm|tank|run|rater|cohort|location|field|plot|row|col(?:umn)?)(?:id|no|nr|num|code)?"
)


def names_subjects(column: str) -> bool:
    return bool(_SUBJECT_NAME.fullmatch(re.sub(r"[\W_]", "", column.casefold())))


def looks_like_labels(name: str, column: pd.Series) -> bool:
    """Whole numbers that rows share: under a name such as "site", or counted off from 101."""
    if column.dtype.kind not in "fiu":
        return False
    values = np.unique(column.dropna().to_numpy(dtype=float))
    if len(values) < 3 or (values % 1).any() or 2 * len(values) > len(column):
        return False
    counted_off = values[0] % 100 == 1 < values[0] and np.ptp(values) == len(values) - 1
    return bool(counted_off) or names_labels(name)


def names_labels(column: str) -> bool:
    return bool(_LABEL_NAME.fullmatch(re.sub(r"[\W_]", "", column.casefold())))


class Remedies:
    def __init__(self, formula: str, table: DataTable, roles: Roles, read: Reader) -> None:
        self._formula, self._table, self._roles, self._read = formula, table, roles, read

    def message(self, error: ManovaError) -> str:
        """The error's own, with a call that works if one is found."""
        formula, roles = self._formula, self._roles
        if isinstance(error, SubjectTerm):
            remedies = self._as_mixed_model(error) if error.covariance else self
            calls = (remedies.with_subject(name, error.rest) for name in error.subjects)
            call = next(filter(None, calls), None)
            text = f"{error.problem} Write {call}." if call else str(error)
            model = self._as_anova(formula, subject=None, within=())
            return f"{text} Or fit that very model with {model}." if model else text
        if isinstance(error, DataError) and (crossover := self.for_crossover()):
            return crossover
        if isinstance(error, UndeclaredCovariates):
            roles = replace(roles, covariates=roles.covariates + error.names)
            return f"{error} Write {(self._working(formula, roles) or roles).call(formula)}."
        if isinstance(error, CellsError):
            return f"{error}{self._for_cells()}"
        if isinstance(error, RowsOfUnits) and (call := self.with_unit(str(roles.subject))):
            return (
                f"{error} If each {roles.subject!r} is a block or a cluster of rows, write {call}."
            )
        for lead, text, tried in _wide_calls(formula, self._table, roles):
            if working := self._working(text, tried):
                return (
                    f"{error} {lead} "
                    f"{self._call(text, working)}.{self._for_groups() * (lead == _LISTED)}"
                )
        if roles.subject is None and any(map(self._table.has, roles.within)):
            calls = (self.with_subject(n) for n in self._table.names[:200] if names_subjects(n))
            if call := next(filter(None, calls), None):
                return f"{error} Write {call}."
        return str(error)

    def _for_groups(self) -> str:
        """A column for each group, as in Prism."""
        measured, predictors = named_columns(self._formula)
        if len(predictors) != 1 or self._table.has(name := predictors[0]) or self._roles.subject:
            return ""
        call = replace(self._roles, within=()).call(f"value ~ {spelled(name)}")
        return (
            " If they are separate groups, write data = data.melt(value_vars="
            f"{list(measured)}, var_name={name!r}).dropna() and then {call}."
        )

    def with_subject(
        self, subject: str, formula: str | None = None, *, averaged: bool = True
    ) -> str | None:
        """The call for long data with this id, in which whatever varies is a within factor."""
        formula = formula or self._formula
        if self._roles.anova and not self._roles.within and self._roles.missing != "mmrm":
            return self.with_unit(subject, formula)
        roles = replace(self._roles, subject=subject)
        parsed, ids = self._parsed(formula, roles), self._factor(subject)
        if parsed is None or ids is None:
            return None
        within = [name for name in roles.within if not self._table.has(name)]
        for name in parsed.model.factors:
            factor = self._factor(name)
            if factor is not None and _varies(factor, ids):
                within.append(name)
        wide = any(not self._table.has(name) for name in within)
        single = roles.one_outcome if wide else len(parsed.outcomes) == 1 and not roles.outcome
        roles = replace(
            roles, within=tuple(within), one_outcome=roles.anova or (bool(within) and single)
        )
        # Without a within factor, a subject's rows would be taken for several outcomes.
        options: list[str | None] = [None] if within or roles.outcome else []
        for aggregate in [*options, "mean"] if averaged else options:
            tried = replace(roles, aggregate=roles.aggregate or aggregate)
            if working := self._working(formula, tried):
                return self._call(formula, working)
        return None

    def with_unit(self, name: str, formula: str | None = None) -> str | None:
        """The ANOVA of the rows as they are, with this column as a random unit."""
        formula = f"{formula or self._formula} + (1 | {spelled(name)})"
        return self._as_anova(formula, subject=None, within=(), aggregate=None)

    def _as_anova(self, formula: str, **changes: Any) -> str | None:
        roles = replace(self._roles, anova=True, one_outcome=True, **changes)
        if not roles.within:
            roles = replace(roles, missing="drop", covariance=None)
        return roles.call(formula) if not roles.ranks and self._works(formula, roles) else None

    def _as_mixed_model(self, error: SubjectTerm) -> "Remedies":
        """In R a column such as `+ site` only adds an effect, which makes it a covariate here."""
        covariance = None if error.covariance == "unstructured" else error.covariance
        roles = replace(self._roles, missing="mmrm", covariance=covariance)
        parsed, ids = self._parsed(error.rest, roles), self._factor(error.subjects[0])
        if parsed and ids:
            crossed = {name for term in parsed.model.terms if len(term) > 1 for name in term}
            factors = [self._factor(name) for name in parsed.model.factors if name not in crossed]
            added = tuple(f.name for f in factors if f and crossed and not _varies(f, ids))
            roles = replace(roles, covariates=roles.covariates + added)
        return Remedies(error.rest, self._table, roles, self._read)

    def for_crossover(self) -> str | None:
        """Two within factors that follow from each other, once a subject's sequence is known."""
        table, roles = self._table, self._roles
        subject = roles.subject or next(filter(names_subjects, table.names[:200]), None)
        parsed = self._parsed(self._formula, roles)
        if parsed is None or subject is None or len(parsed.model.factors) < 2:
            return None
        names = [name for name in parsed.model.factors[:_MOST_TRIES] if name != subject]
        factors = [f for name in names if (f := self._factor(name, limited=True))]
        ids = self._factor(subject) if len(factors) > 1 else None
        within = [factor for factor in factors if ids and _varies(factor, ids)]
        if ids is None or len(within) != 2:
            return None
        period, drug = sorted(
            within, key=lambda f: (not TIME_NAMES.search(f.name.casefold()), not f.numeric)
        )
        tied = _combinations(ids, period) == _combinations(ids, drug) == _combinations(ids, *within)
        if not tied or _combinations(*within) <= max(len(period.levels), len(drug.levels)):
            return None
        named = (self._factor(n) for n in table.names[:200] if re.search("seq|order", n.casefold()))
        for sequence in (f for f in (*factors, *named) if f and not _varies(f, ids)):
            if _combinations(sequence, period) != _combinations(sequence, period, drug):
                continue
            a, b = spelled(sequence.name), spelled(drug.name)
            others = terms_without(parsed.model, period.name, subject)
            others = [term for term in others if not {*re.split(r":| \* ", term)} <= {a, b}]
            formula = f"{parsed.left} ~ {' + '.join([f'{a} * {b}', *others])}"
            if call := self.with_subject(subject, formula, averaged=False):
                return (
                    f"This looks like a crossover: {period.name!r} follows from {sequence.name!r} "
                    f"and {drug.name!r}, so it cannot be a factor beside them. Write {call}. The "
                    f"row of {drug.name} is then adjusted for {period.name}, whose effect is in "
                    f"{sequence.name}:{drug.name}."
                )
        return None

    def _for_cells(self) -> str:
        if not self._roles.anova and (call := self._as_anova(self._formula)):
            return f" ANOVA fits this formula as it stands: write {call}."
        for name, formula in self._blocks():
            if call := self.with_unit(name, formula):
                return f" If each {name!r} is one block or subject, write {call}."
            if call := self.with_subject(name, formula, averaged=False):
                return (
                    f" If each {name!r} is one block or subject, measured under several "
                    f"conditions, write {call}."
                )
        if adjusting := self._adjusting(self._formula, self._roles):
            names = adjusting.covariates[len(self._roles.covariates) :]
            return f" To adjust for {quoted(names)}, write {self._call(self._formula, adjusting)}."
        return ""

    def _call(self, formula: str, roles: Roles) -> str:
        """Covariates that it adds are declared as categories, if they look like labels."""
        added = roles.covariates[len(self._roles.covariates) :]
        labels = [name for name in added if looks_like_labels(name, self._table[name])]
        declared = formula
        for token in reversed(tokenize(formula)):
            if token.text in labels and token.kind in ("name", "backticked"):
                declared = (
                    f"{declared[: token.start]}factor({spelled(token.text)}){declared[token.end :]}"
                )
        return roles.call(declared if labels and self._works(declared, roles) else formula)

    def _blocks(self) -> Iterator[tuple[str, str]]:
        """Factors that may be the blocks of a design, each with the formula without it."""
        parsed = self._parsed(self._formula, self._roles)
        if parsed is None or self._roles.subject is not None:
            return
        factors = [f for name in parsed.model.factors[:20] if (f := self._factor(name))]
        one_each = prod(len(factor.levels) for factor in factors) * 0.9 <= len(self._table)
        named = [
            f for f in factors if names_subjects(f.name) or re.match("blo|rep", f.name.casefold())
        ]
        by_size = sorted(factors, key=lambda factor: len(factor.levels))[::-1]
        for factor in named or (
            by_size[:_MOST_TRIES] if one_each and not self._roles.anova else []
        ):
            if terms := terms_without(parsed.model, factor.name):
                yield factor.name, f"{parsed.left} ~ {' + '.join(terms)}"

    def _parsed(self, formula: str, roles: Roles) -> Formula | None:
        imagined = [name for name in roles.within if not self._table.has(name)]
        try:
            if roles.pattern is not None:
                imagined += named_columns(formula)[0]
            return read_formula(formula, self._table, roles, imagined)
        except ManovaError:
            return None

    def _factor(self, name: str, *, limited: bool = False) -> Factor | None:
        try:
            return (
                read_factor(name, self._table[name], limited=limited)
                if self._table.has(name)
                else None
            )
        except DataError:
            return None

    def _works(self, formula: str, roles: Roles) -> bool:
        try:
            with quietly():
                self._read(formula, self._table, roles)
        except ManovaError:
            return False
        return True

    def _working(self, formula: str, roles: Roles) -> Roles | None:
        return roles if self._works(formula, roles) else self._adjusting(formula, roles)

    def _adjusting(self, formula: str, roles: Roles) -> Roles | None:
        """Take numeric factors as covariates, those with the most values first, until it works."""
        if (parsed := self._parsed(formula, roles)) is None:
            return None
        model, sizes = parsed.model, {}
        for name in model.factors:
            factor = None if name in (*model.declared, *roles.within) else self._factor(name)
            if factor and factor.numeric and len(factor.levels) >= _COVARIATE_FROM_VALUES:
                sizes[name] = len(factor.levels)
        names = sorted(sizes, key=lambda name: -sizes[name])
        for count in sorted({*range(1, min(len(names), _MOST_TRIES) + 1), len(names)} - {0}):
            tried = replace(roles, covariates=roles.covariates + model.ordered(names[:count]))
            if self._works(formula, tried):
                return tried
        return None


def _combinations(*factors: Factor) -> int:
    known = np.all([factor.codes >= 0 for factor in factors], axis=0)
    return len(group_rows([factor.codes[known] for factor in factors], int(known.sum()))[1])


def _varies(factor: Factor, ids: Factor) -> bool:
    """Within many subjects, and not only by a slip."""
    return _combinations(ids, factor) > 1.5 * len(ids.levels)


def _wide_calls(formula: str, table: DataTable, roles: Roles) -> Iterator[tuple[str, str, Roles]]:
    """What an attempt at wide data may have meant: words that lead up to it, formula and roles."""
    try:
        (left, right), (measured, predictors) = side_texts(formula), named_columns(formula)
    except ManovaError:
        return
    unknown = [name for name in predictors if not table.has(name) and name not in roles.derived]
    new = [name for name in roles.within if not table.has(name)]
    listed = [name for name in roles.within if table.has(name)]
    if roles.pattern is not None or roles.within_levels:
        if absent := [name for name in new if name not in predictors]:
            yield "Write", f"{left} ~ {_crossed(right, ' * '.join(map(spelled, absent)))}", roles
        return
    # An unknown name that is like a column is a slip, which the error itself points out.
    if len({*unknown, *new}) > 1:
        return
    spare = next((n for n in ("time", "occasion", "condition") if not table.has(n)), "within_")
    name = (unknown or new or [spare])[0]
    wide = replace(roles, within=(name,), one_outcome=True)
    if (
        listed
        and set(listed) <= set(predictors)
        and len(listed) > 1
        and set(listed) != set(measured)
    ):
        return  # long data
    if not unknown:
        right = _crossed(right, spelled(name))
    numeric = len(listed) > 1 and all(table[argument].dtype.kind in "fiu" for argument in listed)
    if numeric and not set(listed) & set(predictors):
        left = left if set(listed) == set(measured) else f"cbind({', '.join(map(spelled, listed))})"
        yield _LISTED, f"{left} ~ {right}", wide
    elif (
        len(measured) > 1 and not listed and (roles.one_outcome or unknown or new or not predictors)
    ):
        yield _LISTED, f"{left} ~ {right}", replace(wide, one_outcome=roles.one_outcome or not new)
    if not listed and (unknown or new) and not any(map(table.has, measured)):
        for separator in ("_", ".", " ", "-", ""):
            for parts in (("outcome", name), (name, "outcome")):
                pattern = separator.join("{" + part + "}" for part in parts)
                tried = replace(wide, pattern=pattern, one_outcome=len(measured) == 1)
                yield _NAMED, f"{left} ~ {right}", tried
        taken = {*predictors, *roles.reserved}
        scores = [
            n
            for n in table.names[:30]
            if n not in taken and not table.is_duplicated(n) and table[n].dtype.kind in "fiu"
        ]
        scores = [n for n in scores if n.casefold() not in ("id", "subject", "age")]
        if len(measured) == 1 < len(scores):
            lead = "If the data have a column for each time or condition, list just those, as in"
            yield lead, f"cbind({', '.join(map(spelled, scores))}) ~ {right}", wide


def _crossed(right: str, factor: str) -> str:
    if right in ("", "1"):
        return factor
    return f"({right}) * {factor}" if set(right) & set("+-/") else f"{right} * {factor}"
