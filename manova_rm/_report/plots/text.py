"""Labels that stay text, measured in the font in use and wrapped to the room that they have.

Lengths are in inches, and font sizes in points.
"""

import re
import warnings
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

from ..render.document import one_line

# Hinting makes letters on a screen a little wider than their outlines.
_HINTING = 1.06
_LINE_SPACING = 1.25
# A word that is wider than this many font sizes may be broken; about 16 letters.
_WIDEST_WORD = 9.0
_SMALLER_FONTS = (1.0, 0.85, 0.7)
_WORDS = re.compile(r"\S+\s*")
_PARTS_OF_A_WORD = re.compile(r"[^_/:.,-]*[_/:.,-]+\s*|.+")


def font_size(setting: Any = "font.size") -> float:
    """One of matplotlib's settings, which the user's style may have changed."""
    from matplotlib import rcParams
    from matplotlib.font_manager import FontProperties

    return float(FontProperties(size=rcParams[setting]).get_size_in_points())


def font_sizes(setting: str) -> list[float]:
    """The usual size, and the smaller ones that crowded labels may take."""
    return [share * font_size(setting) for share in _SMALLER_FONTS]


def text_width(text: str, size: float) -> float:
    return _width(text, size, _fonts())


def text_height(text: str, size: float) -> float:
    return _LINE_SPACING * size * (text.count("\n") + 1) / 72


def _fonts() -> tuple[str, ...]:
    """The fonts in use, which are the key of cached widths."""
    from matplotlib import rcParams

    return (*rcParams["font.family"], rcParams["font.sans-serif"][0], rcParams["font.serif"][0])


def _width(text: str, size: float, fonts: tuple[str, ...]) -> float:
    widths = _letter_widths(fonts)
    for letter in set(text).difference(widths):
        widths[letter] = _outline_width(f"|{letter}|") - _outline_width("||")
    return _HINTING * size * sum(map(widths.__getitem__, text))


@lru_cache(maxsize=8)
def _letter_widths(fonts: tuple[str, ...]) -> dict[str, float]:
    """The cache of letters' widths in these fonts, at a size of one point."""
    return {}


def _outline_width(text: str) -> float:
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a missing glyph is reported when it is drawn
        width, *_ = text_to_path.get_text_width_height_descent(text, FontProperties(size=72), False)
    return float(width) / 72**2


def wrap(text: str, width: float, size: float) -> str:
    """Lines of at most `width`, ready to draw: matplotlib reads dollar signs as mathematics."""
    return "\n".join(_lines(text, width, size, _fonts())).replace("$", r"\$")


def wrap_difference(text: str, width: float, size: float) -> str:
    """As `wrap`, but breaks first between the factors of a product, and then before a minus."""
    if text_width(text, size) > width:
        for joint in (" x ", " - "):
            first, found, rest = text.partition(joint)
            if found and (first.endswith(")") if joint == " x " else joint not in rest):
                second = wrap_difference(f"{joint.strip()} {rest}", width, size)
                return f"{wrap_difference(first, width, size)}\n{second}"
    return wrap(text, width, size)


def narrowest(texts: Iterable[str], size: float, lines: int) -> float:
    """The width in which each text takes at most so many lines, with ordinary words whole."""
    width = size / 72
    for text in map(one_line, set(texts)):
        longest = max((text_width(word, size) for word in text.split()), default=0.0)
        width = max(width, min(longest, _WIDEST_WORD * size / 72), text_width(text, size) / lines)
        while len(_lines(text, width, size, _fonts())) > lines:
            width *= 1.1
    return width


@lru_cache(maxsize=1024)
def _lines(text: str, width: float, size: float, fonts: tuple[str, ...]) -> tuple[str, ...]:
    """Break at spaces; a word that is too long at its punctuation, or else anywhere."""

    def fits(line: str) -> bool:
        return _width(line.rstrip(), size, fonts) <= width

    if fits(text := one_line(text)):
        return (text,)
    lines = [""]
    for word in _WORDS.findall(text):
        for part in [word] if fits(word) else _PARTS_OF_A_WORD.findall(word):
            for piece in [part] if fits(part) else part:
                if lines[-1] and not fits(lines[-1] + piece):
                    lines.append("")
                lines[-1] += piece
    return tuple(line.rstrip() for line in lines)
