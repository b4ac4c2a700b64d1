"""A LaTeX fragment that needs no package."""

import unicodedata
from collections.abc import Iterator, Mapping, Sequence

from .document import Block, Equation, Heading, Prose, Table, one_line, panels

_ROWS_PER_TABULAR = 35  # a tabular cannot break across pages
# By the size of the type, in the article class.
_CHARACTERS_PER_LINE = {"normalsize": 62, "footnotesize": 71, "scriptsize": 82}
_KEPT_FOR_NUMBERS = 41  # characters of a line, for an estimate, its interval and its p-value
_WRAPPED_SHARE = 0.9  # of the line: digits and minus signs are wider than the average character

_SPECIAL = {
    **{c: "\\" + c for c in "&%$#_{}"},
    **{c: "{" + c + "}" for c in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"$\sim$",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    "'": r"\textquotesingle{}",
    '"': r"\texttt{\char34}",
    "µ": r"$\mu$",
    "°": r"$^\circ$",
    "²": "$^2$",
    "³": "$^3$",
    "±": r"$\pm$",
    "×": r"$\times$",
    "≤": r"$\leq$",
    "≥": r"$\geq$",
    "–": "--",
    "ß": r"\ss{}",
    **{
        c: f"\\{name}{{}}"
        for c, name in zip("øØæÆœŒłŁ", ("o", "O", "ae", "AE", "oe", "OE", "l", "L"))
    },
    **{
        c: f"$\\{unicodedata.name(c).split()[-1].lower().replace('lamda', 'lambda')}$"
        for c in "αβγδεζηθικλμνξπρστυφχψω"
    },
    **{
        c: f"$\\{unicodedata.name(c).split()[-1].title().replace('Lamda', 'Lambda')}$"
        for c in "ΓΔΘΛΞΠΣΥΦΨΩ"
    },
}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327\u030b", "`'^~\"rvcH"))


def render(blocks: Sequence[Block]) -> str:
    return "\n\n".join(map(_block, blocks)) + "\n"


def _escape(text: str) -> str:
    return "".join(map(_character, one_line(text).replace("--", "-\0-"))).replace("\0", "{}")


def _character(character: str) -> str:
    if character in _SPECIAL or character.isascii():
        return _SPECIAL.get(character, character)
    base, *marks = list(unicodedata.normalize("NFD", character))
    if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    # pdfLaTeX would stop at it; XeLaTeX and LuaLaTeX print it.
    return f"\\ifdefined\\Umathchar {character}\\else{{[U+{ord(character):04X}]}}\\fi{{}}"


def _block(block: Block) -> str:
    if isinstance(block, Table):
        return "\n\n".join(_tabulars(block))
    if isinstance(block, Prose):
        text = block.marked_up("latex", _escape, r"\textit{%s}")
        return f"{{\\noindent\\hangindent=2em {text}\\par}}" if block.hanging else text
    if isinstance(block, Equation):
        return f"\\[{block.latex}\\]"
    if isinstance(block, Heading):
        return f"\\subsubsection*{{{_escape(block.text)}}}"
    text = f"\\textbf{{{_escape(block.text)}}}" if block.strong else _escape(block.text)
    return f"{{\\noindent\\raggedright {text}\\par}}"


def _tabulars(table: Table) -> Iterator[str]:
    """A table too wide for the smallest legible type goes on in panels that repeat its labels."""
    columns_of_cells = list(zip(table.header, *table.rows))
    natural = [max(map(len, cells)) + 1 for cells in columns_of_cells]
    widest = max(_CHARACTERS_PER_LINE.values())
    room = widest - min(sum(natural[table.labels :]), _KEPT_FOR_NUMBERS)
    widths = _narrowed(columns_of_cells[: table.labels], natural, room)
    wrapped = {i: _WRAPPED_SHARE * own / widest for i, own in enumerate(widths) if own < natural[i]}
    lines = max((-(-natural[i] // widths[i]) for i in wrapped), default=1)
    per_page = max(_ROWS_PER_TABULAR // lines, 1)
    parts = [list(range(len(widths)))]
    if sum(widths[: table.labels]) + 2 * max(widths[table.labels :], default=0) <= widest:
        # The narrowest of the splits with the fewest panels, so that no column stands alone.
        limits = range(sum(widths[: table.labels]) + 1, widest + 1)
        parts = min(
            (panels(widths, range(table.labels), n) for n in limits), key=len, default=parts
        )
    width = max(sum(widths[i] for i in columns) for columns in parts)
    size = next((name for name, most in _CHARACTERS_PER_LINE.items() if width <= most), "tiny")
    for columns in parts:
        header = [table.header[i] for i in columns]
        for start in range(0, len(table.rows), per_page):
            page = table.rows[start : start + per_page]
            rows = [[row[i] for i in columns] for row in page]
            yield _tabular(Table(header, rows, table.labels), size, wrapped)


def _narrowed(labels: Sequence[Sequence[str]], natural: Sequence[int], room: int) -> list[int]:
    """The widths of all columns, with the widest labels wrapped between words to fit `room`."""
    widths = list(natural)
    if sum(widths[: len(labels)]) > room:
        words = [max(map(len, " ".join(cells).split()), default=0) + 1 for cells in labels]
        for _ in range(sum(widths[: len(labels)]) - room):
            loose = [i for i, least in enumerate(words) if widths[i] > least]
            if loose:
                widths[max(loose, key=widths.__getitem__)] -= 1
    return widths


def _tabular(table: Table, size: str, wrapped: Mapping[int, float]) -> str:
    """`wrapped` gives some label columns a share of the line."""

    def line(cells: Sequence[str]) -> str:
        texts = [_escape(cell) for cell in cells]
        for i in range(table.labels, len(texts)):
            texts[i] = "$-$" + texts[i][1:] if texts[i].startswith("-") else texts[i]
        for i, share in wrapped.items():
            box = f"\\dimexpr{share:.3f}\\linewidth-2\\tabcolsep"
            texts[i] = f"\\parbox[t]{{{box}}}{{\\raggedright\\strut {texts[i]}\\strut}}"
        return " & ".join(texts) + r" \\"

    alignment = "l" * table.labels + "r" * (len(table.header) - table.labels)
    return "\n".join(
        [
            f"\\begin{{flushleft}}\\{size}\\setlength{{\\tabcolsep}}{{0.4em}}",
            f"\\begin{{tabular}}{{{alignment}}}",
            r"\hline",
            line(table.header),
            r"\hline",
            *map(line, table.rows),
            r"\hline",
            r"\end{tabular}",
            r"\end{flushleft}",
        ]
    )
