"""A report while it is written: its paragraphs, and the sources and tables that they mention."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from hashlib import sha256
from typing import NamedTuple

import pandas as pd

from ..._inference.analysis import Analysis
from ..._inference.findings import repeated_term
from ..._inference.followups.posthoc import Comparisons
from ..._inference.tests import Tests
from ..render.document import CrossReference, FrameTable, Prose, Text, chained, plain
from . import references
from .references import Publication


class WriteUp(NamedTuple):
    """How a follow-up enters a report."""

    analysis: Analysis
    write: Callable[["Paper"], None]
    comparisons: Comparisons | None = None


class Paper:
    def __init__(self, tests: Tests, comparisons: Sequence[Comparisons] = ()) -> None:
        self.tests, self.analysis, self.comparisons = tests, tests.analysis, comparisons
        self.follow_up_methods: list[Text] = []
        self.results: list[Prose] = []
        self.cited: set[Publication] = set()
        self.tables: dict[str, FrameTable] = {}  # in order of mention

    def cite(self, *keys: str) -> str:
        sources = sorted(filter(None, map(references.source, keys)))
        self.cited.update(sources)
        return "; ".join(source.citation for source in sources)

    def with_citations(self, text: str) -> str:
        """`{RUBIN_1976}` cites that source. Other braces are a user's text."""
        return re.sub(r"\{([A-Z]+_\d{4})\}", lambda key: self.cite(key[1]) or key[0], text)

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

    def repeated(self, found: Comparisons) -> str | None:
        """The tested term that is this very comparison."""
        label = repeated_term(found)
        return None if label is None or pd.isna(self.tests.reported.loc[label, "p"]) else label

    def compares(self, factors: Sequence[str], by: Sequence[str], rows: int | None = None) -> bool:
        """Whether a follow-up has pairs of these factors' levels, and so many `rows` of them."""
        return any(
            (set(found.family.factors), set(found.family.by)) == (set(factors), set(by))
            and found.family.differences
            and found.estimand.slope is None
            and rows in (None, len(found.table))
            for found in self.comparisons
        )
