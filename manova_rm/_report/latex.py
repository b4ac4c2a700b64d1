"""A LaTeX fragment that needs no package."""

import unicodedata
from collections.abc import Sequence

from .document import Block, Equation, Heading, Prose, Table, one_line

_ROWS_PER_TABULAR = 35  # a tabular cannot break across pages
_CHARACTERS_PER_LINE = 62  # at normal size, in the article class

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
        starts, size = range(0, len(block.rows), _ROWS_PER_TABULAR), _font_size(block)
        pages = (block.rows[start : start + _ROWS_PER_TABULAR] for start in starts)
        return "\n\n".join(_tabular(block, rows, size) for rows in pages)
    if isinstance(block, Prose):
        return block.marked_up("latex", _escape, r"\textit{%s}")
    if isinstance(block, Equation):
        return f"\\[{block.latex}\\]"
    if isinstance(block, Heading):
        return f"\\subsubsection*{{{_escape(block.text)}}}"
    text = f"\\textbf{{{_escape(block.text)}}}" if block.strong else _escape(block.text)
    return f"{{\\noindent\\raggedright {text}\\par}}"


def _font_size(table: Table) -> str:
    width = sum(max(map(len, column)) + 1 for column in zip(table.header, *table.rows))
    sizes = ((1.0, "normalsize"), (1.15, "footnotesize"), (1.35, "scriptsize"))
    return next((name for scale, name in sizes if width <= scale * _CHARACTERS_PER_LINE), "tiny")


def _tabular(table: Table, rows: Sequence[Sequence[str]], size: str) -> str:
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
            *map(line, rows),
            r"\hline",
            r"\end{tabular}",
            r"\end{flushleft}",
        ]
    )
