"""The base of every result that prints itself."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from typing import IO, Any, NoReturn, TypeAlias

from . import html, latex, markdown, text, word
from .document import Block, Equation, Settled, for_manuscript, for_screen
from .style import Style, settled

Destination: TypeAlias = str | PathLike[str] | IO[bytes]


class Printable(ABC):
    """Immutable, and shown as text in a terminal and as HTML in a notebook."""

    def _set(self, **members: Any) -> None:
        self.__dict__.update(members)

    def __setattr__(self, name: str, value: object = None) -> NoReturn:
        raise AttributeError(f"A {type(self).__name__} cannot be changed.")

    __delattr__ = __setattr__

    @abstractmethod
    def _blocks(self) -> Sequence[Block]: ...

    def _apa_blocks(self) -> Sequence[Block]:
        """What a journal gets: for most results, tables with a caption and nothing else."""
        return self._blocks()

    def _on_screen(self) -> list[Settled]:
        return settled(for_screen(self._blocks()), Style())

    def _exported(
        self, style: str | None, digits: int | None, number: int | None, title: str | None
    ) -> list[Settled]:
        chosen = Style.of(style, digits, number, title)
        return settled(for_manuscript(self._apa_blocks() if chosen.apa else self._blocks()), chosen)

    def __repr__(self) -> str:
        return text.render(self._on_screen(), text.screen_encoding())

    def __str__(self) -> str:
        # `print` may write to a file in another encoding, so our one symbol becomes ASCII.
        blocks = [
            replace(block, text=block.text.replace("⊗", text.KRONECKER))
            if isinstance(block, Equation)
            else block
            for block in self._on_screen()
        ]
        return text.render(blocks, text.screen_encoding())

    def _repr_html_(self) -> str | None:
        return html.render(self._on_screen())

    def to_html(
        self,
        *,
        style: str | None = None,
        digits: int | None = None,
        number: int | None = None,
        title: str | None = None,
    ) -> str:
        """HTML for a manuscript: all rows, and no advice to the analyst.

        `style="apa"` gives the tables of `to_docx`, and the other arguments are as there.
        """
        return html.render(self._exported(style, digits, number, title))

    def to_latex(
        self,
        *,
        style: str | None = None,
        digits: int | None = None,
        number: int | None = None,
        title: str | None = None,
    ) -> str:
        """A fragment for the body of a LaTeX document. It needs no package.

        `style="apa"` gives the tables of `to_docx`, and the other arguments are as there.
        """
        return latex.render(self._exported(style, digits, number, title))

    def to_markdown(
        self,
        *,
        style: str | None = None,
        digits: int | None = None,
        number: int | None = None,
        title: str | None = None,
    ) -> str:
        """Markdown with pipe tables.

        `style="apa"` gives the tables of `to_docx`, and the other arguments are as there.
        """
        return markdown.render(self._exported(style, digits, number, title))

    def to_docx(
        self,
        path: Destination,
        *,
        digits: int | None = None,
        number: int | None = None,
        title: str | None = None,
    ) -> None:
        """Write a Word file in APA style, replacing any file at `path`.

        A table has a title, the usual symbols, each interval in one cell, and one note. `digits`
        sets the decimals of all numbers but counts and p-values. `number` is that of the first
        table, and `title` replaces the title of a single one.
        """
        word.write(self._exported("apa", digits, number, title), path)


class Shown(Printable):
    """Blocks that are ready to print, and those for a journal if they differ."""

    _content: tuple[Block, ...]
    _apa_content: tuple[Block, ...]

    def __init__(self, blocks: Sequence[Block], apa: Sequence[Block] = ()) -> None:
        self._set(_content=tuple(blocks), _apa_content=tuple(apa or blocks))

    def _blocks(self) -> Sequence[Block]:
        return self._content

    def _apa_blocks(self) -> Sequence[Block]:
        return self._apa_content


class Tabular(Printable):
    """A result that holds a table."""

    @property
    def _csv(self) -> Any:
        return self.table  # type: ignore[attr-defined]

    def to_csv(self, path: Any = None, **options: Any) -> str | None:
        """Write the table's unrounded numbers, with the arguments of `pandas.DataFrame.to_csv`."""
        table = self._csv
        text: str | None = table.to_csv(path, **{"index": any(table.index.names)} | options)
        return text
