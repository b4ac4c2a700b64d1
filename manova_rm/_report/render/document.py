"""The few kinds of block that every printed result is made of. None of them holds markup."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import pandas as pd


@dataclass(frozen=True)
class Italic:
    text: str


@dataclass(frozen=True)
class Symbol:
    """A sign that the package wrote. `text` stands for it where only ASCII is safe."""

    text: str
    sign: str
    superscript: str = ""
    subscript: str = ""

    @property
    def italic(self) -> bool:
        """APA style sets Latin letters in italics, and Greek ones upright."""
        return self.sign.isascii() and self.sign.isalpha()


@dataclass(frozen=True)
class Number:
    """A number in a sentence. The `digits=` of an export replaces its `decimals`."""

    value: float
    decimals: int
    share: bool = False  # it cannot pass 1, so APA style gives it no 0 before the point

    @property
    def text(self) -> str:
        size = abs(self.value)
        if 0 < size < math.inf and (self.decimals > 7 or size > 1e16):
            digits = math.floor(math.log10(size)) + self.decimals
            return f"{self.value:.{min(max(digits, 0), 15)}e}"
        text = f"{self.value:z.{min(self.decimals, 7)}f}"
        return re.sub(r"^(-?)0\.", r"\1.", text) if self.share else text

    @property
    def typeset(self) -> str:
        """With a true minus sign."""
        return self.text.replace("-", "−").replace("inf", "∞")


@dataclass(frozen=True)
class CrossReference:
    """To the table whose caption has this `key`. LaTeX numbers tables itself."""

    text: str
    key: str


Piece = str | Italic | Symbol | Number | CrossReference
Text = str | tuple[Piece, ...]


def pieces(text: Text | Piece) -> tuple[Piece, ...]:
    return text if isinstance(text, tuple) else (text,)


def phrase(template: str, *values: Text | Piece) -> tuple[Piece, ...]:
    """Our own `template`, with `*italics*` and a `{}` for each value. Values are never parsed."""
    literal = template.split("{}")
    found: list[Piece] = []
    for words, value in zip(literal, (*values, ()), strict=True):
        found += (Italic(part) if i % 2 else part for i, part in enumerate(words.split("*")))
        found += pieces(value)
    return tuple(piece for piece in found if piece != "")


def chained(texts: Sequence[Text], separator: Text | Piece = " ") -> tuple[Piece, ...]:
    """`str.join` for texts with symbols. Empty ones are left out."""
    gap = pieces(separator)
    return tuple(piece for text in texts if text for piece in (*gap, *pieces(text)))[len(gap) :]


def plain(text: Text) -> str:
    if isinstance(text, str):
        return text
    return "".join(piece if isinstance(piece, str) else piece.text for piece in pieces(text))


def marked_up(
    text: Text, escape: Callable[[str], str], italic: str, scripted: Callable[[Symbol], str]
) -> str:
    """`italic` is a template with one `%s`. `scripted` writes a sub- or superscript."""

    def one(piece: Piece) -> str:
        if isinstance(piece, Symbol):
            return scripted(piece) if piece.subscript or piece.superscript else escape(piece.sign)
        if isinstance(piece, Italic):
            return italic % escape(piece.text)
        return escape(piece.typeset if isinstance(piece, Number) else plain((piece,)))

    return "".join(map(one, pieces(text)))


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Paragraph:
    text: str
    strong: bool = False
    advice: bool = False  # for the analyst, and not for the readers of a manuscript


@dataclass(frozen=True)
class Prose:
    """A paragraph of a manuscript."""

    pieces: tuple[Piece, ...]
    hanging: bool = False  # an entry in a list of references

    @property
    def text(self) -> str:
        return plain(self.pieces)


@dataclass(frozen=True)
class Equation:
    """Mathematics that the package wrote: `latex` holds no user's text."""

    text: str
    latex: str


@dataclass(frozen=True)
class Caption:
    """What a table of a manuscript has above and below it."""

    title: Text
    note: Text = ""
    number: int = 1
    key: str = ""
    fixed: bool = False  # the user chose the number

    @property
    def full_note(self) -> tuple[Piece, ...]:
        return phrase("*Note.* {}", self.note) if self.note else ()


@dataclass(frozen=True)
class Table:
    """Cells whose digits are settled."""

    header: Sequence[Text]
    rows: Sequence[Sequence[Text]]
    labels: int  # the leading columns that name a row; the others hold numbers
    caption: Caption | None = None
    spanners: Sequence[str] = ()  # above each heading; equal neighbours share one

    @property
    def flat_header(self) -> list[Text]:
        """For formats that cannot merge cells."""
        spanners = self.spanners or [""] * len(self.header)
        return [chained([above, below], ": ") for above, below in zip(spanners, self.header)]


@dataclass(frozen=True, eq=False)
class FrameTable:
    """A table that still has its numbers, so that each export can choose their form.

    A column's name says how it is printed (see `style`). With a `caption` it is in APA style.
    """

    frame: pd.DataFrame
    labels: int
    # For each column in the units of an outcome: the error or spread that sets each row's digits.
    steps: Mapping[str, Sequence[float]] = field(default_factory=dict)
    confidence: float | None = None
    headings: Mapping[str, Text] = field(default_factory=dict)  # in place of the usual ones
    caption: Caption | None = None
    brackets: Mapping[str, str] = field(default_factory=dict)  # as the error in "2.4 (0.3)"
    spanners: Mapping[str, str] = field(default_factory=dict)
    blank: bool = False  # a missing number has no place, as the F of an error term


Settled = Heading | Paragraph | Prose | Equation | Table
Block = Settled | FrameTable

_ROWS_ON_SCREEN = 200


def for_screen(blocks: Sequence[Block]) -> list[Block]:
    """Cut long tables, and say so."""
    shown: list[Block] = []
    for block in blocks:
        rest = 0
        if isinstance(block, Table):
            rest = len(block.rows) - _ROWS_ON_SCREEN
            block = replace(block, rows=block.rows[:_ROWS_ON_SCREEN])
        elif isinstance(block, FrameTable):
            rest = len(block.frame) - _ROWS_ON_SCREEN
            block = replace(block, frame=block.frame.iloc[:_ROWS_ON_SCREEN])
        shown.append(block)
        if rest > 0:
            shown.append(Paragraph(f"... and {rest:,} more rows; the data frame has them all."))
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
    return re.sub("[\x00-\x1f\x7f-\xa0\u2028\u2029\ud800-\udfff\ufffe\uffff]", " ", text)


_RIGHT_TO_LEFT = "\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc"
LEFT_TO_RIGHT_MARK = "\u200e"


def left_to_right(text: str) -> str:
    """Fence in Hebrew or Arabic words, which would reverse the numbers that follow them."""
    run = f"[{_RIGHT_TO_LEFT}](?: ?[{_RIGHT_TO_LEFT}0-9])*"
    return re.sub(run, rf"{LEFT_TO_RIGHT_MARK}\g<0>{LEFT_TO_RIGHT_MARK}", text)
