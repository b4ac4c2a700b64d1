"""Names as text, and small pieces of the sentences in messages."""

import difflib
import unicodedata
from collections.abc import Iterable, Sequence
from itertools import islice


def canonical(name: str) -> str:
    """The form in which names and levels are matched: Unicode can write an accent in two ways."""
    return unicodedata.normalize("NFC", name).strip()


def shorten(text: str, width: int = 80) -> str:
    return text if len(text) <= width else text[: width - 3] + "..."


def listing(
    items: Iterable[object], *, total: int | None = None, most: int = 8, separator: str = ", "
) -> str:
    """Join the first items and count the rest. A long or lazy source states its `total`."""
    if total is None:
        items = list(items)
        total = len(items)
    shown = [shorten(str(item), 120) for item in islice(items, most)]
    rest = total - len(shown)
    return separator.join(shown) + (f" and {rest:,} more" if rest > 0 else "")


def quoted(names: Iterable[object], *, most: int = 8) -> str:
    return listing((repr(name) for name in names), most=most)


def joined(words: Sequence[str]) -> str:
    """With the serial comma of APA style."""
    return " and ".join(words) if len(words) < 3 else f"{', '.join(words[:-1])}, and {words[-1]}"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def suggestion(name: str, known: Sequence[str], plural: str) -> str:
    """A sentence with the closest known names, or else with the first of them."""
    folded = {other.casefold(): other for other in known[:5_000]}
    close = difflib.get_close_matches(name[:100].casefold(), list(folded), n=3)
    if close:
        return "Did you mean " + " or ".join(repr(folded[match]) for match in close) + "?"
    return f"The {plural} are {quoted(known, most=20)}."
