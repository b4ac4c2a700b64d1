"""A report while it is written: its paragraphs, and the sources and tables that they mention."""

import re
from dataclasses import replace
from hashlib import sha256

from ..._inference.analysis import Analysis
from ..._inference.table import Tests
from ...errors import DataError
from ..render.document import CrossReference, FrameTable, Prose, Text, chained, plain
from . import references
from .references import Reference


class Paper:
    def __init__(self, tests: Tests) -> None:
        self.tests, self.analysis = tests, tests.analysis
        self.follow_up_methods: list[Text] = []
        self.results: list[Prose] = []
        self.cited: set[Reference] = set()
        self.tables: dict[str, FrameTable] = {}  # in order of mention

    def cite(self, *sources: Reference) -> str:
        self.cited.update(sources)
        return "; ".join(source.citation for source in sorted(sources))

    def with_citations(self, text: str) -> str:
        """`{RUBIN_1976}` cites that entry of `references`. Other braces are a user's text."""

        def cited(key: re.Match[str]) -> str:
            source = getattr(references, key[1], None)
            return self.cite(source) if isinstance(source, Reference) else key[0]

        return re.sub(r"\{([A-Z]+_\d{4})\}", cited, text)

    def mention(self, table: FrameTable) -> CrossReference:
        """Such as "Table 2". A table that is mentioned twice is printed once."""
        assert table.caption is not None
        content = plain(table.caption.title) + plain(table.caption.note) + table.frame.to_csv()
        key = f"tab:{sha256(content.encode(errors='replace')).hexdigest()[:8]}"
        self.tables.setdefault(key, replace(table, caption=replace(table.caption, key=key)))
        return CrossReference(f"Table {list(self.tables).index(key) + 1}", key)

    def add_results(self, *sentences: Text) -> None:
        if any(sentences):
            self.results.append(Prose(chained(sentences)))

    def add_methods(self, *sentences: Text) -> None:
        self.follow_up_methods += [s for s in sentences if s and s not in self.follow_up_methods]

    def require_same_fit(self, analysis: Analysis) -> None:
        if analysis.estimation is not self.analysis.estimation:
            raise DataError(
                "report() was given a follow-up of another fit, or of an earlier run of this one. "
                'Make it again from this fit, as in fit.report(fit.posthoc("group")).'
            )
