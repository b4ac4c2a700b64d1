"""HTML for notebooks. It sets no colours, so it follows a light or a dark theme."""

import html
from collections.abc import Sequence

from .document import Block, Heading, Paragraph, Prose, Table, one_line


def render(blocks: Sequence[Block]) -> str:
    body = "\n".join(map(_block, blocks))
    return f'<div class="manova-rm tex2jax_ignore mathjax_ignore">\n{body}\n</div>'


def _escape(text: str) -> str:
    # MathJax does not pair delimiters across elements.
    escaped = html.escape(one_line(text))
    return escaped.replace("$", "<span>$</span>").replace("\\", "<span>\\</span>")


def _block(block: Block) -> str:
    if isinstance(block, Table):
        return _table(block)
    if isinstance(block, Prose):
        return _paragraph(block.marked_up("html", _escape, "<i>%s</i>"), 0.6)
    text = _escape(block.text)
    if isinstance(block, Heading) or (isinstance(block, Paragraph) and block.strong):
        text = f"<strong>{text}</strong>"
    return _paragraph(text, 1.0 if isinstance(block, Heading) else 0.2)


def _paragraph(text: str, top: float) -> str:
    return f'<p style="margin:{top}em 0 0.2em;max-width:60em;text-align:left">{text}</p>'


def _table(table: Table) -> str:
    def row(cells: Sequence[str], tag: str) -> str:
        parts = []
        for column, cell in enumerate(cells):
            style = "text-align:left" if column < table.labels else "text-align:right"
            parts.append(f'<{tag} style="padding:0.3em 0.7em;{style}">{_escape(cell)}</{tag}>')
        return f"<tr>{''.join(parts)}</tr>"

    body = "\n".join(row(cells, "td") for cells in table.rows)
    return (
        '<table style="margin:0.5em 0;border-collapse:collapse;font-variant-numeric:tabular-nums">'
        f"<thead>{row(table.header, 'th')}</thead>\n<tbody>\n{body}\n</tbody></table>"
    )
