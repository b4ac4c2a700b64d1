"""Where each row of long data belongs among its subject's values."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .._arrays import Floats, Ints, group_rows
from .._design.layout import level_text
from .._wording import listing
from ..errors import DataError
from .repeats import positions_in_subject
from .rows import Rows


@dataclass(frozen=True, eq=False)
class Slots:
    """A slot is one within-subject cell and one label of `outcome=`. Each subject has them all."""

    of_row: Ints  # for each used row; -1 where a label is missing
    count: int
    rows: Ints  # one row of each slot, if columns tell them apart
    within_rows: Ints
    outcomes: tuple[str, ...]
    by_order: bool = False


def read_slots(rows: Rows, used: Ints, subjects: Ints) -> Slots:
    roles, outcomes = rows.roles, tuple(outcome.name for outcome in rows.formula.outcomes)
    columns = rows.within + roles.outcome
    placed = ~rows.lacking(*columns)[used]
    if not placed.any():
        raise DataError(f"Every row lacks a value in {listing(columns)}. Fill those columns.")
    of_row, known = np.full(len(used), -1, dtype=np.intp), used[placed]
    of_row[placed], first = group_rows(rows.codes(columns, known), len(known))
    slot_rows = known[first]
    within_rows = slot_rows[group_rows(rows.codes(rows.within, slot_rows), len(first))[1]]
    slots = Slots(of_row, len(first), slot_rows, within_rows, outcomes)
    if roles.outcome:
        return replace(slots, outcomes=_outcome_labels(rows, slot_rows, within_rows))
    if not rows.within and len(outcomes) == 1 and roles.aggregate is None:
        of_row, count = positions_in_subject(rows, used, subjects)
        if count > 1:
            names = tuple(f"{outcomes[0]}[{slot + 1}]" for slot in range(count))
            return replace(slots, of_row=of_row, count=count, outcomes=names, by_order=True)
    return slots


def _outcome_labels(rows: Rows, slot_rows: Ints, within_rows: Ints) -> tuple[str, ...]:
    names = rows.roles.outcome
    labels, first = group_rows(rows.codes(names, slot_rows), len(slot_rows))
    counts = np.bincount(labels)
    if counts.min() < len(within_rows):
        raise DataError(
            f"The outcome {rows.describe(names, slot_rows[first[counts.argmin()]])} was measured "
            f"in only {counts.min()} of the {len(within_rows)} within-subject cells. Leave out "
            "that outcome or those cells."
        )
    return tuple(
        ":".join(level_text(rows.level(name, row)) for name in names) for row in slot_rows[first]
    )


def arranged(values: Floats, positions: Ints, size: int, aggregate: str | None) -> Floats:
    if aggregate is not None:
        combined = pd.Series(values).groupby(positions).agg(aggregate)
        positions, values = combined.index.to_numpy(), combined.to_numpy(dtype=float)
    arranged = np.full(size, np.nan)
    arranged[positions] = values
    return arranged
