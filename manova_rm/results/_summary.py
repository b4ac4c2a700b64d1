"""Results that are only text and tables."""

from .._report.render import markdown
from .._report.render.printable import Shown


class Summary(Shown):
    """Text and tables to read, or to export with `to_docx()`, `to_latex()` and the like."""


class Explanation(Summary):
    """A design's hypotheses: text in a terminal, rendered mathematics in a notebook."""

    def _repr_html_(self) -> None:
        return None  # notebooks prefer HTML, but typeset mathematics reliably only in Markdown

    def _repr_markdown_(self) -> str:
        return markdown.render(self._on_screen())
