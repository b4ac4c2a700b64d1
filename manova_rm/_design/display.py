"""The names that output shows: the `labels=` of a fit, or else the data's own."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

from .._formula.model import Model, SlopeTerm, term_label
from .grid import Grid
from .layout import Layout, level_text


@dataclass(frozen=True)
class Display:
    layout: Layout

    def level(self, level: object) -> str:
        text = level_text(level)
        return self.layout.labels.get(text, text)

    def name(self, name: str) -> str:
        """Of a factor, outcome or covariate. In `log(rt)`, the column `rt` gets its label."""
        labels = self.layout.labels
        if (function := self.layout.baseline_function) and "baseline" in name.split(":"):
            shown = f"{function}({labels.get('baseline', 'baseline')})"
            return ":".join(shown if x == "baseline" else self.name(x) for x in name.split(":"))
        if name in labels or "(" not in name:
            return labels.get(name, name)
        column = r"`([^`]+)`|(?<![\w.])([^\W\d][\w.]*)(?![\w.(])"
        return re.sub(column, lambda found: labels.get(found[1] or found[2], found[0]), name)

    def names(self, names: Iterable[str]) -> list[str]:
        return [self.name(name) for name in names]

    def cell(self, cell: int, factors: Iterable[str], separator: str = ":") -> str:
        """As `Layout.label`."""
        return separator.join(self.level(self.layout.level(cell, factor)) for factor in factors)

    def describe(self, cell: int, factors: Iterable[str]) -> str:
        """As `Layout.describe`."""
        return ", ".join(f"{self.name(factor)}={self.cell(cell, [factor])}" for factor in factors)

    def term_names(self, label: str) -> list[str]:
        """The factors and covariates of a row of the table, in the order of its label."""
        model = self.layout.model
        if label in model.labels:
            return self.names(model.terms[model.labels.index(label)])
        for term in model.slopes:
            if label == term.label:
                members = term.covariates + term.factors
                parts = label.split(":")
                return self.names(parts if sorted(parts) == sorted(members) else members)
        return [self.name(label)]

    def term(self, label: str) -> str:
        renames = self.layout.labels or self.layout.baseline_function
        return ":".join(self.term_names(label)) if renames else label

    def renamed(self) -> Layout:
        """The same design under the names to show. Factors that share a label keep their own."""
        layout, model = self.layout, self.layout.model
        if not (layout.labels or layout.baseline_function):
            return layout
        shown = self.names(model.factors)
        new = {f: label if shown.count(label) == 1 else f for f, label in zip(model.factors, shown)}

        def term(factors: Iterable[str]) -> tuple[str, ...]:
            return tuple(new.get(factor) or self.name(factor) for factor in factors)

        def grid(old: Grid) -> Grid:
            return replace(old, factors=term(old.factors), crossed=frozenset(term(old.crossed)))

        slopes = [
            SlopeTerm(self.term(slope.label), term(slope.covariates), term(slope.factors))
            for slope in model.slopes
        ]
        rows = dict(zip(model.labels, (term_label(term(factors)) for factors in model.terms)))
        order = tuple(rows.get(row) or self.term(row) for row in model.order)
        terms = tuple(map(term, model.terms))
        return replace(
            layout,
            model=Model(term(model.factors), terms, frozenset(), tuple(slopes), order),
            levels={new[f]: tuple(map(self.level, layout.levels[f])) for f in model.factors},
            between=grid(layout.between),
            within=grid(layout.within),
            outcomes=tuple(self.names(layout.outcomes)),
            order_doubts={},
            labels={},
        )
