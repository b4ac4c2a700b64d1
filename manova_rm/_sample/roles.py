"""What the arguments say about the columns, checked against each other and the formula."""

import json
from dataclasses import dataclass

from .. import _options
from .._formula.parse import Formula
from .._formula.tokens import spelled
from .._wording import quoted
from ..errors import DataError, FormulaError
from .table import Table


def _code(value: object) -> str:
    single = isinstance(value, tuple) and len(value) == 1
    return json.dumps(value[0] if single else value, ensure_ascii=False)  # type: ignore[index]


@dataclass(frozen=True)
class Roles:
    subject: str | None
    within: tuple[str, ...]
    outcome: tuple[str, ...]
    missing: str
    aggregate: str | None
    one_outcome: bool
    covariates: tuple[str, ...] = ()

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
    ) -> "Roles":
        subjects = _options.names("subject", subject)
        if len(subjects) > 1:
            raise DataError(
                f"subject takes one column, not {quoted(subjects)}. Join them into one id, for "
                "example with data.groupby([...]).ngroup()."
            )
        if aggregate is not None:
            aggregate = _options.choice("aggregate", aggregate, ("mean", "median"))
        return cls(
            subjects[0] if subjects else None,
            _options.names("within", within),
            _options.names("outcome", outcome),
            _options.choice("missing", missing, ("drop", "ml", "raise")),
            aggregate,
            one_outcome,
            _options.names("covariates", covariates),
        )

    @property
    def keeps_incomplete(self) -> bool:
        return self.missing == "ml"

    def call(self, formula: str) -> str:
        """The call that says all this, to be pasted."""
        given = {
            "subject": self.subject,
            "within": self.within,
            "outcome": self.outcome,
            "covariates": self.covariates,
            "missing": None if self.missing == "drop" else self.missing,
            "aggregate": self.aggregate,
        }
        arguments = "".join(f", {name}={_code(value)}" for name, value in given.items() if value)
        return f"{'RM' if self.one_outcome else 'MANOVA'}({_code(formula)}, data{arguments})"

    @property
    def reserved(self) -> tuple[str, ...]:
        return self.outcome if self.subject is None else (self.subject, *self.outcome)

    def check(self, table: Table, formula: Formula) -> None:
        factors = formula.model.factors
        if self.one_outcome and len(formula.outcomes) > 1:
            raise FormulaError(
                f"RM takes one outcome, but the left side has {len(formula.outcomes)}. For cbind() "
                "or several outcomes, call MANOVA with the same subject= and within=."
            )
        if self.one_outcome and not self.within:
            raise DataError(
                "RM needs within=, the factors that vary within subjects. Without any, use MANOVA."
            )
        for option in ("within", "outcome", "aggregate"):
            if self.subject is None and getattr(self, option):
                raise DataError(f"{option}= needs subject=, the column that identifies subjects.")
        table.require("subject", [] if self.subject is None else [self.subject])
        table.require("within", self.within)
        table.require("outcome", self.outcome)
        table.require("covariates", self.covariates)
        for name in self.covariates:
            if name in (*self.reserved, *self.within):
                raise FormulaError(
                    f"The covariate {name!r} cannot also be the subject, a within factor or the "
                    "outcome label. Name it in one argument only."
                )
            if name not in formula.adjusting:
                raise FormulaError(
                    f"covariates names {name!r}, which is not on the right side of the formula. "
                    f"Add it there: {self.call(f'{formula.text} + {spelled(name)}')}."
                )
        for name in self.reserved:
            role = "subject" if name == self.subject else "outcome"
            if name in (*factors, *formula.measured, *self.within) or self.reserved.count(name) > 1:
                raise FormulaError(
                    f"The {role} column {name!r} cannot also be a factor or have another role. "
                    f"Name it in {role}= only."
                )
        for name in self.within:
            if name not in factors:
                raise FormulaError(
                    f"within names {name!r}, which is not a factor of the formula. Add it there, "
                    'or take it out of within= and average over it with aggregate="mean", in '
                    "MANOVA if no within factor is left."
                )
        if self.outcome and len(formula.outcomes) > 1:
            raise FormulaError(
                "outcome= is for long data with one column of values, but the left side has "
                f"{len(formula.outcomes)}. Leave out outcome=, or make it a within= factor."
            )
