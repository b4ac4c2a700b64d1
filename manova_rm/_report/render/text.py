"""Aligned text within 100 columns, in the characters that the stream can encode."""

import re
import sys
import unicodedata
from collections.abc import Sequence
from itertools import groupby, zip_longest

from ..._wording import shorten
from .document import (
    LEFT_TO_RIGHT_MARK,
    Heading,
    Prose,
    Settled,
    Table,
    Text,
    left_to_right,
    one_line,
    panels,
    plain,
)

WIDTH = 100
_NARROWEST_LABEL = 14
_GAP = "  "
KRONECKER = "(x)"
_STAND_INS = {
    **{"⊗": KRONECKER, "·": ".", "×": "x", "±": "+/-", "≤": "<=", "≥": ">=", "²": "^2", "³": "^3"},
    **{"°": "deg", "–": "-", "—": "-", "−": "-", "‘": "'", "’": "'", "“": '"', "”": '"'},
    **dict(zip("ßøØæÆœŒłŁ", ("ss", "o", "O", "ae", "AE", "oe", "OE", "l", "L"))),
    **{
        letter: case(unicodedata.name(letter).split()[-1].replace("LAMDA", "LAMBDA"))
        for small in "αβγδεζηθικλμνξοπρστυφχψω"
        for letter, case in ((small, str.lower), (small.upper(), str.title))
    },
}


def render(blocks: Sequence[Settled], encoding: str) -> str:
    def clean(text: Text) -> str:
        return _spelled_for(one_line(plain(text)), encoding)

    lines: list[str] = []
    previous = None
    for block in blocks:
        if lines and (isinstance(block, Heading | Prose | Table) or isinstance(previous, Table)):
            lines += [] if isinstance(previous, Heading) else [""]
        if isinstance(block, Table):
            rows = [list(map(clean, row)) for row in (block.header, *block.rows)]
            grid = _table(rows, block.labels, list(map(clean, block.spanners)))
            if (caption := block.caption) is None:
                lines += grid
            else:
                lines += _wrap(f"Table {caption.number}. {clean(caption.title)}", WIDTH)
                lines += [*grid, *_wrap(clean(caption.full_note), WIDTH)]
        else:
            lines += _wrap(clean(block.text), WIDTH)
        previous = block
    page = "\n".join(lines)
    can_mark = _spelled_for(LEFT_TO_RIGHT_MARK, encoding) == LEFT_TO_RIGHT_MARK
    return left_to_right(page) if can_mark else page


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    wide = sum(unicodedata.east_asian_width(c) in "WF" for c in text)
    return len(text) + wide - sum(bool(unicodedata.combining(c)) for c in text)


def _wrap(text: str, width: int) -> list[str]:
    """Break after spaces and colons, and inside a word only if it is longer than a line."""
    lines = [""]
    for word in re.findall(r"[^ :]+:?\s*|[ :]", text):
        for piece in word if _width(word.rstrip()) > width else [word]:
            if _width((lines[-1] + piece).rstrip()) > width:
                lines.append("")
            lines[-1] += piece
    return [line.rstrip() for line in lines]


def _table(rows: list[list[str]], n_labels: int, spanners: list[str]) -> list[str]:
    widths = [min(WIDTH // 2 - 2, max(map(_width, column))) for column in zip(*rows)]
    for text, run in _runs(spanners, range(len(spanners))):
        widths[run[-1]] += max(min(_width(text), WIDTH // 3) - _span(widths, run), 0)
    labels = list(range(n_labels))
    while labels and sum(widths) + len(_GAP) * (len(widths) - 1) > WIDTH:
        widest = max(labels, key=widths.__getitem__)
        if widths[widest] <= _NARROWEST_LABEL:
            break
        widths[widest] -= 1
    # What still does not fit goes on in further panels, which repeat the labels if they can.
    repeated = labels if sum(widths[i] + len(_GAP) for i in labels) <= WIDTH // 2 else []
    padded_widths = [width + len(_GAP) for width in widths]
    lines: list[str] = []
    for panel in panels(padded_widths, repeated, WIDTH + len(_GAP)):
        lines += [""] if lines else []
        if spanners:
            above = (_spanner(text, _span(widths, run)) for text, run in _runs(spanners, panel))
            lines.append(_GAP.join(above).rstrip())
        for row in rows:
            cells = [_wrap(row[i], widths[i]) for i in panel]
            for parts in zip_longest(*cells, fillvalue=""):
                padded = (_pad(p, widths[i], left=i < n_labels) for i, p in zip(panel, parts))
                lines.append(_GAP.join(padded).rstrip())
            if row is rows[0]:
                lines.append(_GAP.join("-" * widths[i] for i in panel))
    return lines


def _runs(spanners: list[str], columns: Sequence[int]) -> list[tuple[str, list[int]]]:
    return [(text, list(run)) for text, run in groupby(columns, spanners.__getitem__)]


def _span(widths: list[int], columns: list[int]) -> int:
    return sum(widths[i] for i in columns) + len(_GAP) * (len(columns) - 1)


def _spanner(text: str, width: int) -> str:
    text = shorten(text, WIDTH // 3)
    return _pad(" " * ((width - _width(text)) // 2) + text, width, left=True)


def _pad(text: str, width: int, *, left: bool) -> str:
    space = " " * (width - _width(text))
    return text + space if left else space + text


def screen_encoding() -> str:
    """There may be no stream, as under pythonw, or one that takes any text."""
    encoding = getattr(sys.stdout, "encoding", None)
    return encoding if isinstance(encoding, str) and _fits("a", encoding) else "utf-8"


def _spelled_for(text: str, encoding: str) -> str:
    if text.isascii() or _fits(text, encoding):
        return text
    return "".join(c if _fits(c, encoding) else _stand_in(c) for c in text)


def _fits(text: str, encoding: str) -> bool:
    try:
        text.encode(encoding)
    except (UnicodeError, LookupError):
        return False
    return True


def _stand_in(character: str) -> str:
    """A name or the letter without its accent; failing that, the character's code."""
    parts = (c for c in unicodedata.normalize("NFKD", character) if not unicodedata.combining(c))
    found = _STAND_INS.get(character) or "".join(_STAND_INS.get(c, c) for c in parts)
    return found if found.isascii() else character.encode("ascii", "backslashreplace").decode()
