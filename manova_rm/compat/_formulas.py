"""The formulas that R reads, and the pieces of a formula's text."""

from collections.abc import Collection

from ..errors import FormulaError
from ._core.reading import Model, Token, spelled, term_label, tokenize
from ._main_call import MainCall

_DEEPEST_NESTING = 3


def as_r_reads(formula: str) -> str:
    """In R, `y1 + y2 ~ A` has one outcome, the sum."""
    left, _ = _sides(formula) if isinstance(formula, str) else ([], [])
    if left and _split(left, "+", "-")[1:]:
        start, end = left[0].start, left[-1].end
        return f"I({formula[start:end]}){formula[end:]}"
    return formula


def one_way(formula: str, factor: str) -> str:
    left, _ = _sides(formula)
    return f"{formula[: left[-1].end]} ~ {spelled(factor)}"


def without_outcomes(formula: str, positions: Collection[int]) -> str:
    """For a left side of the form `cbind(...)`."""
    left, _ = _sides(formula)
    parts = [formula[part[0].start : part[-1].end] for part in _split(left[2:-1], ",")]
    kept = [part for position, part in enumerate(parts) if position not in positions]
    return f"cbind({', '.join(kept)}){formula[left[-1].end :]}"


def is_nested(model: Model) -> bool:
    factors = model.factors
    return len(factors) > 1 and model.terms == tuple(
        factors[: depth + 1] for depth in range(len(factors))
    )


def terms_in_r_order(model: Model) -> list[tuple[str, ...]]:
    """A, B, A:B, C, A:C, B:C, A:B:C."""
    return sorted(model.terms, key=lambda term: sum(2 ** model.factors.index(f) for f in term))


def refuse_unless_r_reads(model: Model, call: MainCall) -> None:
    if reason := _objection(model, call):
        raise call.refusal(FormulaError, reason)


def _objection(model: Model, call: MainCall) -> str | None:
    _, right = _sides(call.formula)
    written = {token.text for token in right if token.kind == "symbol"}
    factors = [spelled(name) for name in model.factors]
    crossed = len(model.terms) == 2 ** len(factors) - 1
    additive = all(len(term) == 1 for term in model.terms)
    if any((token.kind, token.text) == ("name", ".") for token in right):
        return "MANOVA.RM cannot read '.' in a formula. Name the factors."
    if is_nested(model):
        if call.within:
            return "MANOVA.RM has no nested factors in repeated-measures designs."
        if len(factors) > _DEEPEST_NESTING:
            return f"MANOVA.RM nests no more than {_DEEPEST_NESTING} factors."
        if "/" in written:
            terms = " + ".join(":".join(factors[: i + 1]) for i in range(len(factors)))
            return f"MANOVA.RM fails on '/'. For its numbers, write {terms}."
    elif not (crossed or additive):
        return (
            "MANOVA.RM takes all interactions (A * B), none (A + B), or nested factors from the "
            f"outermost on (A + A:B), but not the terms {', '.join(map(term_label, model.terms))}."
        )
    elif written & {":", "%in%", "/"}:
        return (
            "MANOVA.RM takes any ':' for nesting, and then fails or tests other hypotheses, which "
            f"is not reproduced. Write {(' * ' if crossed else ' + ').join(factors)}."
        )
    if set(model.factors[len(factors) - len(call.within) :]) != set(call.within):
        return "MANOVA.RM needs the within-subject factors to come last in the formula."
    return None


def _sides(formula: str) -> tuple[list[Token], list[Token]]:
    """The parser reports a formula that has no two sides."""
    parts = _split(tokenize(formula), "~")
    return (parts[0], parts[1]) if len(parts) == 2 else ([], [])


def _split(tokens: list[Token], *separators: str) -> list[list[Token]]:
    """At the separators that stand outside all brackets."""
    parts: list[list[Token]] = [[]]
    depth = 0
    for token in tokens:
        symbol = token.text if token.kind == "symbol" else ""
        depth += (symbol == "(") - (symbol == ")")
        if depth == 0 and symbol in separators:
            parts.append([])
        else:
            parts[-1].append(token)
    return parts
