"""The result of `Fit.report`."""

from __future__ import annotations

from .._data.account import Account
from .._inference.cautions import facts
from .._inference.table import Tests
from .._report.manuscript.methods import Sources, methods
from .._report.manuscript.sentences import results
from .._report.render.document import Block, Heading, Prose
from .._report.render.printable import Printable


class Report(Printable):
    """Text for a paper: the methods, a sentence for each term, and the references.

    Get one from `Fit.report`. Print it, copy it from a notebook with its italics and symbols, or
    export it with `to_markdown()`, `to_latex()` or `to_html()`.

    It says whether each term was statistically significant at the fit's `alpha`. It does not say
    which group is higher: take that from `Fit.means` and `Fit.posthoc`. A term that is not
    significant may still have an effect.

    Attributes
    ----------
    methods : str
        The design, the subjects, the tests and the software, as plain text without line breaks
        inside a paragraph.
    results : str
        A sentence for each term, and what a reader should know about the data.
    references : list of str
        The sources that `methods` cites, in APA style.

    Examples
    --------
    >>> from manova_rm import MANOVA, datasets
    >>> fit = MANOVA("cbind(mortality, hardness) ~ location", datasets.load("water"), seed=1)
    >>> fit.report().results.split(". ")[1]
    'The effect of location was statistically significant, MATS = 69.88, p < .001, eta2_G = .38.'
    """

    _methods: list[Prose]
    _results: list[Prose]
    _references: list[Prose]

    def __init__(self, tests: Tests, account: Account) -> None:
        from .. import __version__  # the package imports this module before it sets that

        sources = Sources()
        self._set(
            _methods=methods(tests, account, __version__, sources),
            _results=results(tests, facts(tests)),
            _references=[Prose(source.entry, hanging=True) for source in sorted(sources.cited)],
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
            Heading("References"),
            *self._references,
        ]
