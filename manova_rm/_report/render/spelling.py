"""Readable stand-ins for the characters that a stream cannot encode."""

import sys
import unicodedata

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


def screen_encoding() -> str:
    """There may be no stream, as under pythonw, or one that takes any text."""
    encoding = getattr(sys.stdout, "encoding", None)
    return encoding if isinstance(encoding, str) and _fits("a", encoding) else "utf-8"


def spelled_for(text: str, encoding: str) -> str:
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
