"""For a call that is refused, find one that reads the same data. It is tried before it is named."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from math import prod

from .._arrays import group_rows
from .._formula.mixed import SubjectTerm
from .._formula.model import Model
from .._formula.parse import Formula, named_columns, parse_formula
from .._formula.terms import UndeclaredCovariates
from .._formula.tokens import spelled
from .._wording import quoted
from ..errors import DataError, ManovaError, quietly
from .factors import CellsError, Factor, read_factor
from .roles import Roles
from .table import Table
from .wide_attempts import wide_calls

Reader = Callable[[str, Table, Roles], object]

# Two different numbers are the codes of two groups.
_COVARIATE_FROM_VALUES = 3
_MOST_TRIES = 8
_SUBJECT_NAME = re.compile(
    r"(?:u?sub(?:j(?:ect)?)?|participant|patient|person|respondent|individual|animal|mouse|rat|"
    r"child|student|pupil|volunteer|proband|sujet|sujeto|vpn?|pp|ppt|pid|sid|id)"
    r"(?:id|no|nr|num|number|code)?|(?:case|record|user|p|s)id"
)


def names_subjects(column: str) -> bool:
    return bool(_SUBJECT_NAME.fullmatch(re.sub(r"[\W_]", "", column.casefold())))


class Remedies:
    def __init__(self, formula: str, table: Table, roles: Roles, read: Reader) -> None:
        self._formula, self._table, self._roles, self._read = formula, table, roles, read

    def message(self, error: ManovaError) -> str:
        """The error's own, with a call that works if one is found."""
        formula, roles = self._formula, self._roles
        if isinstance(error, SubjectTerm):
            calls = (self.with_subject(name, error.rest) for name in error.subjects)
            call = next(filter(None, calls), None)
            return f"{error.problem} Write {call}." if call else str(error)
        if isinstance(error, UndeclaredCovariates):
            roles = replace(roles, covariates=roles.covariates + error.names)
            return f"{error} Write {(self._working(formula, roles) or roles).call(formula)}."
        if isinstance(error, CellsError):
            return f"{error}{self._for_cells()}"
        for lead, text, tried in wide_calls(formula, self._table, roles):
            if working := self._working(text, tried):
                return f"{error} {lead} {working.call(text)}."
        if roles.subject is None and any(map(self._table.has, roles.within)):
            calls = (self.with_subject(n) for n in self._table.names[:200] if names_subjects(n))
            if call := next(filter(None, calls), None):
                return f"{error} Write {call}."
        return str(error)

    def with_subject(
        self, subject: str, formula: str | None = None, *, averaged: bool = True
    ) -> str | None:
        """The call for long data with this id, in which whatever varies is a within factor."""
        formula = formula or self._formula
        roles = replace(self._roles, subject=subject)
        parsed, ids = self._parsed(formula, roles), self._factor(subject)
        if parsed is None or ids is None:
            return None
        within = [name for name in roles.within if not self._table.has(name)]
        for name in parsed.model.factors:
            factor = self._factor(name)
            if factor is not None and _pairs(ids, factor) > 1.5 * len(ids.levels):
                within.append(name)
        wide = any(not self._table.has(name) for name in within)
        single = roles.one_outcome if wide else len(parsed.outcomes) == 1 and not roles.outcome
        roles = replace(roles, within=tuple(within), one_outcome=bool(within) and single)
        # Without a within factor, a subject's rows would be taken for several outcomes.
        options = [None] * bool(within or roles.outcome) + ["mean"] * averaged
        for aggregate in options:
            tried = replace(roles, aggregate=roles.aggregate or aggregate)
            if working := self._working(formula, tried):
                return working.call(formula)
        return None

    def _for_cells(self) -> str:
        for name, formula in self._blocks():
            if call := self.with_subject(name, formula, averaged=False):
                return (
                    f" If each {name!r} is one block or subject, measured under several "
                    f"conditions, write {call}."
                )
        if adjusting := self._adjusting(self._formula, self._roles):
            names = adjusting.covariates[len(self._roles.covariates) :]
            return f" To adjust for {quoted(names)}, write {adjusting.call(self._formula)}."
        return ""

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
        for factor in named or by_size[:_MOST_TRIES] * one_each:
            if terms := _terms_without(parsed.model, factor.name):
                yield factor.name, f"{parsed.left} ~ {' + '.join(terms)}"

    def _parsed(self, formula: str, roles: Roles) -> Formula | None:
        imagined = [name for name in roles.within if not self._table.has(name)]
        try:
            if roles.pattern is not None:
                imagined += named_columns(formula)[0]
            names = self._table.names
            return parse_formula(formula, names, roles.reserved, roles.covariates, imagined)
        except ManovaError:
            return None

    def _factor(self, name: str) -> Factor | None:
        try:
            return (
                read_factor(name, self._table[name], limited=False)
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


def _pairs(first: Factor, second: Factor) -> int:
    known = (first.codes >= 0) & (second.codes >= 0)
    return len(group_rows([first.codes[known], second.codes[known]], int(known.sum()))[1])


def _terms_without(model: Model, factor: str) -> list[str]:
    plain = [":".join(map(spelled, term)) for term in model.terms if factor not in term]
    slopes = [slope.label for slope in model.slopes if factor not in slope.factors]
    return plain + slopes if plain else []
