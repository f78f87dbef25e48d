"""All that is taken from formulaic. It is imported on first use, since it is slow to load."""

import re
from typing import Any

import numpy as np

from multanova.errors import FormulaError
from multanova.formula.syntax._parser import parse_expression
from multanova.formula.syntax._tree import FunctionCall, quote_name

_QUOTED = re.compile(r"""("(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|`[^`]*`)""")
_R_WORDS = {"True": "TRUE", "False": "FALSE", "None": "NULL", "np.": "", "numpy.": ""}
_PYTHON_WORD = re.compile(r"(?<![\w.])(?:(?:True|False|None)(?![\w.])|np\.|numpy\.)")


def orthogonal_polynomials(x: np.ndarray, degree: int, recurrence: dict[str, object]) -> np.ndarray:
    """R's poly. An empty `recurrence` is filled from `x`; a filled one is applied to it."""
    from formulaic.transforms import poly

    return np.array(poly(x, degree=degree, _state=recurrence), dtype=np.float64, order="C")


def b_splines(x: np.ndarray, knots: np.ndarray, bounds: np.ndarray, degree: int) -> np.ndarray:
    """The whole basis, continued as polynomials beyond the bounds."""
    from formulaic.transforms import basis_spline

    lower, upper = bounds
    options = {"lower_bound": lower, "upper_bound": upper, "extrapolation": "extend"}
    basis = basis_spline(x, knots=knots.tolist(), degree=degree, include_intercept=True, **options)
    return np.column_stack(list(basis.values()))


def helmert_contrasts(n_levels: int) -> np.ndarray:
    from formulaic.transforms.contrasts import HelmertContrasts

    return np.array(HelmertContrasts().get_coding_matrix(list(range(n_levels))), dtype=np.float64)


def formula_text(formula: object) -> str:
    """The formula in R's syntax, from such text or from a Formula of formulaic. Nothing in it is run."""
    if isinstance(formula, str):
        return formula
    if not type(formula).__module__.startswith("formulaic.formula"):
        raise FormulaError(
            f"The formula must be a string in R's syntax, such as 'y ~ a + b', not {type(formula).__name__}."
        )
    responses, terms = _terms(getattr(formula, "lhs", None)), _terms(getattr(formula, "rhs", formula))
    left = f"cbind({', '.join(responses)})" if len(responses) > 1 else "".join(responses)
    right = " + ".join(term for term in terms if term != "1") or "1"
    return f"{left} ~ {right}{'' if '1' in terms else ' - 1'}".lstrip()


def _terms(side: Any) -> list[str]:
    from formulaic import SimpleFormula

    if side is not None and not isinstance(side, SimpleFormula):
        raise FormulaError("This Formula has several parts. Give it as text, such as 'y ~ a + (1|g)'.")
    return [":".join(map(_factor_text, term.factors)) for term in side or ()]


def _factor_text(factor: Any) -> str:
    if factor.eval_method.value != "python":
        return quote_name(factor.expr) if factor.eval_method.value == "lookup" else factor.expr
    pieces = _QUOTED.split(factor.expr)
    if any(re.search(r"[\w)\]]\[", code) for code in pieces[::2]):
        raise FormulaError(
            f"{factor.expr} has a subscript, which R reads differently. Make it a column first."
        )
    for number in range(0, len(pieces), 2):
        code = _PYTHON_WORD.sub(lambda word: _R_WORDS[word[0]], pieces[number])
        pieces[number] = code.replace("[", "c(").replace("]", ")")
    text = "".join(pieces)
    return text if isinstance(parse_expression(text), FunctionCall) else f"I({text})"
