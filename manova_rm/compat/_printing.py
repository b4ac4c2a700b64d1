"""R's tables as blocks of a printed result."""

import pandas as pd

from ._core import quoted
from ._core.reading import level_text
from ._core.showing import Block, Paragraph, Table
from ._study import Study


def number(value: float, decimals: int) -> str:
    return f"{value:.{decimals}f}" if abs(value) < 1e15 else f"{value:.6g}"


def p_value(p: float, decimals: int, resamples: float = float("inf")) -> str:
    """R's 0 is shown as the bound that the rounding, or the number of resamples, gives."""
    if p == 0:
        return f"<{max(10.0**-decimals, 1 / resamples):.2g}"
    return number(p, decimals)


def table(
    frame: pd.DataFrame,
    decimals: int,
    *,
    labels: int = 0,
    index: str | None = None,
    p_columns: int = 0,
    resamples: float = float("inf"),
) -> Table:
    """The first `labels` columns name the rows, or the `index` does; the last hold p-values."""
    columns = [] if index is None else [[str(label) for label in frame.index]]
    for position in range(frame.shape[1]):
        column = frame.iloc[:, position]
        if position < labels or column.dtype.kind == "i":
            columns.append([level_text(value) for value in column.tolist()])
        elif position >= frame.shape[1] - p_columns:
            columns.append([p_value(value, decimals, resamples) for value in column])
        else:
            columns.append([number(value, decimals) for value in column])
    header = [*([] if index is None else [index]), *frame.columns]
    return Table(header, list(zip(*columns)), labels + (index is not None))


def resampling_notes(study: Study, *, tied: bool = False) -> list[Block]:
    """How the replicates were drawn, and anything that keeps their digits from being R's."""
    settings = study.settings
    notes = [f"Resampling: {settings.scheme}, {settings.iter:,} resamples, seed {settings.seed}."]
    if settings.scheme == "paramBS":
        notes.append(
            "Parametric results agree with R's within Monte Carlo error only, as R's own do "
            "between machines."
        )
    elif tied:
        notes.append(
            "Some replicates tie with a statistic. They are not counted; in R, rounding noise "
            "decides, so its p-value may be larger."
        )
    if study.locale_dependent:
        notes.append(
            f"The text in {quoted(study.locale_dependent)} is sorted by code point. If R's locale "
            "ignored letter case, pass a Categorical in R's order."
        )
    return [Paragraph(note) for note in notes]
