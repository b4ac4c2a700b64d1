"""What every plot of estimates says about them."""

from collections.abc import Iterable

from ..._design.display import Display
from ..._design.layout import Layout
from ..._inference.analysis import Analysis
from ..._wording import listing
from ..fit import covariate_settings


def outcome_label(layout: Layout, outcome: str, quantity: str = "") -> str:
    """For an axis: "score", or "residual of change in score". Its case follows the name's."""
    name = Display(layout).name(outcome)
    words = " ".join(filter(None, [quantity, "change in" if layout.change else ""]))
    return f"{words.capitalize() if name[0].isupper() else words} {name}".lstrip()


def name_list(layout: Layout, names: Iterable[str]) -> str:
    return listing(Display(layout).names(names))


def basis_notes(analysis: Analysis) -> list[str]:
    """The printouts' `basis_lines`, short enough to stand under a plot."""
    notes = []
    if analysis.slopes:
        settings = listing(covariate_settings(analysis), separator="; ")
        notes.append(f"Means are adjusted to {settings}.")
    if analysis.observed.incomplete:
        notes.append("The estimates assume that values are missing at random.")
    return notes
