"""The base of every result that prints itself."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NoReturn

from . import html, latex, markdown, text
from .document import Block, Equation, for_manuscript, for_screen
from .spelling import KRONECKER, screen_encoding


class Printable(ABC):
    """Immutable, and shown as text in a terminal and as HTML in a notebook."""

    def _set(self, **members: Any) -> None:
        self.__dict__.update(members)

    def __setattr__(self, name: str, value: object = None) -> NoReturn:
        raise AttributeError(f"A {type(self).__name__} cannot be changed.")

    __delattr__ = __setattr__

    @abstractmethod
    def _blocks(self) -> Sequence[Block]: ...

    def __repr__(self) -> str:
        return text.render(for_screen(self._blocks()), screen_encoding())

    def __str__(self) -> str:
        # `print` may write to a file in another encoding, so our one symbol becomes ASCII.
        blocks = [
            replace(block, text=block.text.replace("⊗", KRONECKER))
            if isinstance(block, Equation)
            else block
            for block in for_screen(self._blocks())
        ]
        return text.render(blocks, screen_encoding())

    def _repr_html_(self) -> str | None:
        return html.render(for_screen(self._blocks()))

    def to_html(self) -> str:
        """HTML for a manuscript: all rows, and no advice to the analyst."""
        return html.render(for_manuscript(self._blocks()))

    def to_latex(self) -> str:
        """A fragment for the body of a LaTeX document. It needs no package."""
        return latex.render(for_manuscript(self._blocks()))

    def to_markdown(self) -> str:
        """Markdown with pipe tables."""
        return markdown.render(for_manuscript(self._blocks()))


class Shown(Printable):
    """Blocks that are ready to print."""

    _content: tuple[Block, ...]

    def __init__(self, blocks: Sequence[Block]) -> None:
        self._set(_content=tuple(blocks))

    def _blocks(self) -> Sequence[Block]:
        return self._content
