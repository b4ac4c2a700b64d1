"""What each term tests, for teaching: in words, as differences of means, and as a matrix."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product
from math import prod

import numpy as np

from .._arrays import Floats, Ints
from .._design.display import Display
from .._design.layout import Layout
from .._design.matrices import combination, marginal_differences
from .._design.terms import term_hypotheses
from .._formula.model import SlopeTerm, Term, term_label
from .._inference.estimand import Kind
from .._wording import counted, listing
from .fit import factor_lines
from .render.document import Block, Equation, Heading, Paragraph, Table

_MOST_EQUATIONS, _MOST_EQUATIONS_OF_ONE_TERM = 4, 24
_MOST_WRITTEN_CELLS = 500
# LaTeX, MathJax and KaTeX escape text in different ways, and none breaks a line of mathematics.
# So an equation is typeset only if its names need no escape and it is short; others make a table.
_PLAIN_NAME = re.compile(r"[A-Za-z0-9]+([ .+-][A-Za-z0-9]+)*")
_LONGEST_TYPESET = 90


@dataclass(frozen=True)
class _Piece:
    """A Kronecker factor: P centres, J averages, I keeps apart, R removes a partial model."""

    letter: str
    factors: tuple[str, ...]


def explain(layout: Layout, label: str | None, kind: Kind, errors: Sequence[str]) -> list[Block]:
    """One row of the table, or all. `errors` are what a model tests each row against."""
    position = None if label is None else layout.model.rows.index(label)
    layout = Display(layout).renamed()
    label = None if position is None else layout.model.rows[position]
    model, most = layout.model, _MOST_EQUATIONS if label is None else _MOST_EQUATIONS_OF_ONE_TERM
    blocks = overview(layout) if label is None else []
    slopes = {term.label: term for term in model.slopes}
    for row in model.rows if label is None else [label]:
        if row in slopes:
            blocks += _slope_term(layout, slopes[row])
        else:
            blocks += _factor_term(layout, model.find(row), most, kind)
        if errors:
            blocks.append(Paragraph(f"It is tested against {errors[model.rows.index(row)]}."))
    return (
        blocks if label in slopes else [*blocks, *_notation(layout, kind, alone=label is not None)]
    )


def overview(layout: Layout) -> list[Block]:
    names = Display(layout).names(_covariates(layout))
    return [
        Heading(f"Design with {counted(len(layout.grid), 'cell')}"),
        *factor_lines(layout),
        *([Paragraph(f"Covariates: {listing(names, most=12)}")] if names else []),
    ]


def _covariates(layout: Layout) -> list[str]:
    return list(dict.fromkeys(name for term in layout.model.slopes for name in term.covariates))


def _notation(layout: Layout, kind: Kind, *, alone: bool) -> list[Block]:
    names = _covariates(layout)
    adjusted = f" All means are adjusted for {listing(names)}." if names else ""
    outcomes = " and the outcomes" if len(layout.outcomes) > 1 else ""
    text = (
        f"{kind.column}(...) is the population {kind.noun} at these levels, averaged with "
        "equal weights over any "
        f"other factors.{adjusted} The rank counts the equations. The matrix H says the same as "
        f"H times the cell {kind.noun}s = 0, with a block for each of "
        f"{listing(layout.grid.factors)}"
        f"{outcomes}: J/k averages k levels, P = I - J/k "
        "compares them with their average, and I keeps them apart."
    )
    return [Paragraph(text)] if alone else [Heading("Notation"), Paragraph(text)]


def _heading(layout: Layout, label: str, rank: int) -> Heading:
    d = len(layout.outcomes)
    each = f" ({rank} for each outcome)" if d > 1 else ""
    return Heading(f"Term {label}, rank {rank * d}{each}")


def _null_hypothesis(layout: Layout, words: str) -> Paragraph:
    every = ", in every outcome" if len(layout.outcomes) > 1 else ""
    return Paragraph(f"Null hypothesis: {words}{every}.")


def _factor_term(layout: Layout, term: Term, most: int, kind: Kind) -> list[Block]:
    pieces, [hypothesis] = _pieces(layout, term), term_hypotheses(layout, [term])
    return [
        _heading(layout, term_label(term), hypothesis.rank),
        _null_hypothesis(layout, _words(layout, term, pieces, kind)),
        *_equations(layout, term, most, kind),
        *_product(layout, pieces),
    ]


def _slope_term(layout: Layout, term: SlopeTerm) -> list[Block]:
    """Which slopes a term compares depends on the terms of the same covariates inside it."""
    lower = [
        other.label
        for other in layout.model.slopes
        if other.covariates == term.covariates and set(other.factors) < set(term.factors)
    ]
    slope, factors = f"the slope on {term_label(term.covariates)}", term_label(term.factors)
    if not term.factors:
        words = f"{slope} is 0, averaged over all cells"
    elif not lower:
        words = f"{slope} is 0 at every level of {factors}"
    elif lower == [term_label(term.covariates)]:
        words = f"{slope} is the same at every level of {factors}"
    else:
        words = f"{slope} differs between the cells of {factors} only as {listing(lower)} allow"
    return [
        Heading(f"Term {term.label}, of a covariate"),
        _null_hypothesis(layout, words),
        Paragraph("For a categorical covariate, read the differences of its levels as slopes."),
    ]


def _pieces(layout: Layout, term: Term) -> list[_Piece]:
    # The null model is a sum of parts, each constant along what its margin leaves out.
    pieces: list[tuple[frozenset[str], str]] = []
    for margin in layout.model.margins(term):
        left_out = frozenset(term) - margin
        touching = [factors for factors, _ in pieces if factors & left_out]
        pieces = [piece for piece in pieces if piece[0] not in touching]
        pieces.append((left_out.union(*touching), "R" if touching else "P"))
    found: list[_Piece] = []
    for factor in layout.grid.factors:
        alone = frozenset([factor]), "I" if factor in term else "J"
        factors, letter = next((piece for piece in pieces if factor in piece[0]), alone)
        piece = _Piece(letter, tuple(f for f in layout.grid.factors if f in factors))
        found += [] if piece in found else [piece]
    return found


def _sizes(layout: Layout, factors: tuple[str, ...]) -> list[int]:
    """How many levels the factors have in each of their parents."""
    parents = layout.parents(factors)
    _, first = layout.grid.group_by(parents + factors)
    return np.bincount(layout.grid.group_by(parents)[0][first]).tolist()


def _product(layout: Layout, pieces: list[_Piece]) -> list[Block]:
    texts, latex, remarks = [], [], []
    for piece in pieces:
        sizes, name = _sizes(layout, piece.factors), term_label(piece.factors)
        size = str(sizes[0]) if len(set(sizes)) == 1 else "k"
        if size == "k":
            remarks.append(
                f"For {name}, k differs between its parents ({listing(sizes)}): each parent has "
                "its own block."
            )
        if piece.letter == "R":
            remarks.append(f"R takes the residuals of the {name} cells from their lower terms.")
        averaged = piece.letter == "J"
        texts.append(f"{piece.letter}_{size}" + (f"/{size}" if averaged else ""))
        latex.append((rf"\frac{{1}}{{{size}}}" if averaged else "") + f"{piece.letter}_{{{size}}}")
    if tuple(f for piece in pieces for f in piece.factors) != layout.grid.factors:
        order = listing(f for piece in pieces for f in piece.factors)
        remarks.append(f"This product takes the factors in the order {order}.")
    if (d := len(layout.outcomes)) > 1:
        texts, latex = [*texts, f"I_{d}"], [*latex, f"I_{{{d}}}"]
    product = Equation("  H = " + " ⊗ ".join(texts), "H = " + r" \otimes ".join(latex))
    return [product, *map(Paragraph, remarks)]


def _words(layout: Layout, term: Term, pieces: list[_Piece], kind: Kind) -> str:
    def named(*letters: str) -> list[str]:
        return [term_label(piece.factors) for piece in pieces if piece.letter in letters]

    tested = named("P", "R")
    if named("R"):
        lower = " + ".join(term_label(layout.model.ordered(m)) for m in layout.model.margins(term))
        text = f"the {term_label(term)} {kind.noun}s are fully explained by {lower}"
    elif len(tested) == 1:
        text = f"all levels of {tested[0]} have the same {kind.noun}"
    elif len(tested) == 2:
        text = f"the effect of {tested[0]} is the same at every level of {tested[1]}"
    else:
        inner = ":".join(tested[:-1])
        text = f"the {inner} interaction is the same at every level of {tested[-1]}"
    if named("I"):
        text += f", inside each level of {' and '.join(named('I'))}"
    if named("J"):
        text += f", averaged over {' and '.join(named('J'))}"
    return text


def _equations(layout: Layout, term: Term, most: int, kind: Kind) -> list[Block]:
    if len(layout.grid.group_by(term)[1]) > _MOST_WRITTEN_CELLS:
        return []
    rows, first = marginal_differences(layout, term)
    factors = [factor for factor in layout.grid.factors if factor in term]
    levels = [[layout.label(cell, [factor]) for factor in factors] for cell in first]
    codes = np.column_stack([layout.grid.column(factor)[first] for factor in factors])

    def written(mean: Callable[[list[str]], str]) -> list[tuple[str, str]]:
        return [_sides(row, codes, list(map(mean, levels))) for row in rows[:most]]

    word = kind.column
    sides = written(lambda names: f"{word}({', '.join(map(_set_off, names))})")
    texts = [f"  {left} = {right}" for left, right in sides]
    plain = all(_PLAIN_NAME.fullmatch(name) for names in levels for name in names)
    blocks: list[Block] = [Table(["this difference", "equals"], sides, 2)]
    if plain and max(map(len, texts), default=0) <= _LONGEST_TYPESET:
        latex = written(lambda names: rf"\mathrm{{{word}}}(\textrm{{{', '.join(names)}}})")
        blocks = [Equation(text, " = ".join(typeset)) for text, typeset in zip(texts, latex)]
    if len(rows) > most:
        blocks.append(Paragraph(f"and {len(rows) - most:,} more of this kind."))
    return blocks


def _set_off(name: str) -> str:
    """In quotes, if it could be read as part of the equation around it."""
    return f'"{name}"' if re.search(r"[,()=]| [-+] ", name) else name


def _sides(row: Floats, codes: Ints, means: Sequence[str]) -> tuple[str, str]:
    """A difference, or equal differences (of differences, ...), wherever the row is that."""
    cells = np.flatnonzero(row)
    varying = [column for column in codes[cells].T if len(set(column)) > 1]
    signs = [prod(sides) for sides in product((-1, 1), repeat=len(varying))]
    two_each = all(len(set(column)) == 2 for column in varying)
    parts = [means[cell] for cell in cells.tolist()]
    if len(varying) < 2 or not two_each or not np.array_equal(row[cells], signs):
        return combination(row[cells][::-1], parts[::-1]), "0"
    while len(parts) > 2:  # the cells are sorted, so the halves differ in the first factor
        inner = "({})" if len(parts) < len(cells) else "{}"
        halves = zip(parts[: len(parts) // 2], parts[len(parts) // 2 :])
        parts = [f"{inner.format(second)} - {inner.format(first)}" for first, second in halves]
    return parts[1], parts[0]
