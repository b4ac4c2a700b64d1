"""Markdown with pipe tables, and mathematics between dollar signs."""

import re
from collections.abc import Sequence

from .document import (
    Equation,
    Heading,
    Prose,
    Settled,
    Table,
    Text,
    left_to_right,
    marked_up,
    one_line,
)
from .latex import scripted

_ENTITIES = {"<": "&lt;", ">": "&gt;", "&": "&amp;"}


def render(blocks: Sequence[Settled]) -> str:
    return "\n\n".join(map(_block, blocks)) + "\n"


def _text(text: Text) -> str:
    return marked_up(text, _escape, "*%s*", scripted).strip()


def _escape(text: str) -> str:
    """What cannot be markup stays readable: `a_b`, `<0.1`, `A & B`."""
    pattern = r"<(?![ \d])|&(?! )|[>\\`*\[\]|$~^#@]|(?<![^\W_])_|_(?![^\W_])"
    escaped = re.sub(pattern, lambda m: _ENTITIES.get(m[0], "\\" + m[0]), one_line(text))
    return left_to_right(escaped)


def _block(block: Settled) -> str:
    if isinstance(block, Table):
        return _table(block)
    if isinstance(block, Equation):
        return f"$${block.latex}$$"
    if isinstance(block, Prose):
        return _text(block.pieces)
    if isinstance(block, Heading):
        return f"#### {_text(block.text)}"
    # A paragraph that starts with a user's name must not become a list item.
    text = re.sub(r"^(\d*)([-+.)])", r"\1\\\2", _text(block.text))
    return f"**{text}**" if block.strong else text


def _table(table: Table) -> str:
    rule = [":--" if i < table.labels else "--:" for i in range(len(table.header))]
    header, *rows = (map(_text, row) for row in (table.flat_header, *table.rows))
    grid = "\n".join("| " + " | ".join(row) + " |" for row in (header, rule, *rows))
    if (caption := table.caption) is None:
        return grid
    parts = [f"**Table {caption.number}**", f"*{_text(caption.title)}*", grid]
    return "\n\n".join([*parts, _text(caption.full_note)]).rstrip()
