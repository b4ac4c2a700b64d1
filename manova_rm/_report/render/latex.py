"""A LaTeX fragment that needs no package."""

import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import groupby

from .document import (
    CrossReference,
    Equation,
    Heading,
    Prose,
    Settled,
    Symbol,
    Table,
    Text,
    marked_up,
    one_line,
    panels,
    pieces,
    plain,
)

_ROWS_PER_TABULAR = 35  # a tabular cannot break across pages
# By the size of the type, in the article class.
_CHARACTERS_PER_LINE = {"normalsize": 62, "footnotesize": 71, "scriptsize": 82}
_KEPT_FOR_NUMBERS = 41  # characters of a line, for an estimate, its interval and its p-value
_WRAPPED_SHARE = 0.9  # of the line: digits and minus signs are wider than the average character

_TEXT_SYMBOLS = {
    **{"‘": "quoteleft", "’": "quoteright", "“": "quotedblleft", "”": "quotedblright"},
    **{"£": "sterling", "€": "euro", "¥": "yen", "¢": "cent", "§": "section", "¶": "paragraph"},
    **{"½": "onehalf", "¼": "onequarter", "¾": "threequarters", "‰": "perthousand", "÷": "div"},
    **{"©": "copyright", "®": "registered", "™": "trademark", "†": "dagger", "‡": "daggerdbl"},
    **{"…": "ellipsis", "•": "bullet", "·": "periodcentered", "¡": "exclamdown", "℃": "celsius"},
    **{"¿": "questiondown", "ª": "ordfeminine", "º": "ordmasculine", "№": "numero"},
}
# LaTeX's default font lacks these, but it can switch to one that has them.
_T1 = r"{\fontencoding{T1}\selectfont%s}"
_T1_LETTERS = {
    **{"«": "guillemotleft", "»": "guillemotright", "„": "quotedblbase", "‚": "quotesinglbase"},
    **{"ð": "dh", "Ð": "DH", "þ": "th", "Þ": "TH", "đ": "dj", "Đ": "DJ", "ŋ": "ng", "Ŋ": "NG"},
    **{c: f"k{{{base}}}" for c, base in zip("ąĄęĘįĮųŲ", "aAeEiIuU")},
}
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
    "—": "---",
    "−": "$-$",
    "∞": r"$\infty$",
    "≠": r"$\neq$",
    "≈": r"$\approx$",
    "→": r"$\rightarrow$",
    "′": "$'$",
    "‐": "-",
    "‑": "-",
    **{c: f"$^{unicodedata.digit(c)}$" for c in "⁰¹⁴⁵⁶⁷⁸⁹"},
    **{c: f"$_{unicodedata.digit(c)}$" for c in "₀₁₂₃₄₅₆₇₈₉"},
    **{c: f"$^{sign}$" for c, sign in zip("⁺⁻", "+-")},
    **{c: f"\\text{name}{{}}" for c, name in _TEXT_SYMBOLS.items()},
    **{c: _T1 % f"\\{name}" for c, name in _T1_LETTERS.items()},
    "ß": r"\ss{}",
    "ı": r"\i{}",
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
_ACCENTS = {
    **dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327\u030b", "`'^~\"rvcH")),
    **dict(zip("\u0304\u0306\u0307\u0323\u0326", ("=", "u", ".", "d", "textcommabelow"))),
}


def render(blocks: Sequence[Settled]) -> str:
    return "\n\n".join(map(_block, blocks)) + "\n"


@lru_cache(1024)  # labels repeat down a table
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


def scripted(symbol: Symbol) -> str:
    """A symbol with its sub- and superscript, as mathematics."""
    sign = _escape(symbol.sign).strip("$")
    text = rf"\mathit{{{sign}}}" if symbol.italic and len(sign) > 1 else sign
    for mark, script in (("^", symbol.superscript), ("_", symbol.subscript)):
        if script:
            text += mark + (script if len(script) == 1 else rf"{{\mathrm{{{script}}}}}")
    return f"${text}$"


def _text(text: Text) -> str:
    if isinstance(text, str):  # as most cells of a long table are
        return _escape(text)
    return "".join(
        f"Table~\\ref{{{piece.key}}}"
        if isinstance(piece, CrossReference)
        else marked_up((piece,), _escape, r"\textit{%s}", scripted)
        for piece in pieces(text)
    )


def _block(block: Settled) -> str:
    if isinstance(block, Table):
        return _captioned(block)
    if isinstance(block, Prose):
        text = _text(block.pieces)
        return f"{{\\noindent\\hangindent=2em {text}\\par}}" if block.hanging else text
    if isinstance(block, Equation):
        return f"\\[{block.latex}\\]"
    if isinstance(block, Heading):
        return f"\\subsubsection*{{{_escape(block.text)}}}"
    text = f"\\textbf{{{_escape(block.text)}}}" if block.strong else _escape(block.text)
    return f"{{\\noindent\\raggedright {text}\\par}}"


def _captioned(table: Table) -> str:
    """A float, which LaTeX numbers. One that is too long for a page goes on in further floats."""
    parts, caption = list(_tabulars(table)), table.caption
    if caption is None:
        return "\n\n".join(parts)
    label = f"\\label{{{caption.key}}}" if caption.key else ""
    counter = f"\\setcounter{{table}}{{{caption.number - 1}}}" if caption.fixed else ""
    parts[0] = f"{counter}\\caption{{{_text(caption.title)}}}{label}\n{parts[0]}"
    if caption.note:
        parts[-1] += f"\n{{\\footnotesize\\raggedright {_text(caption.full_note)}\\par}}"
    return "\n\n".join(f"\\begin{{table}}[htbp]\n{part}\n\\end{{table}}" for part in parts)


def _tabulars(table: Table) -> Iterator[str]:
    """A table too wide for the smallest legible type goes on in panels that repeat its labels."""
    columns_of_cells = [list(map(plain, cells)) for cells in zip(table.header, *table.rows)]
    natural = [max(map(len, cells)) + 1 for cells in columns_of_cells]
    widest = max(_CHARACTERS_PER_LINE.values())
    room = widest - min(sum(natural[table.labels :]), _KEPT_FOR_NUMBERS)
    widths = _narrowed(columns_of_cells[: table.labels], natural, room)
    wrapped = {
        i: _WRAPPED_SHARE * width / widest for i, width in enumerate(widths) if width < natural[i]
    }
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
        spanners = [table.spanners[i] for i in columns] if table.spanners else []
        for start in range(0, len(table.rows) or 1, per_page):
            page = table.rows[start : start + per_page]
            rows = [[row[i] for i in columns] for row in page]
            yield _tabular(
                Table(header, rows, table.labels, table.caption, spanners), size, wrapped
            )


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

    def line(cells: Sequence[Text]) -> str:
        texts = [_text(cell) for cell in cells]
        for i in range(table.labels, len(texts)):
            texts[i] = "$-$" + texts[i][1:] if texts[i].startswith("-") else texts[i]
        for i, share in wrapped.items():
            box = f"\\dimexpr{share:.3f}\\linewidth-2\\tabcolsep"
            texts[i] = f"\\parbox[t]{{{box}}}{{\\raggedright\\strut {texts[i]}\\strut}}"
        return " & ".join(texts) + r" \\"

    alignment = "l" * table.labels + "r" * (len(table.header) - table.labels)
    begin, end = f"\\begin{{tabular}}{{{alignment}}}", r"\end{tabular}"
    if table.caption is not None:  # airier, and as wide as its title and note
        begin = r"\renewcommand{\arraystretch}{1.25}\begin{tabular*}{\linewidth}"
        begin, end = begin + f"{{@{{\\extracolsep{{\\fill}}}}{alignment}@{{}}}}", r"\end{tabular*}"
    return "\n".join(
        [
            f"\\begin{{flushleft}}\\{size}\\setlength{{\\tabcolsep}}{{0.4em}}",
            begin,
            r"\hline",
            *_spanner_lines(table.spanners),
            line(table.header),
            r"\hline",
            *map(line, table.rows),
            r"\hline",
            end,
            r"\end{flushleft}",
        ]
    )


def _spanner_lines(spanners: Sequence[str]) -> list[str]:
    cells, rules, start = [], [], 1
    for text, run in groupby(spanners):
        width = len(list(run))
        cells.append(f"\\multicolumn{{{width}}}{{c}}{{{_escape(text)}}}")
        if text:
            rules.append(f"\\cline{{{start}-{start + width - 1}}}")
        start += width
    return [" & ".join(cells) + r" \\", "".join(rules)] if cells else []
