"""The only module that imports formulaic. It sees placeholders, never a user's text."""

from functools import lru_cache


@lru_cache(maxsize=256)
def expand(expression: str) -> tuple[tuple[int, ...], ...]:
    """The terms of an expression in the variables f0, f1, ..., as sorted variable numbers."""
    from formulaic import Formula
    from formulaic.parser import DefaultFormulaParser

    parser = DefaultFormulaParser(include_intercept=False, feature_flags=set())
    terms = Formula.from_spec(expression, parser=parser)
    return tuple(tuple(sorted(int(f.expr[1:]) for f in term.factors)) for term in terms)
