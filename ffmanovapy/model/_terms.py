"""The design: an orthonormal basis for each term, adjusted for testing and for prediction."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ffmanovapy.matrices._arguments import Labelled, Matrix, MatrixLike, check_rows, read_matrix
from ffmanovapy.matrices._subspaces import Basis, Inverse, invert, model_tolerance, span, span_outside
from ffmanovapy.model._hierarchy import containment
from multanova._arguments import check_choice
from multanova._public import public
from multanova.errors import InputError
from multanova.results import Result


@public
@dataclass(frozen=True, repr=False, eq=False)
class XObj(Result):
    """All that can be computed before the responses are known."""

    _terms: pd.Index | None
    _blocks: list[Matrix]
    _tested: list[np.ndarray]
    _own: list[np.ndarray]
    _raw: Inverse  # of the blocks
    _om: Inverse  # of the terms' own bases
    _outer: np.ndarray | None  # where there is one, all the others hold coordinates in this basis

    @property
    def D_test(self) -> list[np.ndarray]:
        """For each term, an orthonormal basis adjusted for the terms that do not contain it (Type II*)."""
        return [self._basis(columns).whole() for columns in self._tested]

    @property
    def D_om(self) -> list[np.ndarray]:
        """For each term, an orthonormal basis adjusted for the terms that it contains."""
        return [self._basis(columns).whole() for columns in self._own]

    @property
    def termNames(self) -> list[str] | None:
        """The terms, or None where `model` had no row labels."""
        return None if self._terms is None else self._terms.tolist()

    @property
    def df_error(self) -> int:
        """The error degrees of freedom."""
        rows, rank = self._model_basis.shape
        return int(rows - rank)

    @property
    def D(self) -> list[Labelled]:
        """The regressors of each term, as given."""
        return [block._replace(values=self._basis(block.values).whole()).labelled() for block in self._blocks]

    @property
    def df_D_om(self) -> np.ndarray:
        """The number of columns of each `D_om`."""
        return _widths(self._own)

    @property
    def df_D_test(self) -> np.ndarray:
        """The number of columns of each `D_test`."""
        return _widths(self._tested)

    @property
    def Beta_D(self) -> np.ndarray:
        """The coefficients of `D_om` on the principal component scores of `D`."""
        return np.asarray(self._raw.scores.T @ np.hstack(self._own))

    @property
    def VmodelDivS_D(self) -> np.ndarray:
        """Turns rows of `D` into those scores."""
        return self._raw.to_scores.copy()

    @property
    def VextraDivS1_D(self) -> np.ndarray:
        """The null space of `D`, divided by its largest singular value."""
        return self._raw.null_space / self._raw.norm

    @property
    def Umodel(self) -> np.ndarray:
        """An orthonormal basis of the whole model."""
        return self._model_basis.whole()

    @property
    def VmodelDivS(self) -> np.ndarray:
        """Turns rows of `D_om` into rows of `Umodel`."""
        return self._om.to_scores.copy()

    @property
    def VextraDivS1(self) -> np.ndarray:
        """The null space of `D_om`, divided by its largest singular value."""
        return self._om.null_space / self._om.norm

    @property
    def _model_basis(self) -> Basis:
        return self._basis(self._om.scores)

    def _basis(self, columns: np.ndarray) -> Basis:
        return Basis(columns, self._outer)

    def _term_labels(self) -> pd.Index:
        return pd.RangeIndex(len(self._tested)) if self._terms is None else self._terms

    # The bases are stored, because another machine's LAPACK would choose others.
    def _stored(self) -> dict[str, Any]:
        tuples = {"_blocks": list(map(tuple, self._blocks)), "_raw": tuple(self._raw), "_om": tuple(self._om)}
        return {name.lstrip("_"): value for name, value in (super()._stored() | tuples).items()}

    @classmethod
    def _restored(cls, state: dict[str, Any]) -> dict[str, Any]:
        blocks, raw, om = (
            [Matrix(*block) for block in state["blocks"]],
            Inverse(*state["raw"]),
            Inverse(*state["om"]),
        )
        return vars(cls(state["terms"], blocks, state["tested"], state["own"], raw, om, state["outer"]))

    @classmethod
    def _from_format_1(cls, attributes: dict[str, Any]) -> dict[str, Any]:
        state = {name.lstrip("_"): value for name, value in attributes.items()}
        return state | {"tested": state["D_test"], "own": state["D_om"], "outer": None}


def _widths(blocks: Sequence[np.ndarray]) -> np.ndarray:
    return np.array([block.shape[1] for block in blocks], dtype=np.int64)


def column_terms(blocks: Sequence[np.ndarray]) -> np.ndarray:
    """The term of each column, once the blocks stand side by side."""
    return np.repeat(np.arange(len(blocks)), _widths(blocks))


def adjusted_bases(
    bases: list[np.ndarray], powers: np.ndarray, rows: int
) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Each term's basis adjusted for the terms that do not contain it, and for those that it contains."""
    # The terms are projected on each other in the coordinates of one basis for them all.
    outer, coordinates = np.linalg.qr(np.hstack(bases))
    term_of_column, tolerance = column_terms(bases), model_tolerance(outer, rows)

    def adjusted_for(others: np.ndarray) -> list[np.ndarray]:
        return [
            span_outside(basis, span(coordinates[:, chosen[term_of_column]], tolerance), outer, rows)
            for basis, chosen in zip(bases, others, strict=True)
        ]

    contains = containment(powers)
    return adjusted_for(~contains.T), adjusted_for(contains & ~contains.T)


