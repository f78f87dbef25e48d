"""lmerTest's tests of a linear mixed model's fixed and random terms."""

from dataclasses import replace

import numpy as np
import pandas as pd

from multanova.errors import InputError
from mummpy.inference.hypotheses import term_hypotheses
from mummpy.inference.random_terms import deletion_table
from mummpy.inference.satterthwaite import Satterthwaite
from mummpy.likelihood import MixedOptimum, build_design, fit_design, fixed_frame, partition

TYPES = ("I", "II", "III")
_COLUMNS = ["Sum Sq", "Mean Sq", "NumDF", "DenDF", "F value", "Pr(>F)"]


def check_type(value: object) -> int:
    names = {name: kind for kind, roman in enumerate(TYPES, 1) for name in (roman, str(kind), f"{kind}.0")}
    if str(value) not in names:
        raise InputError(f'type must be 1, 2 or 3, or "I", "II" or "III", not {value!r}.')
    return names[str(value)]


def fixed_term_tests(optimum: MixedOptimum, estimates: Satterthwaite, kind: int) -> pd.DataFrame:
    design, terms = optimum.design, optimum.design.cells.terms
    distinct = partition(design.cells, (name for names in terms.term_variables for name in names))
    frame = fixed_frame(design.cells.take(distinct.representatives()))
    counts, rows = np.bincount(distinct.codes, design.cell_size), []
    for hypothesis in term_hypotheses(frame, counts, design.basis.columns, kind):
        test = estimates.f_test(hypothesis)
        square = test.F * optimum.residual_sds[0] ** 2
        rows.append((square * test.df1, square, test.df1, test.df2, test.F, test.p))
    return pd.DataFrame(rows, list(terms.labels), _COLUMNS)


def random_term_tests(optimum: MixedOptimum, y: np.ndarray) -> pd.DataFrame:
    design, terms = optimum.design, optimum.design.cells.terms
    # A number that also groups must stay a slope once its random term has gone.
    frame, deviances = fixed_frame(design.cells).take(design.row_cell), [2 * optimum.objective]
    for term in terms.random:
        others = replace(terms, random=tuple(other for other in terms.random if other is not term))
        smaller = fit_design(build_design(replace(frame, terms=others)), y, optimum.restricted)
        deviances.append(2 * smaller.objective)
    return deletion_table([term.label for term in terms.random], deviances, design.n_parameters)
