"""Formulas, tables and the layouts that are read from them, for `compat`."""

from ..._data.factors import Factor, read_factor
from ..._data.read import Sample
from ..._data.roles import Roles
from ..._data.table import DataTable
from ..._design.contrasts.user_matrix import read_matrix
from ..._design.layout import Layout, describe, level_text
from ..._diagnostics.checked import checked_formula, checked_sample
from ..._formula.model import Model, Term, term_label
from ..._formula.parse import Formula
from ..._formula.tokens import Token, spelled, tokenize

__all__ = [
    "DataTable",
    "Factor",
    "Formula",
    "Layout",
    "Model",
    "Roles",
    "Sample",
    "Term",
    "Token",
    "checked_formula",
    "checked_sample",
    "describe",
    "level_text",
    "read_factor",
    "read_matrix",
    "spelled",
    "term_label",
    "tokenize",
]
