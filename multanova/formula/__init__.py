"""Formula text and data to R's terms and model matrix.

The names exported here are for the sibling packages. They are no promise to users, and may change in any
release: users reach formulas through the fits and `multanova.rbase.model_matrix`.
"""

from multanova.formula._checks import warn_if_reordered
from multanova.formula._columns import as_factor, as_numeric, label_of, read_variable
from multanova.formula._foreign import from_foreign
from multanova.formula._frame import Encoding, ModelFrame
from multanova.formula._intake import as_numeric_matrix, column_frame, model_frame
from multanova.formula._labels import collation_key, number_label
from multanova.formula._limits import check_cells
from multanova.formula._matrix import ModelMatrix
from multanova.formula._operators import all_combinations
from multanova.formula._scope import Scope, caller_scope
from multanova.formula._selection import select_columns, select_positions
from multanova.formula._specials import RandomTerm, Special
from multanova.formula._storage import (
    restore_encoding,
    restore_frame,
    restore_matrix,
    restore_terms,
    restore_variable,
)
from multanova.formula._syntax import quote_name, unquote_name
from multanova.formula._terms import Terms, parse_terms
from multanova.formula._update import updated_formula
from multanova.formula._variables import (
    Factor,
    Numeric,
    cross,
    distinct_numbers,
    factor_from_labels,
    unique_labels,
)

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
    "collation_key",
    "column_frame",
    "cross",
    "distinct_numbers",
    "factor_from_labels",
    "from_foreign",
    "label_of",
    "model_frame",
    "number_label",
    "parse_terms",
    "quote_name",
    "read_variable",
    "restore_encoding",
    "restore_frame",
    "restore_matrix",
    "restore_terms",
    "restore_variable",
    "select_columns",
    "select_positions",
    "unique_labels",
    "unquote_name",
    "updated_formula",
    "warn_if_reordered",
]
