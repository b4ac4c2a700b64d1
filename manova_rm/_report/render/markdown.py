"""Markdown with pipe tables, and mathematics between dollar signs."""

import re
from collections.abc import Sequence

from .document import Block, Equation, Heading, Prose, Table, one_line

_ENTITIES = {"<": "&lt;", ">": "&gt;", "&": "&amp;"}


def render(blocks: Sequence[Block]) -> str:
    return "\n\n".join(map(_block, blocks)) + "\n"


def _escape(text: str) -> str:
    return _inline(text).strip()


def _inline(text: str) -> str:
    """What cannot be markup stays readable: `a_b`, `<0.1`, `A & B`."""
    pattern = r"<(?![ \d])|&(?! )|[>\\`*\[\]|$~^#@]|(?<![^\W_])_|_(?![^\W_])"
    return re.sub(pattern, lambda m: _ENTITIES.get(m[0], "\\" + m[0]), one_line(text))


def _block(block: Block) -> str:
    if isinstance(block, Table):
        rule = [":--" if i < block.labels else "--:" for i in range(len(block.header))]
        header, *rows = (map(_escape, row) for row in (block.header, *block.rows))
        return "\n".join("| " + " | ".join(row) + " |" for row in (header, rule, *rows))
    if isinstance(block, Equation):
        return f"$${block.latex}$$"
    if isinstance(block, Prose):
        return block.marked_up("markdown", _inline, "*%s*")
    if isinstance(block, Heading):
        return f"#### {_escape(block.text)}"
    # A paragraph that starts with a user's name must not become a list item.
    text = re.sub(r"^(\d*)([-+.)])", r"\1\\\2", _escape(block.text))
    return f"**{text}**" if block.strong else text
