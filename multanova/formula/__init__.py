"""Formula text and data to R's terms and model matrix.

The names exported here are for the sibling packages. They are no promise to users, and may change in any
release: users reach formulas through the fits and `multanova.rbase.model_matrix`.
"""

from multanova.formula._formulaic import formula_text
from multanova.formula._labels import collation_key, number_label
from multanova.formula._limits import check_cells, check_memory
from multanova.formula.data._checks import warn_if_reordered
from multanova.formula.data._columns import as_factor, as_numeric, label_of, read_variable, to_list
from multanova.formula.data._foreign import from_foreign, take_rows
from multanova.formula.data._variables import (
    Factor,
    Numeric,
    cross,
    distinct_numbers,
    factor_from_labels,
    unique_labels,
)
from multanova.formula.evaluate._operators import all_combinations
from multanova.formula.evaluate._scope import Scope, caller_scope
from multanova.formula.evaluate._selection import select_columns, select_positions
from multanova.formula.matrix._frame import Encoding, ModelFrame
from multanova.formula.matrix._intake import as_numeric_matrix, column_frame, model_frame
from multanova.formula.matrix._model_matrix import ModelMatrix
from multanova.formula.matrix._storage import (
    restore_encoding,
    restore_frame,
    restore_terms,
    restore_variable,
)
from multanova.formula.syntax._specials import RandomTerm, Special
from multanova.formula.syntax._terms import Terms, parse_terms
from multanova.formula.syntax._tree import quote_name, unquote_name
from multanova.formula.syntax._update import updated_formula

__all__ = [
    "Encoding",
    "Factor",
    "ModelFrame",
    "ModelMatrix",
    "Numeric",
    "RandomTerm",
    "Scope",
    "Special",
    "Terms",
    "all_combinations",
    "as_factor",
    "as_numeric",
    "as_numeric_matrix",
    "caller_scope",
    "check_cells",
    "check_memory",
    "collation_key",
    "column_frame",
    "cross",
    "distinct_numbers",
    "factor_from_labels",
    "formula_text",
    "from_foreign",
    "label_of",
    "model_frame",
    "number_label",
    "parse_terms",
    "quote_name",
    "read_variable",
    "restore_encoding",
    "restore_frame",
    "restore_terms",
    "restore_variable",
    "select_columns",
    "select_positions",
    "take_rows",
    "to_list",
    "unique_labels",
    "unquote_name",
    "updated_formula",
    "warn_if_reordered",
]
