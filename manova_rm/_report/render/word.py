"""A Word file by the rules of the APA's Publication Manual, 7th edition."""

import os
from collections.abc import Sequence
from datetime import UTC, datetime
from itertools import groupby
from typing import IO, Any

from ...errors import DataError
from .document import (
    Heading,
    Italic,
    Number,
    Paragraph,
    Prose,
    Settled,
    Symbol,
    Table,
    Text,
    left_to_right,
    one_line,
    pieces,
    plain,
)

_FONT = "Times New Roman"
# Lengths are in points.
_PAGE, _MARGIN, _INDENT = (612, 792), 72, 36
_LINE = _PAGE[0] - 2 * _MARGIN
_TABLE_SIZES = (12, 11, 10, 9)
_PADDING = 5.4  # Word's own, on each side of a cell
_MOST_ROWS_KEPT_TOGETHER = 25


def write(blocks: Sequence[Settled], path: str | os.PathLike[str] | IO[bytes]) -> None:
    import docx

    if isinstance(path, str | os.PathLike):
        path = os.fspath(path)
        if not path.lower().endswith(".docx"):
            raise DataError(f"Word opens the file only as .docx. Write {path + '.docx'!r}.")
    elif not hasattr(path, "write"):
        raise DataError(f'to_docx needs the name of a file, such as "table.docx", not {path!r}.')
    document = docx.Document()
    _set_up(document)
    for block, following in zip(blocks, [*blocks[1:], None]):
        if isinstance(block, Table):
            _captioned(document, block)
            continue
        paragraph = _paragraph(document, block)
        if isinstance(block, Heading) and isinstance(following, Prose) and following.hanging:
            paragraph.paragraph_format.page_break_before = True  # the references
    document.save(path)


def _points(length: float) -> Any:
    from docx.shared import Pt

    return Pt(length)


def _add(parent: Any, tag: str, **attributes: object) -> Any:
    """An element that python-docx has no method for."""
    from docx.oxml import OxmlElement
    from docx.oxml.ns import qn

    element = OxmlElement(f"w:{tag}", {qn(f"w:{k}"): str(v) for k, v in attributes.items()})
    parent.append(element)
    return element


def _set_up(document: Any) -> None:
    """Double-spaced 12-point type on a letter page, with bold centred headings."""
    from docx.enum.text import WD_ALIGN_PARAGRAPH
    from docx.oxml.ns import qn
    from docx.shared import RGBColor

    document.core_properties.author = document.core_properties.comments = ""
    document.core_properties.created = document.core_properties.modified = datetime.now(UTC)
    for mode in document.settings.element.xpath("//w:compatSetting[@w:name='compatibilityMode']"):
        mode.set(qn("w:val"), "15")
    page = document.sections[0]
    number = page.header.paragraphs[0]
    number.alignment = WD_ALIGN_PARAGRAPH.RIGHT
    _add(number._p, "fldSimple", instr="PAGE").append(number.add_run("1")._r)
    page.page_width, page.page_height = map(_points, _PAGE)
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = _points(_MARGIN)
    for name in ("Normal", "Heading 1"):
        style = document.styles[name]
        style.element.get_or_add_rPr().get_or_add_rFonts().attrib.clear()  # the theme's fonts
        style.font.name, style.font.size = _FONT, _points(12)
        style.font.color.rgb = RGBColor(0, 0, 0)
        style.paragraph_format.line_spacing = 2.0
        style.paragraph_format.space_before = style.paragraph_format.space_after = 0
    document.styles["Heading 1"].paragraph_format.alignment = WD_ALIGN_PARAGRAPH.CENTER


def _runs(paragraph: Any, text: Text, size: float | None = None) -> list[Any]:
    parts: list[tuple[str, str | None]] = []  # each with the attribute of the font to switch on
    for piece in pieces(text):
        if isinstance(piece, Symbol):
            scripted = piece.subscript or piece.superscript
            parts.append((piece.sign, "italic" if scripted and piece.italic else None))
            parts += [(piece.superscript, "superscript"), (piece.subscript, "subscript")]
        elif isinstance(piece, Italic):
            parts.append((piece.text, "italic"))
        else:
            parts.append((piece.typeset if isinstance(piece, Number) else plain((piece,)), None))
    runs = []
    for form, alike in groupby((part for part in parts if part[0]), lambda part: part[1]):
        runs.append(paragraph.add_run(left_to_right(one_line("".join(part[0] for part in alike)))))
        if form is not None:
            setattr(runs[-1].font, form, True)
        if size is not None:
            runs[-1].font.size = _points(size)
    return runs


def _paragraph(document: Any, block: Settled) -> Any:
    assert not isinstance(block, Table)
    paragraph = document.add_paragraph(style="Heading 1" if isinstance(block, Heading) else None)
    for run in _runs(paragraph, block.pieces if isinstance(block, Prose) else block.text):
        run.bold = True if isinstance(block, Paragraph) and block.strong else None
    if isinstance(block, Prose):
        layout = paragraph.paragraph_format
        layout.first_line_indent = _points(-_INDENT if block.hanging else _INDENT)
        layout.left_indent = _points(_INDENT if block.hanging else 0)
    return paragraph


