"""Given cell means, split into the grand mean and the effect of each term."""

from typing import Any

import numpy as np

from ..._arrays import Floats
from ..._design.display import Display
from ..._design.layout import Layout
from ..._design.matrices import split_into_effects
from ..._formula.model import Term
from ..wording import name_list
from .level_axis import LevelAxis
from .means import arrangement
from .sheet import Sheet, Size, room


def plot_effects(layout: Layout, means: Floats, hue: object, ax: Any, caption: bool) -> Any:
    grand_mean, effects, rest = split_into_effects(layout, means)
    parts = [(_title(layout, term), effect) for term, effect in effects.items()]
    parts += [("Not in the formula", rest)] if rest.any() else []
    along, colour = arrangement(layout, None, hue or _first_of_two(layout))
    cells, count = np.arange(len(means)), len(parts) + 1
    axis = LevelAxis(layout, cells, along, colour, Size(3.2, 2.4), room(ax, count), dodge=0.04)
    sheet = Sheet(ax, count, axis.size)
    shown = [("Cell means", means, grand_mean), *((title, part, 0.0) for title, part in parts)]
    reach = 1.15 * max(np.abs(values - centre).max() for _, values, centre in shown)
    reach = reach or max(1.0, 0.05 * abs(grand_mean))
    for index, (panel, (title, values, centre)) in enumerate(zip(sheet.panels, shown)):
        axis.draw_guide(panel, centre)
        handles = axis.draw_series(panel, values, None, joined=True)
        (panel.set_xlim if axis.flipped else panel.set_ylim)(centre - reach, centre + reach)
        axis.draw(sheet, panel, "effect" if index else "mean")
        sheet.label(panel, title=title + (" (none)" if index and not values.any() else ""))
    axis.draw_legend(sheet, handles)
    notes = axis.notes
    if covariates := layout.model.slopes:
        names = name_list(layout, [*dict.fromkeys(n for t in covariates for n in t.covariates)])
        notes.append(f"These are means at fixed values of {names}; slopes are not drawn.")
    title = f"Each cell mean is the grand mean ({grand_mean:z.6g}, dashed) plus its effects"
    return sheet.finish(title, notes, caption)


def _first_of_two(layout: Layout) -> str | None:
    """The first of two crossed factors, to which textbooks give a line for each level."""
    factors = layout.grid.factors
    return factors[0] if len(factors) == len(layout.grid.crossed) == 2 else None


def _title(layout: Layout, term: Term) -> str:
    display = Display(layout)
    outer = [f for f in term if any(f in layout.parents([other]) for other in term)]
    inner = ":".join(display.names(f for f in term if f not in outer))
    if outer:
        return f"{inner} inside {':'.join(display.names(outer))}"
    if len(term) == 1:
        return f"Main effect of {inner}"
    one_factor = layout.model.margins(term) == [frozenset()]
    return f"Cells of {inner}" if one_factor else f"Interaction {inner}"
