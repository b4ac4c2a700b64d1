"""Split a formula into tokens, and step through them."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from .. import _limits
from .._wording import canonical, shorten
from ..errors import FormulaError

# Any non-ASCII character may stand in a name: `\w` would miss combining marks.
_LETTER = r"(?:[A-Za-z_.]|[^\s\x00-\x7f])"
_NAME = rf"{_LETTER}(?:{_LETTER}|[0-9])*"
NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
SIGNED_NUMBER = re.compile(f"[-+]?{NUMBER}")
_TOKEN = re.compile(
    rf"""(?P<space>\s+)
    |(?P<number>{NUMBER})
    |(?P<name>{_NAME})
    |(?P<backticked>`(?:\\[`\\]|[^`])*`)
    |(?P<string>"(?:\\["\\]|[^"])*"|'(?:\\['\\]|[^'])*')
    |(?P<symbol>%in%|\*\*|[-+*/:^(),=~])
    |(?P<other>.)""",
    re.VERBOSE,
)


class Token(NamedTuple):
    kind: str
    text: str
    start: int
    end: int


def is_bare(name: str) -> bool:
    """Whether a formula can hold this column name without backticks."""
    match = _TOKEN.match(name)
    return bool(match and match.lastgroup == "name" and match[0] == name != ".")


def spelled(name: str) -> str:
    """A column name as a formula spells it."""
    return name if is_bare(name) else "`" + re.sub(r"([`\\])", r"\\\1", name) + "`"


def tokenize(text: str) -> list[Token]:
    if len(text) > _limits.FORMULA_LENGTH:
        raise FormulaError(
            f"The formula has {len(text):,} characters; the limit is "
            f"{_limits.FORMULA_LENGTH:,}. Give the columns shorter names."
        )
    tokens = []
    for match in _TOKEN.finditer(text):
        kind, word = str(match.lastgroup), match[0]
        if kind in ("backticked", "string"):
            word = re.sub(rf"\\([\\{word[0]}])", r"\1", word[1:-1])
        if kind != "space":
            tokens.append(Token(kind, canonical(word), match.start(), match.end()))
    return tokens


class Cursor:
    """A position in the tokens of one side of a formula."""

    def __init__(self, text: str, tokens: Sequence[Token]) -> None:
        self.text = text
        self.position = 0
        self._tokens = tokens
        self._depth = 0
        end = tokens[-1].end if tokens else len(text)
        self._end = Token("end", "", end, end)

    def peek(self, ahead: int = 0) -> Token:
        index = self.position + ahead
        return self._tokens[index] if index < len(self._tokens) else self._end

    def at(self, *symbols: str, ahead: int = 0) -> bool:
        token = self.peek(ahead)
        return token.kind == "symbol" and token.text in symbols

    def take(self) -> Token:
        token = self.peek()
        self.position += 1
        return token

    def accept(self, *symbols: str) -> str | None:
        return self.take().text if self.at(*symbols) else None

    def expect(self, symbol: str) -> None:
        if not self.accept(symbol):
            raise self.unexpected(repr(symbol))

    def finish(self) -> None:
        if self.peek().kind != "end":
            raise self.unexpected("an operator")

    def at_call(self) -> bool:
        return self.peek().kind == "name" and self.at("(", ahead=1)

    def column(self) -> str:
        """Read a bare name, a name in backticks, or `Q("name")`."""
        if self.at_call() and self.peek().text == "Q":
            self.position += 2
            if self.peek().kind not in ("string", "name", "backticked"):
                raise self.unexpected("a column name in quotes")
            name = self.take().text
            self.expect(")")
            return name
        if self.at_call() or self.peek().kind not in ("name", "backticked"):
            raise self.unexpected("a column name")
        return self.take().text

    def text_since(self, position: int) -> str:
        return self.text[self._tokens[position].start : self._tokens[self.position - 1].end]

    @contextmanager
    def deeper(self) -> Iterator[None]:
        self._depth += 1
        if self._depth > _limits.FORMULA_DEPTH:
            raise FormulaError(
                f"The formula is nested too deeply; the limit is {_limits.FORMULA_DEPTH} "
                "levels. Remove brackets that are not needed."
            )
        yield
        self._depth -= 1

    def unexpected(self, wanted: str) -> FormulaError:
        token = self.peek()
        found = "nothing" if token.kind == "end" else repr(shorten(token.text))
        near = self.text[max(0, token.start - 40) : token.start + 20]
        return FormulaError(
            f"Expected {wanted} but found {found} at character {token.start + 1} of the formula, "
            f"near {near!r}. Formulas are not Python: compute new columns in the data frame, and "
            "put names with spaces or symbols in backticks."
        )
