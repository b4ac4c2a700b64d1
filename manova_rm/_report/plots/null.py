"""The resampling distribution of a statistic, and the observed value."""

from typing import Any

import numpy as np

from ... import _options
from ..._arrays import Floats
from ..._design.display import Display
from ..._engine.resampling.pvalues import p_values
from ..._inference.table import ResampledTests
from ..fit import scheme_wording
from ..render.numbers import p_value, statistic
from .sheet import COLOURS, Sheet, Size, few_ticks

_BINS = 70
# Neither a few huge replicates nor a far-out observed value may squeeze the histogram.
_BULK = (0.001, 0.999)
_FARTHEST = 2.0  # the observed value is on the axis up to so many widths of the bulk beyond it


def plot_null(
    tests: ResampledTests, term: str, statistic_name: str | None, ax: Any, caption: bool = True
) -> Any:
    resampled = tests.resampled(term)
    name = _options.choice("statistic", statistic_name or next(iter(resampled)), resampled)
    method = resampled[name]
    assert method.scheme is not None
    replicates, observed = tests.null_distribution(term, method)
    p = p_value(float(p_values(np.array(observed), replicates)))
    left, right = _limits(replicates, observed)
    heights, edges = np.histogram(replicates.clip(left, right), _BINS, range=(left, right))

    sheet = Sheet(ax, 1, Size(5.4, 3.2))
    [panel] = sheet.panels
    bars = panel.stairs(heights, edges, fill=True, color=COLOURS[0], alpha=0.6)
    label = f"observed {statistic(observed)}, p {'< ' + p[1:] if p[0] == '<' else '= ' + p}"
    if left <= observed <= right:
        mark = panel.axvline(observed, ymax=0.77, color=COLOURS[1], linewidth=2)
    else:
        edge, arrow = (right, ">") if observed > right else (left, "<")
        [mark] = panel.plot(edge, heights.max() / 20, arrow, color=COLOURS[1], clip_on=False)
        label += " (beyond the axis)"
    panel.set(xlim=(left, right), ylim=(0, 1.3 * heights.max()))
    few_ticks(panel.xaxis, sheet.size.width)
    sheet.label(panel, x=f"{name} of {Display(tests.analysis.layout).term(term)}", y="resamples")
    labels = ["resamples without an effect", label]
    panel.legend([bars, mark], labels, loc="upper right", frameon=False, fontsize="small")
    title = f"Resampling: {scheme_wording(tests.analysis.using(method.scheme))}"
    return sheet.finish(title, caption=caption)


def _limits(replicates: Floats, observed: float) -> tuple[float, float]:
    """From 0, unless the statistic can be negative, as the U statistic can."""
    finite = np.append(replicates[np.isfinite(replicates)], 0.0)
    low, high = np.quantile(finite, _BULK).tolist()
    low, high = min(low, 0.0), max(high, 1e-9)
    shown = float(
        np.clip(observed, low - _FARTHEST * (high - low), high + _FARTHEST * (high - low))
    )
    return 1.08 * min(low, shown), 1.08 * max(high, shown)
