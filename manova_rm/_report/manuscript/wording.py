"""Words that the text and the tables of a manuscript share."""

import re
from collections.abc import Collection, Sequence

from ..._design.display import Display
from ..._inference.analysis import Analysis
from ..._inference.followups.targets import columns_of
from ..render.document import Text
from ..render.style import MINUS, TIMES

_MINOR_WORDS = {"of", "and", "for", "on", "in", "by", "the", "a", "at"}


def joined(words: Sequence[str]) -> str:
    """With the serial comma of APA style."""
    *first, last = words
    return f"{', '.join(first)}, and {last}" if len(first) > 1 else " and ".join(words)


def title_case(words: str) -> str:
    """For our own words only: a user's names keep their case."""
    return re.sub(r"[a-z]+", lambda w: w[0] if w[0] in _MINOR_WORDS else w[0].title(), words)


def kind_of_analysis(analysis: Analysis) -> str:
    layout = analysis.layout
    words = ["repeated-measures"] if layout.within.factors else []
    if len(layout.outcomes) > 1:
        words.append("multivariate")
    return " ".join(
        [*words, "analysis of covariance" if analysis.slopes else "analysis of variance"]
    )


def covariate_names(analysis: Analysis, without: Collection[str] = ()) -> list[str]:
    layout = analysis.layout
    columns = (c for own in analysis.slopes for name in own.names for c in columns_of(name))
    return Display(layout).names(c for c in dict.fromkeys(columns) if c not in without)


def contrast_text(label: str) -> Text:
    """A contrast's label with true signs for minus and times."""
    signs = {" - ": MINUS, " x ": TIMES}
    parts = re.split(r"( - |(?<=\)) x (?=\())", label)
    return tuple(signs.get(part, part) for part in parts) if len(parts) > 1 else label