def _captioned(document: Any, table: Table) -> None:
    caption = table.caption
    if caption is not None:
        number, title = document.add_paragraph(), document.add_paragraph()
        number.add_run(f"Table {caption.number}").bold = True
        number.paragraph_format.space_before = _points(12)
        for run in _runs(title, caption.title):
            run.italic = True
        number.paragraph_format.keep_with_next = title.paragraph_format.keep_with_next = True
        title.paragraph_format.line_spacing = 1.0
        title.paragraph_format.space_after = _points(10)
    size = _table(document, table)
    # Even without a note, a paragraph must part two tables, or Word joins them.
    note = document.add_paragraph()
    _runs(note, () if caption is None else caption.full_note, size)
    note.paragraph_format.line_spacing, note.paragraph_format.keep_together = 1.0, True
    note.paragraph_format.space_before, note.paragraph_format.space_after = _points(6), _points(18)


def _ems(text: str) -> float:
    """About how wide Times sets the text."""
    return sum(
        0.3 if c in " .,:;()[]iljtf" else 0.7 if c.isupper() or c in "mw%" else 0.52 for c in text
    )


def _widths(table: Table) -> tuple[int, list[float], list[float]]:
    """The size of the type, each column's width, and that of its widest cell under the heading.

    Labels wrap between words before the type gets smaller than 10 points.
    """
    body = [max(map(_ems, map(plain, cells))) for cells in zip(*table.rows)]
    body = body or [0.0] * len(table.header)
    words = [
        max(map(_ems, " ".join(map(plain, cells)).split()), default=0.0)
        for cells in zip(table.header, *table.rows)
    ]
    natural = [max(column, _ems(plain(heading))) for column, heading in zip(body, table.header)]
    least = [word if i < table.labels else max(word, body[i]) for i, word in enumerate(words)]
    room = _LINE - 2 * _PADDING * len(natural)
    size = next((size for size in _TABLE_SIZES[:-1] if size * sum(natural) <= room), None)
    size = size or _TABLE_SIZES[-2 if _TABLE_SIZES[-2] * sum(least) <= room else -1]
    spare, wanted = room / size - sum(least), sum(natural) - sum(least)
    if spare >= wanted:
        ems = [full + (spare - wanted) / len(natural) for full in natural]
    else:
        ems = [
            low + max(spare, 0) * (full - low) / (wanted or 1) for full, low in zip(natural, least)
        ]
    return size, [size * em + 2 * _PADDING for em in ems], [size * column for column in body]


def _table(document: Any, table: Table) -> int:
    """Rules above and below the headings and at the foot only. Returns the size of the type."""
    from docx.enum.text import WD_ALIGN_PARAGRAPH as Align

    size, widths, filled = _widths(table)
    style = _cell_style(document, size)
    head = [table.spanners, table.header] if table.spanners else [table.header]
    texts = [*head, *table.rows]
    grid = document.add_table(0, len(widths))
    grid.autofit = False
    for column, width in zip(grid.columns, widths):
        column.width = _points(width)
    for index, cell_text in enumerate(texts):
        row, heading = grid.add_row(), index < len(head)
        _add(row._tr.get_or_add_trPr(), "cantSplit")
        if heading:
            _add(row._tr.get_or_add_trPr(), "tblHeader")
        spanning = heading and index < len(head) - 1
        for column, cell in _merged(row.cells, cell_text) if spanning else enumerate(row.cells):
            ruled = (
                bool(cell_text[column]) if spanning else index in (len(head) - 1, len(texts) - 1)
            )
            _rule(cell, top=index == 0, bottom=ruled)
            paragraph = cell.paragraphs[0]
            paragraph._p.style = style
            _runs(paragraph, cell_text[column])
            layout = paragraph.paragraph_format
            layout.keep_with_next = heading or len(texts) <= _MOST_ROWS_KEPT_TOGETHER
            if column >= table.labels and (heading or _has_two_numbers(cell_text[column])):
                layout.alignment = Align.CENTER
            elif column >= table.labels:  # centred as a block, with the decimal points in line
                layout.alignment = Align.RIGHT
                gap = (widths[column] - filled[column]) / 2 - _PADDING
                layout.right_indent = _points(max(gap - 1, 0))
    return size


def _cell_style(document: Any, size: int) -> str:
    """The id of the single-spaced style of cells. An empty cell gets its height from it too."""
    from docx.enum.style import WD_STYLE_TYPE

    name = f"Table Text {size}"
    if name not in document.styles:
        style = document.styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH)
        style.base_style, style.font.size = document.styles["Normal"], _points(size)
        layout = style.paragraph_format
        layout.line_spacing, layout.space_before, layout.space_after = 1.0, _points(3), _points(3)
    return str(document.styles[name].style_id)


def _has_two_numbers(cell: Text) -> bool:
    return sum(isinstance(piece, Number) for piece in pieces(cell)) > 1


def _merged(cells: Sequence[Any], spanners: Sequence[Text]) -> list[tuple[int, Any]]:
    """One cell for each run of equal spanners, with the column where it starts."""
    runs = (list(run) for _, run in groupby(range(len(cells)), spanners.__getitem__))
    return [(run[0], cells[run[0]].merge(cells[run[-1]])) for run in runs]


def _rule(cell: Any, **sides: bool) -> None:
    if any(sides.values()):
        borders = _add(cell._tc.get_or_add_tcPr(), "tcBorders")
        for side in filter(sides.get, sides):
            _add(borders, side, val="single", sz=6, space=0, color="000000")
