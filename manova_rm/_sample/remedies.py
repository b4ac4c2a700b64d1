"""For a call that is refused, find one that reads the same data. It is tried before it is named."""

from collections.abc import Callable
from dataclasses import replace

from .._formula.parse import parse_formula
from .._formula.terms import UndeclaredCovariates
from .._wording import quoted
from ..errors import DataError, ManovaError, quietly
from .factors import CellsError, read_factor
from .roles import Roles
from .table import Table

Reader = Callable[[str, Table, Roles], object]

# Two different numbers are the codes of two groups.
_COVARIATE_FROM_VALUES = 3
_MOST_TRIES = 8


class Remedies:
    def __init__(self, formula: str, table: Table, roles: Roles, read: Reader) -> None:
        self._formula, self._table, self._roles, self._read = formula, table, roles, read

    def advice(self, error: ManovaError) -> str | None:
        """What to add to the error's message."""
        if isinstance(error, UndeclaredCovariates):
            roles = replace(self._roles, covariates=self._roles.covariates + error.names)
            working = roles if self._works(self._formula, roles) else self._adjusting(roles)
            return f"Write {(working or roles).call(self._formula)}."
        if isinstance(error, CellsError) and (adjusting := self._adjusting(self._roles)):
            names = adjusting.covariates[len(self._roles.covariates) :]
            return f"To adjust for {quoted(names)}, write {adjusting.call(self._formula)}."
        return None

    def _works(self, formula: str, roles: Roles) -> bool:
        try:
            with quietly():
                self._read(formula, self._table, roles)
        except ManovaError:
            return False
        return True

    def _adjusting(self, roles: Roles) -> Roles | None:
        """Take numeric factors as covariates, those with the most values first, until it works."""
        try:
            model = parse_formula(
                self._formula, self._table.names, roles.reserved, roles.covariates
            ).model
        except ManovaError:
            return None
        sizes = {}
        for name in model.factors:
            if name in model.declared or name in roles.within:
                continue
            try:
                factor = read_factor(name, self._table[name], limited=False)
            except DataError:
                continue
            if factor.numeric and len(factor.levels) >= _COVARIATE_FROM_VALUES:
                sizes[name] = len(factor.levels)
        names = sorted(sizes, key=lambda name: -sizes[name])
        for count in sorted({*range(1, min(len(names), _MOST_TRIES) + 1), len(names)} - {0}):
            tried = replace(roles, covariates=roles.covariates + model.ordered(names[:count]))
            if self._works(self._formula, tried):
                return tried
        return None
