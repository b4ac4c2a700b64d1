"""The result of `Fit.report`."""

from __future__ import annotations

from collections.abc import Sequence

from .._data.account import Account
from .._inference.cautions import facts
from .._inference.table import ResampledTests
from .._inference.tests import Tests
from .._report.manuscript.methods import methods
from .._report.manuscript.paper import Paper, WriteUp
from .._report.manuscript.results import add_terms
from .._report.render.document import Block, Heading, Prose
from .._report.render.printable import Printable
from ..errors import DataError


class Report(Printable):
    """Text for a paper: the methods, the results with their tables, and the references.

    Get one from `Fit.report`. Print it, copy it from a notebook with its italics and symbols, or
    export it with `to_docx()`, `to_latex()`, `to_markdown()` or `to_html()`.

    It says whether each term was statistically significant at the fit's `alpha`, and gives the
    numbers of `Fit.means` and `Fit.posthoc`, after `log(y)` on the response scale. It calls a mean
    higher or lower only where a test shows that. A term that is one difference has one p-value,
    that of `Fit.anova_table`, and the interval that agrees with it. A follow-up of one comparison
    comes first. A term that is not significant may still have an effect.

    Attributes
    ----------
    methods : str
        The design, the subjects, the tests and the software, as plain text without line breaks
        inside a paragraph.
    results : str
        Each term, what a reader should know about the data, and the follow-ups.
    references : list of str
        The sources that `methods` cites, in APA style.

    Examples
    --------
    >>> from manova_rm import MANOVA, datasets
    >>> fit = MANOVA("cbind(mortality, hardness) ~ location", datasets.load("water"), seed=1)
    >>> fit.report().results.split(". ")[1]
    'The effect of location was statistically significant, MATS = 69.88, p < .001, eta2_G = .38'
    """

    _methods: list[Prose]
    _results: list[Prose]
    _references: list[Prose]
    _tables: list[Block]

    def __init__(self, tests: Tests, account: Account, followups: Sequence[object] = ()) -> None:
        from .. import __version__  # the package imports this module before it sets that

        parts = [_write_up(tests, *numbered) for numbered in enumerate(followups, 1)]
        paper = Paper(tests, [part.comparisons for part in parts if part.comparisons])
        first = [
            part
            for part in parts
            if (found := part.comparisons) and len(found.table) == 1 and not paper.repeated(found)
        ]
        for part in first:
            part.write(paper)
        add_terms(paper, facts(tests) if isinstance(tests, ResampledTests) else [])
        for part in parts:
            if part not in first:
                part.write(paper)
        self._set(_methods=methods(paper, account, __version__), _results=paper.results)
        self._set(
            _references=[Prose(source.entry, hanging=True) for source in sorted(paper.cited)],
            _tables=list(paper.tables.values()),
        )

    @property
    def methods(self) -> str:
        """The Methods text."""
        return "\n\n".join(paragraph.text for paragraph in self._methods)

    @property
    def results(self) -> str:
        """The Results text."""
        return "\n\n".join(paragraph.text for paragraph in self._results)

    @property
    def references(self) -> list[str]:
        """The sources that the text cites, in alphabetical order."""
        return [entry.text for entry in self._references]

    def _blocks(self) -> list[Block]:
        return [
            Heading("Methods"),
            *self._methods,
            Heading("Results"),
            *self._results,
            *self._tables,
            *[Heading("References")] * bool(self._references),
            *self._references,
        ]


def _write_up(tests: Tests, position: int, followup: object) -> WriteUp:
    if not isinstance(found := getattr(followup, "_write_up", None), WriteUp):
        raise DataError(
            f"report() cannot write up its argument {position}, a {type(followup).__name__}. Give "
            "it results of posthoc, comparison_table, simple_effects, by_outcome, means, test or "
            "classical, unchanged and separated by commas. Any other result has its own "
            "to_docx()."
        )
    if found.analysis.estimation is not tests.analysis.estimation:
        raise DataError(
            "report() was given a follow-up of another fit, or of an earlier run of this one. "
            'Make it again from this fit, as in fit.report(fit.posthoc("group")).'
        )
    return found
