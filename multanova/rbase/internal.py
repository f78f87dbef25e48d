"""What the sibling packages use of base R beside its public names: the random stream and R's layouts.

These names are no promise to users, and may change in any release.
"""

from multanova.rbase._lm_fit import argument_texts
from multanova.rbase._lm_summary import dropped_note
from multanova.rbase._numbers import format_number, format_numbers, format_pval
from multanova.rbase._prcomp import leading_signs
from multanova.rbase._printing import anova_table, coefficient_table, frame_table, matrix_table, vector_table
from multanova.rbase._stream import Stream, resolve_stream

__all__ = [
    "Stream",
    "anova_table",
    "argument_texts",
    "coefficient_table",
    "dropped_note",
    "format_number",
    "format_numbers",
    "format_pval",
    "frame_table",
    "leading_signs",
    "matrix_table",
    "resolve_stream",
    "vector_table",
]
