"""A LaTeX fragment that needs no package."""

import unicodedata
from collections.abc import Iterator, Sequence

from .document import Block, Equation, Heading, Prose, Table, one_line, panels

_ROWS_PER_TABULAR = 35  # a tabular cannot break across pages
# By the size of the type, in the article class.
_CHARACTERS_PER_LINE = {"normalsize": 62, "footnotesize": 71, "scriptsize": 82}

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
    widths = [max(map(len, column)) + 1 for column in zip(table.header, *table.rows)]
    widest = max(_CHARACTERS_PER_LINE.values())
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
        for start in range(0, len(table.rows), _ROWS_PER_TABULAR):
            page = table.rows[start : start + _ROWS_PER_TABULAR]
            rows = [[row[i] for i in columns] for row in page]
            yield _tabular(Table(header, rows, table.labels), size)


def _tabular(table: Table, size: str) -> str:
    def line(cells: Sequence[str]) -> str:
        texts = [_escape(cell) for cell in cells]
        for i in range(table.labels, len(texts)):
            texts[i] = "$-$" + texts[i][1:] if texts[i].startswith("-") else texts[i]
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
