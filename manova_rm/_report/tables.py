"""From a DataFrame of a fit to a table under the names that the user wants shown."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from .._design.display import Display
from .._inference.analysis import Analysis
from .render.document import Caption, FrameTable, Text
from .render.numbers import frame_table
from .wording import term_text

# Columns in the units of their outcome, in any table that has an error or a spread.
_IN_UNITS = ("mean", "median", "q1", "q3", "effect", "estimate", "slope", "se", "sd")


def fit_table(
    analysis: Analysis,
    frame: pd.DataFrame,
    labels: int,
    *,
    title: Text = "",
    note: Text = "",
    headings: Mapping[str, Text] | None = None,
) -> FrameTable:
    """The first `labels` columns name a row: levels, or a `term`, `outcome` or `covariate`.

    With a `title` it is a table for a journal, in APA style.
    """
    display, headings = Display(analysis.layout), dict(headings or {})
    rows = analysis.layout.model.rows
    precision = next((name for name in ("se", "sd") if name in frame.columns[labels:]), None)
    units = (*_IN_UNITS, "lower", "upper") if precision else ()
    table = frame_table(frame, labels, units=units, precision=precision)
    shown: dict[str, Callable[[Any], Text]] = {
        "term": (lambda term: term_text(analysis.layout, term) if term in rows else term)
        if title
        else display.term,
        **dict.fromkeys(
            ("unit", "stratum"), lambda label: ":".join(display.names(label.split(":")))
        ),
        "outcome": display.name,
        "covariate": display.name,
        "contrast": lambda text: text,
    }
    frame = frame.copy()
    for position, column in enumerate(frame.columns[:labels]):
        # A factor that has the name of another column carries a `_`.
        factor = next((f for f in (column, column.rstrip("_")) if f in display.layout.levels), None)
        if factor is not None:
            name = display.name(factor)
            headings.setdefault(column, name if title or name != factor else column)
        show = shown.get(column, display.level)
        if column == factor and f"{column}_" not in frame:
            show = display.level
        if factor is not None or column in shown:
            values = [show(value) for value in frame.iloc[:, position].tolist()]
            frame.isetitem(position, pd.Series(values, frame.index, dtype=object))
    caption = Caption(title, note) if title else None
    confidence = 1 - analysis.alpha
    return replace(table, frame=frame, confidence=confidence, headings=headings, caption=caption)


def without_lone_outcome(frame: pd.DataFrame, labels: int) -> tuple[pd.DataFrame, int]:
    """The title can name one outcome, which keeps the table narrow."""
    if labels == 1 or frame["outcome"].nunique() > 1:
        return frame, labels
    return frame.drop(columns="outcome"), labels - 1
