"""The cells of the between-subject factors, or of the within-subject ones."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .. import _limits
from .._arrays import Floats, Ints, cell_starts, group_rows
from .._formula.model import Model
from .._wording import quoted

_LOST_WEIGHT = 1e-9  # above the rounding of a sum of weights, and below the weight of a cell


@dataclass(frozen=True, eq=False)
class Grid:
    factors: tuple[str, ...]
    codes: Ints  # (cells, factors), in lexicographic order
    weights: Floats  # each parent shares its weight equally among its own children
    crossed: frozenset[str]  # the factors that neither nest nor are nested

    @classmethod
    def of(cls, model: Model, factors: Sequence[str], codes: Ints) -> "Grid":
        columns = dict(zip(factors, codes.T))
        weights, entangled = np.ones(len(codes)), set[str]()
        for unit, parents in _units(model, factors):
            parent, _ = group_rows((columns[f] for f in parents), len(codes))
            _, first = group_rows((columns[f] for f in parents + unit), len(codes))
            weights /= np.bincount(parent[first])[parent]
            if len(parents + unit) > 1:
                entangled.update(parents + unit)
        return cls(tuple(factors), codes, weights, frozenset(factors) - entangled)

    def __len__(self) -> int:
        return len(self.codes)

    @property
    def complete(self) -> bool:
        """Whether every cell that the formula calls for is there."""
        return bool(abs(self.weights.sum() - 1) < _LOST_WEIGHT)

    def column(self, factor: str) -> Ints:
        return self.codes[:, self.factors.index(factor)]

    def group_by(self, factors: Collection[str]) -> tuple[Ints, Ints]:
        """Each cell's marginal cell, and each marginal cell's first cell."""
        chosen = tuple(f for f in self.factors if f in factors)
        if chosen not in self._groupings:
            self._groupings[chosen] = group_rows(map(self.column, chosen), len(self))
        groups, first = self._groupings[chosen]
        return groups.copy(), first.copy()

    @cached_property
    def _groupings(self) -> dict[tuple[str, ...], tuple[Ints, Ints]]:
        """Each term asks again for the margins of those before it."""
        return {}

    def averaging(self, factors: Collection[str]) -> tuple[Ints, Ints, Floats]:
        """As `group_by`, with each cell's weight in the mean of its marginal cell."""
        groups, first = self.group_by(factors)
        return groups, first, self.weights / np.bincount(groups, self.weights)[groups]

    def completed(self, model: Model) -> Ints:
        """The codes of all cells that the formula calls for. A parent keeps its own children."""
        codes = np.zeros((1, len(self.factors)), dtype=np.intp)
        for unit, parents in _units(model, self.factors):
            own, above = ([self.factors.index(f) for f in names] for names in (unit, parents))
            known = self.codes[self.group_by(unit + parents)[1]]
            both = np.vstack([known, codes])
            keys = group_rows(both[:, above].T, len(both))[0]
            order = np.argsort(keys[: len(known)], kind="stable")
            sizes = np.bincount(keys[: len(known)], minlength=keys.max() + 1)
            starts, sizes = cell_starts(sizes)[keys[len(known) :]], sizes[keys[len(known) :]]
            _limits.check_cells(int(sizes.sum()), quoted(self.factors), _limits.MODEL_CELLS)
            children = np.arange(sizes.sum()) + (starts - cell_starts(sizes)).repeat(sizes)
            codes = codes.repeat(sizes, axis=0)
            codes[:, own] = known[order[children]][:, own]
        return codes

    def absent_cells(self, model: Model) -> Iterator[dict[str, int]]:
        """The cells that the formula calls for and the grid lacks, found lazily."""
        rows = [dict(zip(self.factors, row)) for row in self.codes.tolist()]
        present = {tuple(row.values()) for row in rows}
        units = _units(model, self.factors)
        children: list[dict[tuple[int, ...], set[tuple[int, ...]]]] = [{} for _ in units]
        for (unit, parents), known in zip(units, children):
            for row in rows:
                parent = tuple(row[f] for f in parents)
                known.setdefault(parent, set()).add(tuple(row[f] for f in unit))

        def search(depth: int, chosen: dict[str, int]) -> Iterator[dict[str, int]]:
            if depth == len(units):
                if tuple(chosen[f] for f in self.factors) not in present:
                    yield chosen
                return
            unit, parents = units[depth]
            options = children[depth].get(tuple(chosen[f] for f in parents))
            if options is None:
                yield chosen
            for child in sorted(options or ()):
                yield from search(depth + 1, chosen | dict(zip(unit, child)))

        return search(0, {})


_Unit = tuple[tuple[str, ...], tuple[str, ...]]


def _units(model: Model, factors: Sequence[str]) -> list[_Unit]:
    """Factors that only appear together act as one. Each such unit, after its parents."""
    units = {}
    for factor in factors:
        parents = tuple(f for f in model.parents(factor) if f in factors)
        own = tuple(f for f in factors if f in model.companions[factor] and f not in parents)
        units[own] = parents
    return sorted(units.items(), key=lambda unit: len(unit[1]))
