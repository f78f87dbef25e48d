"""The two-way tables of the biadditive cases, each with the columns y, row and col; TVbo also has rep."""

from collections.abc import Callable

import pandas as pd

from multanova.datasets import load_TVbo
from r_parity import outside_file


def _table(y: pd.Series, row: pd.Series, col: pd.Series) -> pd.DataFrame:
    factors = {name: values.astype(str).astype("category") for name, values in (("row", row), ("col", col))}
    return pd.DataFrame({"y": y, **factors}).reset_index(drop=True)


def _agridat(file: str, y: str, row: str, col: str) -> pd.DataFrame:
    data = pd.read_csv(outside_file(file), sep="\t")
    return _table(data[y], data[row], data[col])


def digby() -> pd.DataFrame:
    return _agridat("digby.jointregression.txt", "yield", "gen", "env")


def cocksfoot() -> pd.DataFrame:
    return _agridat("piepho.cocksfoot.txt", "date", "gen", "year")


def maize() -> pd.DataFrame:
    return _agridat("cornelius.maize.txt", "yield", "gen", "env")


def tvbo(attribute: str = "Cutting") -> pd.DataFrame:
    """8 assessors x 12 products, twice."""
    data = load_TVbo()
    table = _table(data[attribute], data["Assessor"], data["TVset"].astype(str) + data["Picture"].astype(str))
    return table.assign(rep=pd.Categorical(data["Repeat"].astype(str)))


def tvbo_with_holes(attribute: str = "Cutting") -> pd.DataFrame:
    """Without one cell in seven, and with only one observation in some of the others."""
    data = tvbo(attribute)
    cell = data["row"].cat.codes.astype(int) * 12 + data["col"].cat.codes
    return data[(cell % 7 != 3) & (data.index % 11 != 5)].reset_index(drop=True)


TABLES: dict[str, Callable[[], pd.DataFrame]] = {
    "TVbo": tvbo,
    "TVbo with holes": tvbo_with_holes,
    "digby": digby,
    "cocksfoot": cocksfoot,
    "maize": maize,
}

_ADDITIVE_PARTS = {
    "ammi": "row + col",
    "gge": "col",
    "finlay_wilkinson": "row",
    "shmm": "1",
    "multiplicative": "-1",
}
# Whether the model has a constant, row effects and column effects.
PARTS = {
    "ammi": (1, 1, 1),
    "gge": (1, 0, 1),
    "finlay_wilkinson": (1, 1, 0),
    "shmm": (1, 0, 0),
    "multiplicative": (0, 0, 0),
}
FIXED_MODELS = list(_ADDITIVE_PARTS)


def gnm_formula(model: str, rank: int, blocks: bool = False) -> str:
    """With `blocks` it needs the matrix B of their contrasts."""
    return f"y ~ {_ADDITIVE_PARTS[model]}{' + B' * blocks} + instances(Mult(row, col), {rank})"


def glmmtmb_formula(model: str, rank: int, fixed: str = "row", random: str = "col") -> str:
    main_effect = f" + (1 | {random})" if model == "mixed_ammi" else ""
    return f"y ~ 0 + {fixed}{main_effect} + rr(0 + {fixed} | {random}, d = {rank})"
