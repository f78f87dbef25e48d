"""The labelled tables of one attribute."""

import numpy as np
import pandas as pd

from mummpy.assessor._analysis import Analysis
from mummpy.assessor._intervals import difference_variance, pair_differences
from mummpy.assessor._squares import Term, f_test, ratio

MEASURES = ("discrimination", "scaling", "disagreement", "repeatability", "level", "correlation")


def anova_frame(analysis: Analysis) -> pd.DataFrame:
    squares = analysis.squares
    nothing = Term(np.zeros(()), 0)
    tested_against = {
        "Assessor": (squares.assessor, analysis.interaction),
        "Product": (squares.product, analysis.product_error),
        "Scaling": (analysis.scaling, analysis.disagreement),
        "Disagreement": (analysis.disagreement, squares.error),
        "Error": (squares.error, nothing),
    }
    effects, against = (
        Term(np.array([term.ss for term in terms]), np.array([term.df for term in terms]))
        for terms in zip(*tested_against.values(), strict=True)
    )
    test = f_test(effects, against)
    columns = {"SS": effects.ss, "MS": effects.ms, "DF": effects.df, "F": test.F, "Pval": test.p}
    return pd.DataFrame(columns, index=list(tested_against))


def product_tests_frame(analysis: Analysis) -> pd.DataFrame:
    tests = analysis.product_tests()
    columns = map(np.array, zip(*tests.values(), strict=True))
    return pd.DataFrame(dict(zip(("F", "DF1", "DF2", "Pval"), columns, strict=True)), index=list(tests))


def posthoc_frame(analysis: Analysis, pairs: list[str]) -> pd.DataFrame:
    squares, against = analysis.squares, analysis.product_error
    estimate = pair_differences(squares.product_effects)
    test = f_test(Term(squares.scores_per_product * estimate**2 / 2, 1), against)
    standard_error = np.full(len(pairs), np.sqrt(difference_variance(squares, against)))
    return pd.DataFrame({"Estimate": estimate, "Standard Error": standard_error, "Pval": test.p}, index=pairs)


def _sums_without_each(values: np.ndarray) -> np.ndarray:
    """Summed from both ends: subtracting from the total would lose small values beside a large one."""
    before, after = np.cumsum([0, *values[:-1]]), np.cumsum([0, *values[:0:-1]])[::-1]
    return before + after


def performance_frame(analysis: Analysis, assessors: tuple[str, ...]) -> pd.DataFrame:
    squares = analysis.squares
    others, products, replicates = squares.n_assessors - 1, squares.n_products, squares.n_replicates
    disagreement = Term(squares.own_disagreement, squares.disagreement.df // others)
    error = Term(squares.own_error, products * (replicates - 1))
    others_error = Term(_sums_without_each(error.ss), error.df * others)
    line = Term(replicates * squares.product_squares * squares.slopes**2, 1)
    # An assessor is part of the panel's mean, which shrinks the variance of their distance from it.
    level = Term(products * replicates * squares.levels**2 * squares.n_assessors / others, 1)
    correlation = np.sign(squares.slopes) * np.sqrt(ratio(line.ss, line.ss + disagreement.ss))

    discrimination = f_test(Term(squares.own_product, products - 1), error)
    measured = (
        (np.sqrt(discrimination.F), discrimination),
        (squares.slopes, f_test(Term(squares.own_scaling, squares.scaling.df // others), disagreement)),
        (np.sqrt(disagreement.ms), f_test(disagreement, error)),
        (np.sqrt(error.ms), f_test(error, others_error)),
        (squares.levels, f_test(level, analysis.interaction)),
        (correlation, f_test(line, disagreement)),
    )
    columns = [name for measure in MEASURES for name in (measure, f"{measure}_p")]
    values = np.column_stack([column for value, test in measured for column in (value, test.p)])
    return pd.DataFrame(values, index=list(assessors), columns=columns)
