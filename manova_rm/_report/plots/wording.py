"""What every plot of estimates says about them."""

from ..._inference.analysis import Analysis
from ..._wording import listing
from ..fit import covariate_settings


def basis_notes(analysis: Analysis) -> list[str]:
    """The printouts' `basis_lines`, short enough to stand under a plot."""
    notes = []
    if analysis.slopes:
        settings = listing(covariate_settings(analysis), separator="; ")
        notes.append(f"Means are adjusted to {settings}.")
    if analysis.observed.incomplete:
        notes.append("Maximum-likelihood estimates, assuming that values are missing at random.")
    return notes
