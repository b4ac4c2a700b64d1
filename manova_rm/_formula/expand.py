"""The only module that imports formulaic. It sees placeholders, never a user's text."""


def expand(expression: str) -> list[tuple[int, ...]]:
    """The terms of an expression in the variables f0, f1, ..., as sorted variable numbers."""
    from formulaic import Formula
    from formulaic.parser import DefaultFormulaParser

    parser = DefaultFormulaParser(include_intercept=False, feature_flags=set())
    terms = Formula.from_spec(expression, parser=parser)
    return [tuple(sorted(int(factor.expr[1:]) for factor in term.factors)) for term in terms]
