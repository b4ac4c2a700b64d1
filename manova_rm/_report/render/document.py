"""The few kinds of block that every printed result is made of. All of them hold plain text."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Paragraph:
    text: str
    strong: bool = False
    advice: bool = False  # for the analyst, and not for the readers of a manuscript


@dataclass(frozen=True)
class Equation:
    """Mathematics that the package wrote: `latex` holds no user's text."""

    text: str
    latex: str


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int  # the leading columns that name a row; the others hold numbers


@dataclass(frozen=True)
class Italic:
    text: str


@dataclass(frozen=True)
class Symbol:
    """A sign that the package wrote, in the markup of each format. `text` is ASCII."""

    text: str
    html: str
    markdown: str
    latex: str


Piece = str | Italic | Symbol


@dataclass(frozen=True)
class Prose:
    """A paragraph of a manuscript."""

    pieces: tuple[Piece, ...]
    hanging: bool = False  # an entry in a list of references

    @property
    def text(self) -> str:
        return "".join(piece if isinstance(piece, str) else piece.text for piece in self.pieces)

    def marked_up(self, form: str, escape: Callable[[str], str], italic: str) -> str:
        """`form` is a field of `Symbol`, and `italic` a template with one `%s`."""

        def one(piece: Piece) -> str:
            if isinstance(piece, Symbol):
                return str(getattr(piece, form))
            return escape(piece) if isinstance(piece, str) else italic % escape(piece.text)

        return "".join(map(one, self.pieces))


Block = Heading | Paragraph | Prose | Equation | Table

_ROWS_ON_SCREEN = 200


def for_screen(blocks: Sequence[Block]) -> list[Block]:
    """Cut long tables, and say so."""
    shown: list[Block] = []
    for block in blocks:
        if isinstance(block, Table) and len(block.rows) > _ROWS_ON_SCREEN:
            rest = len(block.rows) - _ROWS_ON_SCREEN
            shown.append(replace(block, rows=block.rows[:_ROWS_ON_SCREEN]))
            shown.append(Paragraph(f"... and {rest:,} more rows; the data frame has them all."))
        else:
            shown.append(block)
    return shown


def for_manuscript(blocks: Sequence[Block]) -> list[Block]:
    """Without the advice to the analyst."""
    return [block for block in blocks if not (isinstance(block, Paragraph) and block.advice)]


def panels(widths: Sequence[int], repeated: Sequence[int], limit: int) -> list[list[int]]:
    """Split a table's columns into runs that fit a line. Each starts with the `repeated` ones."""
    found = [list(repeated)]
    for column in range(len(repeated), len(widths)):
        if sum(widths[i] for i in found[-1]) + widths[column] > limit:
            found.append(list(repeated))
        found[-1].append(column)
    return found


def one_line(text: str) -> str:
    """Line breaks and control characters in a name must not reach the output."""
    return "".join(
        " " if c < " " or "\x7f" <= c <= "\xa0" or c in "\u2028\u2029" else c for c in text
    )
