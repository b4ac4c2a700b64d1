"""Each term's Kronecker product, rank and null hypothesis, for teaching.

Equations name factors by position (`i`, `j`, ...) and levels by number, so that no user's
text enters the mathematics.
"""

from dataclasses import dataclass

import numpy as np

from .._design.layout import Layout
from .._design.matrices import marginal_differences
from .._design.terms import term_hypotheses
from .._formula.model import Term, term_label
from .._wording import counted, listing
from .document import Block, Equation, Heading, Paragraph
from .fit import factor_lines

_MOST_EQUATIONS = 4
_MOST_WRITTEN_CELLS = 500


@dataclass(frozen=True)
class _Piece:
    """A Kronecker factor: P centres, J averages, I keeps apart, R removes a partial model."""

    letter: str
    factors: tuple[str, ...]


def explain(layout: Layout) -> list[Block]:
    d = len(layout.outcomes)
    blocks: list[Block] = [
        Heading(f"Design with {counted(len(layout.grid), 'cell')}"),
        *factor_lines(layout),
        Paragraph(
            f"A cell mean has one index for each of {listing(layout.grid.factors, most=20)}, which "
            "counts its levels from 1; a dot stands for the unweighted average over that index. "
            "I is an identity matrix and J a matrix of ones, so J/k averages and P = I - J/k "
            "centres."
        ),
    ]
    for term, hypothesis in zip(layout.model.terms, term_hypotheses(layout)):
        pieces = _pieces(layout, term)
        rank = f"{hypothesis.rank * d}" + (
            f" ({hypothesis.rank} for each outcome)" if d > 1 else ""
        )
        blocks += [
            Heading(f"Term {term_label(term)}, rank {rank}"),
            *_product(layout, pieces),
            Paragraph(f"Null hypothesis: {_words(layout, term, pieces)}"),
            *_equations(layout, term),
        ]
    return blocks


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


def _words(layout: Layout, term: Term, pieces: list[_Piece]) -> str:
    def named(*letters: str) -> list[str]:
        return [term_label(piece.factors) for piece in pieces if piece.letter in letters]

    tested = named("P", "R")
    if named("R"):
        lower = " + ".join(term_label(layout.model.ordered(m)) for m in layout.model.margins(term))
        text = f"the {term_label(term)} means are fully explained by {lower}"
    elif len(tested) == 1:
        text = f"all levels of {tested[0]} have the same mean"
    elif len(tested) == 2:
        text = f"the effect of {tested[0]} is the same at every level of {tested[1]}"
    else:
        inner = ":".join(tested[:-1])
        text = f"the {inner} interaction is the same at every level of {tested[-1]}"
    if named("I"):
        text += f", inside each level of {' and '.join(named('I'))}"
    if named("J"):
        text += f", averaged over {' and '.join(named('J'))}"
    return text + (", in every outcome." if len(layout.outcomes) > 1 else ".")


def _equations(layout: Layout, term: Term) -> list[Block]:
    grid = layout.grid
    if len(grid.group_by(term)[1]) > _MOST_WRITTEN_CELLS:
        return []
    rows, first = marginal_differences(layout, term)

    def side(weights: np.ndarray, symbol: str, dot: str) -> str:
        parts = []
        for cell in np.flatnonzero(weights > 0):
            indices = (
                str(grid.column(f)[first[cell]] + 1) if f in term else dot for f in grid.factors
            )
            size = "" if np.isclose(weights[cell], 1) else f"{weights[cell]:.4g} "
            parts.append(size + symbol.format(",".join(indices)))
        return " + ".join(parts)

    blocks: list[Block] = [
        Equation(
            "  " + " = ".join(side(half, "μ({})", "·") for half in (-row, row)),
            " = ".join(side(half, r"\mu_{{{}}}", r"\cdot") for half in (-row, row)),
        )
        for row in rows[:_MOST_EQUATIONS]
    ]
    if len(rows) > _MOST_EQUATIONS:
        blocks.append(Paragraph(f"and {len(rows) - _MOST_EQUATIONS:,} more of this kind."))
    return blocks
