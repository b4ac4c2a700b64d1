"""HTML for notebooks. It sets no colours, so it follows a light or a dark theme."""

import html
from collections.abc import Sequence
from itertools import groupby

from .document import (
    Heading,
    Paragraph,
    Prose,
    Settled,
    Symbol,
    Table,
    Text,
    left_to_right,
    marked_up,
    one_line,
)

_RULE = "1px solid"


def render(blocks: Sequence[Settled]) -> str:
    body = "\n".join(map(_block, blocks))
    return f'<div class="manova-rm tex2jax_ignore mathjax_ignore">\n{body}\n</div>'


def _escape(text: str) -> str:
    # MathJax does not pair delimiters across elements.
    escaped = html.escape(left_to_right(one_line(text)))
    return escaped.replace("$", "<span>$</span>").replace("\\", "<span>\\</span>")


def _scripted(symbol: Symbol) -> str:
    scripts = (("sup", symbol.superscript), ("sub", symbol.subscript))
    sign = f"<i>{symbol.sign}</i>" if symbol.italic else symbol.sign
    return sign + "".join(f"<{tag}>{text}</{tag}>" for tag, text in scripts if text)


def _text(text: Text) -> str:
    return marked_up(text, _escape, "<i>%s</i>", _scripted)


def _block(block: Settled) -> str:
    if isinstance(block, Table):
        return _captioned(block)
    if isinstance(block, Prose):
        return _paragraph(_text(block.pieces), 0.6)
    text = _escape(block.text)
    if isinstance(block, Heading) or (isinstance(block, Paragraph) and block.strong):
        text = f"<strong>{text}</strong>"
    return _paragraph(text, 1.0 if isinstance(block, Heading) else 0.2)


def _paragraph(text: str, top: float) -> str:
    return f'<p style="margin:{top}em 0 0.2em;max-width:60em;text-align:left">{text}</p>'


def _captioned(table: Table) -> str:
    caption = table.caption
    if caption is None:
        return _table(table, "", "")
    parts = [
        _paragraph(f"<strong>Table {caption.number}</strong>", 1.0),
        _paragraph(f"<i>{_text(caption.title)}</i>", 0.2),
        _table(
            table, f";border-top:{_RULE};border-bottom:{_RULE}", f' style="border-bottom:{_RULE}"'
        ),
    ]
    if caption.note:
        parts.append(_paragraph(_text(caption.full_note), 0.2))
    return "\n".join(parts)


def _table(table: Table, outer_rules: str, header_rule: str) -> str:
    def row(cells: Sequence[Text], tag: str) -> str:
        parts = []
        for column, cell in enumerate(cells):
            style = "text-align:left" if column < table.labels else "text-align:right"
            parts.append(f'<{tag} style="padding:0.3em 0.7em;{style}">{_text(cell)}</{tag}>')
        return f"<tr>{''.join(parts)}</tr>"

    spanners = "".join(
        f'<th colspan="{len(list(run))}" style="text-align:center">{_escape(text)}</th>'
        for text, run in groupby(table.spanners)
    )
    head = (f"<tr>{spanners}</tr>" if spanners else "") + row(table.header, "th")
    body = "\n".join(row(cells, "td") for cells in table.rows)
    return (
        '<table style="margin:0.5em 0;border-collapse:collapse;font-variant-numeric:tabular-nums'
        f'{outer_rules}"><thead{header_rule}>{head}</thead>\n<tbody>\n{body}\n</tbody></table>'
    )
