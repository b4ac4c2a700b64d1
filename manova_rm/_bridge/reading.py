"""Formulas, tables and the layouts that are read from them, for `compat`."""

from .._design.layout import Layout, describe, level_text
from .._design.user_matrix import read_matrix
from .._formula.model import Model, Term, term_label
from .._formula.parse import Formula
from .._formula.tokens import Token, spelled, tokenize
from .._sample.factors import Factor, read_factor
from .._sample.read import Sample, read_formula, read_sample
from .._sample.roles import Roles
from .._sample.table import Table

__all__ = [
    "Factor",
    "Formula",
    "Layout",
    "Model",
    "Roles",
    "Sample",
    "Table",
    "Term",
    "Token",
    "describe",
    "level_text",
    "read_factor",
    "read_formula",
    "read_matrix",
    "read_sample",
    "spelled",
    "term_label",
    "tokenize",
]
