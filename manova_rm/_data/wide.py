"""Within-subject factors that run across the columns of wide data."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import takewhile
from math import prod

import numpy as np

from .._design.layout import level_text
from .._formula.outcomes import Outcome, Transform
from .._formula.parse import Formula
from .._wording import counted, quoted
from ..errors import DataError
from .factors import Factor
from .roles import Roles

HOURS = {
    word: hours
    for words, hours in {
        "s sec second": 1 / 3600,
        "min minute": 1 / 60,
        "h hr hour": 1,
        "d day": 24,
        "w wk week": 168,
        "m mo mth month": 730,
        "y yr year": 8766,
    }.items()
    for word in words.split()
}
TIME_NAMES = re.compile(
    r"^t$|time|visit|phase|session|wave|occasion|period|stage|trial|block|day|week|month|year|"
    r"hour|date|moment|assess|measure|round|dose|zeit|temps|tiempo|tempo|tijd|fase"
)


@dataclass(frozen=True, eq=False)
class Across:
    factors: tuple[Factor, ...]  # with a code for each cell
    outcomes: tuple[str, ...]
    transforms: tuple[Transform | None, ...]  # of each outcome
    variables: tuple[Outcome, ...]  # by cell and, fastest, by outcome

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(factor.name for factor in self.factors)

    def named(self, name: str) -> "Across":
        """With this name for the scores of its one outcome."""
        bare = len(self.variables[0].steps) == 2  # or the argument is more than the scores
        transform = (
            self.transforms[0]._replace(argument=name) if bare and self.transforms[0] else None
        )
        return replace(self, outcomes=(str(transform or name),), transforms=(transform,))

    def cells_of_columns(self) -> list[tuple[str, Sequence[object]]]:
        d = len(self.outcomes)
        found: list[tuple[str, Sequence[object]]] = [
            ("column", [", ".join(variable.columns) for variable in self.variables])
        ]
        for factor in self.factors:
            found.append((factor.name, [factor.levels[code] for code in factor.codes.repeat(d)]))
        if d > 1:
            found.append(("outcome", self.outcomes * (len(self.variables) // d)))
        return found


def by_position(formula: Formula, roles: Roles, names: Sequence[str]) -> Across:
    """The left side lists the cells of the factors `names`, the last one running fastest."""
    variables, given = formula.outcomes, roles.within_levels
    labels = [variable.name for variable in variables]
    if len(names) > 1 and not given:
        raise DataError(
            f"within names {quoted(names)}, which are not columns, so the {len(labels)} columns on "
            "the left side are their cells. Give each factor its levels, or their number, as in "
            f'within={{"{names[0]}": ["pre", "post"], "{names[1]}": 3}}; the last one runs fastest.'
        )
    levels = {name: given.get(name, tuple(labels)) for name in names}
    sizes = [len(named) for named in levels.values()]
    if prod(sizes) != len(variables):
        pattern = f"{{outcome}}_{{{names[0]}}}"
        several = f' For several outcomes, describe the names, as in columns="{pattern}".'
        raise DataError(
            f"within= makes {counted(prod(sizes), 'cell')} ({' x '.join(map(str, sizes))}), but "
            f"the left side has {counted(len(variables), 'column')}. List one column for each cell."
            + ("" if len(variables) % prod(sizes) else several)
        )
    codes = np.indices(sizes).reshape(len(sizes), -1)
    factors = tuple(Factor(name, column, levels[name], True) for name, column in zip(names, codes))
    columns = [variable.columns[0] for variable in variables]
    name = _common_name(columns, formula)
    plain = all(len(variable.steps) == 1 for variable in variables)
    functions, transform = {v.transform and v.transform.function for v in variables}, None
    if len(functions) == 1 and (function := functions.pop()):
        transform = Transform(function, name if len(variables[0].steps) == 2 else "value")
    return Across(factors, (name if plain else "value",), (transform,), variables)


def _common_name(columns: list[str], formula: Formula) -> str:
    """What bdi_2m and bdi_3m, or pre_bdi and post_bdi, measure."""
    words = [re.findall(r"[^\W\d_]+|\d+|[\W_]+", column) for column in columns]
    start = "".join(_before_the_time(_shared_start(words)))
    end = "".join(
        _before_the_time(_shared_start([spelled_out[::-1] for spelled_out in words]))[::-1]
    )
    name = start.strip(" _.-(") or (end.strip(" _.-") if end[:1] in " _.-" else "")
    return name if name and name not in formula.model.factors else "value"


def _shared_start(words: list[list[str]]) -> list[str]:
    return [column[0] for column in takewhile(lambda column: len(set(column)) == 1, zip(*words))]


def _before_the_time(shared: list[str]) -> list[str]:
    """Of bdi_week in bdi_week1, only bdi names the score."""
    last = max((i for i, word in enumerate(shared) if word.isalpha()), default=0)
    return shared[:last] if shared and _names_a_time(shared[last]) else shared


def with_column_names(outcome: Outcome, columns: dict[str, str], cell: Sequence[object]) -> Outcome:
    """The outcome of one cell, read from that cell's columns."""
    steps = tuple(columns[step] if isinstance(step, str) else step for step in outcome.steps)
    name = f"{outcome.name} at {':'.join(map(level_text, cell))}"
    return replace(outcome, name=str(steps[0]) if len(steps) == 1 else name, steps=steps)


def _names_a_time(word: str) -> bool:
    """As "week" does in week1 and week2. "y" is more often a score than a year."""
    word = word.casefold()
    return word != "y" and (word in HOURS or TIME_NAMES.fullmatch(word) is not None)
