"""Match the labels of a user's Series, frame or dict to the order of a design.

Labels are matched or refused, never ignored.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._arrays import Ints
from .._frames import as_pandas
from .._wording import quoted
from ..errors import DataError
from .layout import Layout, level_text

_Key = tuple[str, ...]


class Match(NamedTuple):
    positions: Ints  # of each wanted entry, in the user's labels
    moved: bool  # the user's entries or factors run in another order
    guessed: bool  # unnamed factors with the same levels were taken in the wanted order


@dataclass(frozen=True)
class Axis:
    """The wanted entries in order. Each has a level of every factor in `names`."""

    noun: str
    names: tuple[str, ...]
    keys: list[_Key]
    outcomes: int = 1  # how many run fastest in it

    @classmethod
    def of_labels(cls, noun: str, labels: Iterable[object]) -> "Axis":
        index = labels if isinstance(labels, pd.Index) else as_index(labels)
        return cls(noun, _names(index), _keys(index))

    @classmethod
    def of_cells(
        cls, noun: str, layout: Layout, cells: Iterable[int], factors: Sequence[str]
    ) -> "Axis":
        keys = [tuple(level_text(layout.level(cell, f)) for f in factors) for cell in cells]
        return cls(noun, tuple(factors), keys)

    def by_outcome(self, layout: Layout) -> "Axis":
        keys = [(*key, outcome) for key in self.keys for outcome in layout.outcomes]
        noun = f"{self.noun} and outcomes" if self.names else "outcomes"
        return Axis(noun, (*self.names, ""), keys, len(layout.outcomes))

    @property
    def texts(self) -> list[str]:
        return [":".join(key) for key in self.keys]

    def match(self, labels: pd.Index) -> Match | None:
        given = _keys(labels)
        if len(given) != len(self.keys) or len(set(given)) < len(given):
            return None
        whole = labels.nlevels == 1 or len(given) == 1
        if whole and (found := _positions(map(":".join, given), self.texts)):
            return Match(np.array(found), found != sorted(found), False)
        return self._match_factors(given, _names(labels)) if len(given) > 1 else None

    def _match_factors(self, given: list[_Key], names: Sequence[str]) -> Match | None:
        if any(len(key) != len(names) for key in given):
            return None
        ours, theirs = _varying(self.keys), _varying(given)
        if len(ours) != len(theirs):
            return None
        named = {names[j]: j for j in theirs if names[j] and names[j] in self.names}
        free, chosen, guessed = [j for j in theirs if j not in named.values()], [], False
        for i, levels in ours.items():
            fitting = [named[self.names[i]]] if self.names[i] in named else free
            fitting = [j for j in fitting if theirs[j] == levels]
            if not fitting:
                return None
            chosen.append(fitting[0])
            guessed |= len(fitting) > 1
            free = [j for j in free if j != fitting[0]]
        found = _positions(
            (tuple(key[j] for j in chosen) for key in given),
            [tuple(key[i] for i in ours) for key in self.keys],
        )
        moved = found != sorted(found) or chosen != sorted(chosen)
        return Match(np.array(found), moved, guessed) if found else None


def find(option: str, labels: pd.Index, *axes: Axis) -> Match | None:
    """The match with the first axis that has these labels. None if they are only positions."""
    match = next(filter(None, (axis.match(labels) for axis in axes)), None)
    if unlabelled(labels):
        if match is None or not match.moved:
            return None
        problem = f"The labels 0, 1, ... of {option} could be positions or reordered levels"
    elif match is not None:
        return match
    else:
        problem = f"The labels of {option} are {quoted(map(joined, labels))}"
    raise DataError(
        f"{problem}, but it needs the {axes[0].noun} {quoted(axes[0].texts, most=40)}. "
        "Relabel it, or pass plain lists or arrays in that order."
    )


def in_order(option: str, row: Any, *axes: Axis) -> Any:
    """The values of a Series or a dict in the order of an axis. Anything else as it is."""
    if isinstance(row := as_pandas(row), pd.DataFrame):
        if 1 not in row.shape:
            raise DataError(f"Give {option} as one row or one column, not of shape {row.shape}.")
        row = row.iloc[0] if len(row) == 1 else row.iloc[:, 0]
    if not isinstance(row, pd.Series | Mapping):
        return row
    labels, values = split(row)
    match = find(option, labels, *axes)
    return values if match is None else [values[position] for position in match.positions]


def by_position(value: Any) -> bool:
    """Whether any row of this matrix has no labels."""
    if isinstance(value := as_pandas(value), pd.DataFrame | pd.Series):
        return unlabelled(value.axes[-1])
    if isinstance(value, Mapping):
        return any(by_position(row) for row in value.values() if not isinstance(row, Real))
    return not isinstance(value, list | tuple) or any(map(by_position, value))


def split(value: Any) -> tuple[pd.Index, list[Any]]:
    """The labels and the values of a Series or a dict."""
    if isinstance(value, pd.Series):
        return value.index, value.tolist()
    return as_index(value), list(value.values())


def as_index(labels: Iterable[object]) -> pd.Index:
    items = list(labels)
    lengths = {len(item) if isinstance(item, tuple) else 0 for item in items}
    if len(lengths) == 1 and lengths != {0}:
        return pd.MultiIndex.from_tuples(items)
    return pd.Index(items, dtype=object, tupleize_cols=False)


def unlabelled(labels: pd.Index) -> bool:
    """Whether these are the numbers that pandas gives when there are no labels."""
    plain = labels.names == [None] and labels.dtype.kind == "i"
    return bool(plain and labels.equals(pd.RangeIndex(len(labels))))


def joined(label: object) -> str:
    return ":".join(_key(label))


def _names(labels: pd.Index) -> tuple[str, ...]:
    return tuple("" if name is None else level_text(name) for name in labels.names)


def _keys(labels: pd.Index) -> list[_Key]:
    levels = [labels.get_level_values(position) for position in range(labels.nlevels)]
    # Iterating an index would turn a float32 0.1 into 0.10000000149.
    columns = [level.to_numpy() if level.dtype.kind == "f" else level for level in levels]
    return [sum(map(_key, parts), ()) for parts in zip(*columns)]


def _key(label: object) -> _Key:
    return tuple(map(level_text, label if isinstance(label, tuple) else [label]))


def _varying(keys: list[_Key]) -> dict[int, set[str]]:
    """The levels of each factor. One with a single level tells no entries apart."""
    levels = dict(enumerate(map(set, zip(*keys))))
    return {position: found for position, found in levels.items() if len(found) > 1}


def _positions(given: Iterable[object], wanted: Sequence[object]) -> list[int]:
    position = {key: index for index, key in enumerate(given)}
    same = len(position) == len(wanted) and position.keys() == set(wanted)
    return [position[key] for key in wanted] if same else []