def align(tested: list[np.ndarray], own: list[np.ndarray]) -> None:
    """As in R, a term left with one dimension keeps its direction, which signs t and steers rotations."""
    for basis, direction in zip(tested, own, strict=True):
        if basis.shape[1] == direction.shape[1] == 1 and np.vdot(basis, direction) < 0:
            basis *= -1


def build_design(
    blocks: list[Matrix], powers: np.ndarray, names: pd.Index | None, outer: np.ndarray | None = None
) -> XObj:
    """`blocks` hold coordinates in `outer`, if that is given."""
    rows = len(blocks[0].values if outer is None else outer)
    bases = [span(block.values, model_tolerance(block.values, rows)) for block in blocks]
    tested, own = adjusted_bases(bases, powers, rows)
    align(tested, own)
    raw = invert(np.hstack([block.values for block in blocks]), rows)
    return XObj(names, blocks, tested, own, raw, invert(np.hstack(own), rows), outer)


@public
def x_Obj(D: Sequence[MatrixLike] | Mapping[str, MatrixLike], model: MatrixLike) -> XObj:
    """Prepare a design for testing and prediction.

    Args:
        D: A regressor matrix for each term, as `m2c` makes them.
        model: The power of each variable (columns) in each term (rows): the transpose of what
            `fixModelMatrix` gives, under a row of zeros for the intercept. Its index names the terms.

    Returns:
        The design, to pass to `xy_Obj`.
    """
    if not isinstance(D, list | tuple | Mapping) or len(D) == 0:
        raise InputError("D must be a list with a matrix for each term; m2c splits a model matrix into one.")
    given = D.values() if isinstance(D, Mapping) else D
    blocks = [read_matrix(block, f"D[{position}]") for position, block in enumerate(given)]
    for position, block in enumerate(blocks):
        check_rows(f"D[{position}]", len(block.values), "D[0]", len(blocks[0].values))
    if len(blocks[0].values) == 0:
        raise InputError("The matrices in D have no rows.")
    powers = read_matrix(model, "model").values
    if len(powers) != len(blocks):
        raise InputError(
            f"model has {len(powers)} rows and D has {len(blocks)} terms. model needs a row for each term, "
            "the intercept included, and a column for each variable."
        )
    names = model.index.map(str) if isinstance(model, pd.DataFrame) else None
    return build_design(blocks, powers, names)


@public
def orth_D(
    D: Sequence[MatrixLike] | Mapping[str, MatrixLike], model: MatrixLike, method: str
) -> list[np.ndarray]:
    """Adjust each term's regressors for other terms.

    Args:
        D: A regressor matrix for each term.
        model: The power of each variable (columns) in each term (rows).
        method: `"test"` adjusts for all terms that do not contain the term (Type II*); `"om"` for the terms
            that it contains.

    Returns:
        An orthonormal basis for each term.
    """
    for_testing = check_choice("method", method, ("test", "om")) == "test"
    design = x_Obj(D, model)
    return design.D_test if for_testing else design.D_om
