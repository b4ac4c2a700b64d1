"""What plots of estimates call them and say about them, and the scale that they are drawn on."""

from collections.abc import Iterable, Sequence

import numpy as np

from ..._arrays import Floats
from ..._design.display import Display
from ..._design.layout import Layout
from ..._inference.analysis import Analysis
from ..._inference.followups.targets import Target, logarithms
from ..._wording import listing
from ..fit import covariate_settings
from ..render.numbers import percent


def on_ranks(analysis: Analysis) -> bool:
    return analysis.estimation.estimand == "relative effect"


def rescaled(target: Target, outcome: int, values: Floats) -> Floats:
    """From the scale of the formula to the target's."""
    if not target.response:
        return values
    layout = target.analysis.layout
    with np.errstate(over="ignore"):
        return np.exp(logarithms(layout)[layout.outcomes[outcome]][0] * values)


def outcome_label(target: Target, outcome: int, quantity: str = "") -> str:
    """For an axis: "score", or "residual of change in score". Its case follows the name's."""
    layout = target.analysis.layout
    name, words = Display(layout).name(target.outcomes[outcome]), [quantity] if quantity else []
    if on_ranks(target.analysis):
        words.append(f"{target.noun} of")
    if layout.change and target.response:
        name += " relative to baseline"
    elif layout.change:
        words.append("change in")
    text = " ".join([*words, name])
    return text[0].upper() + text[1:] if name[0].isupper() else text


def name_list(layout: Layout, names: Iterable[str]) -> str:
    return listing(Display(layout).names(names))


def means_title(target: Target, shown: Sequence[str], error: str) -> str:
    analysis = target.analysis
    kind = "adjusted" if analysis.slopes else "estimated" if analysis.observed.incomplete else ""
    title = f"{kind} {target.noun}s".strip().capitalize()
    if error != "none":
        kind = "within-subject" if error == "within" else "confidence"
        title += f" with {percent(1 - analysis.alpha)} {kind} intervals"
    if others := [f for f in analysis.layout.grid.factors if f not in shown]:
        title += f", averaged over {name_list(analysis.layout, others)}"
    return title


def basis_notes(analysis: Analysis, settings: Sequence[str] | None = None) -> list[str]:
    """What the estimates rest on. `settings` says where the covariates stand, if not as usual."""
    settings, notes = covariate_settings(analysis) if settings is None else settings, []
    if settings:
        notes.append(f"Means are adjusted to {listing(settings, separator='; ')}.")
    if analysis.observed.incomplete:
        notes.append("The estimates assume that values are missing at random.")
    if on_ranks(analysis):
        notes.append(
            "A relative effect is the chance that a score exceeds one from an average cell."
        )
    return notes
