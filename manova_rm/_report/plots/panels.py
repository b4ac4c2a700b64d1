"""What all plots share: axes, colours, and labels that stay text."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...errors import DataError
from ..document import one_line

# Okabe and Ito's palette, which people with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#777777")
MARKERS = "os^DvPX<>*"
GUIDE = {"color": "#777777", "linewidth": 0.9, "linestyle": "--", "zorder": 0}
MOST_PANELS = 36


def plain(text: str) -> str:
    """matplotlib reads text between dollar signs as mathematics."""
    return one_line(text).replace("$", r"\$")


def style(index: int) -> dict[str, str]:
    return {"color": COLOURS[index % len(COLOURS)], "marker": MARKERS[index % len(MARKERS)]}


def panels(ax: Any, count: int, width: float = 4.4, height: float = 3.4) -> list[Any]:
    """The caller's axes, or those of a new figure."""
    import matplotlib.pyplot as plt
    from matplotlib.axes import Axes

    if ax is not None:
        given = list(np.ravel(np.array(ax, dtype=object)))
        if len(given) != count or not all(isinstance(one, Axes) for one in given):
            raise DataError(
                f"This plot has {count} panel(s), so ax= needs that many matplotlib Axes. Pass "
                "them as a list, choose fewer outcomes, or leave out ax=."
            )
        return given
    if count > MOST_PANELS:
        raise DataError(
            f"This plot would have {count:,} panels; the limit is {MOST_PANELS}. Choose fewer "
            "outcomes or coordinates."
        )
    columns = min(count, 2 if count == 4 else 3, max(1, int(14 // width)))
    rows = math.ceil(count / columns)
    figure = plt.figure(figsize=(width * columns + 1, height * rows), layout="constrained")
    axes = [figure.add_subplot(rows, columns, index + 1) for index in range(count)]
    for one in axes:
        one.spines[["top", "right"]].set_visible(False)
    return axes


def returned(axes: list[Any]) -> Any:
    return axes[0] if len(axes) == 1 else np.array(axes, dtype=object)


def legend(owner: Any, handles: Sequence[Any], labels: Sequence[str], **options: Any) -> None:
    """Labels are set afterwards, because matplotlib hides those that start with `_`."""
    box = owner.legend(handles, ["x"] * len(labels), frameon=False, **options)
    for text, label in zip(box.get_texts(), labels):
        text.set_text(plain(label))


def side_legend(
    axes: Sequence[Any], ax: Any, handles: Sequence[Any], labels: Sequence[str], **options: Any
) -> None:
    """Beside a figure of our own, but inside the caller's `ax`, whose figure is not ours."""
    owner, place = (axes[0].figure, "outside right center") if ax is None else (axes[0], "best")
    legend(owner, handles, labels, loc=place, **options)
