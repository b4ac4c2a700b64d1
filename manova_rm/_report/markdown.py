"""Markdown with pipe tables, and mathematics between dollar signs."""

import re
from collections.abc import Sequence

from .document import Block, Equation, Heading, Table, one_line

_ENTITIES = {"<": "&lt;", ">": "&gt;", "&": "&amp;"}


def render(blocks: Sequence[Block]) -> str:
    return "\n\n".join(map(_block, blocks)) + "\n"


def _escape(text: str) -> str:
    """An underscore inside a word is not markup, and stays readable as it is."""
    pattern = r"[<>&\\`*\[\]|$~^#@]|(?<![^\W_])_|_(?![^\W_])"
    return re.sub(pattern, lambda m: _ENTITIES.get(m[0], "\\" + m[0]), one_line(text).strip())


def _strong(text: str) -> str:
    return f"**{text}**" if text else text


def _block(block: Block) -> str:
    if isinstance(block, Table):
        rule = [":--" if i < block.labels else "--:" for i in range(len(block.header))]
        header, *rows = (
            [_strong(_escape(c)) if i == block.strong else _escape(c) for i, c in enumerate(row)]
            for row in (block.header, *block.rows)
        )
        return "\n".join("| " + " | ".join(row) + " |" for row in (header, rule, *rows))
    if isinstance(block, Equation):
        return f"$${block.latex}$$"
    if isinstance(block, Heading):
        return f"#### {_escape(block.text)}"
    # A paragraph that starts with a user's name must not become a list item.
    text = re.sub(r"^(\d*)([-+.)])", r"\1\\\2", _escape(block.text))
    return _strong(text) if block.strong else text
