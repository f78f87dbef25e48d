"""The formula and the design to the steps of the decomposition: the intercept, then one term at a time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from lmdmepy._design import listing
from multanova._indexes import text_index
from multanova.errors import warn
from multanova.formula import Factor, ModelFrame, Numeric, number_label, restore_variable
from multanova.kernel.lmdme.genewise import ALIASED

INTERCEPT = "(Intercept)"
_ROUNDING = 1e-9
# A covariate counts as centred where its mean costs the slope less than this share.
_HARMLESS_SHRINKAGE = 1e-3


@dataclass(frozen=True, eq=False)
class Step:
    """One term, coded as in `~ term - 1`.

    Attributes:
        matrix: Samples x columns.
        variables: The term's variables, by name.
    """

    name: str
    matrix: np.ndarray
    columns: tuple[str, ...]
    variables: dict[str, Factor | Numeric]

    @property
    def formula(self) -> str:
        return f"~{self.name} - 1" if self.variables else "~1"

    @property
    def factors(self) -> dict[str, Factor]:
        return {name: variable for name, variable in self.variables.items() if isinstance(variable, Factor)}

    @cached_property
    def estimable(self) -> np.ndarray:
        """Which columns complete data can estimate."""
        return np.asarray(self.basis.any(axis=0))

    @cached_property
    def column_labels(self) -> pd.Index:
        return text_index(self.columns)

    @cached_property
    def basis(self) -> np.ndarray:
        return orthonormalised(self.matrix)[0]

    @cached_property
    def sample_labels(self) -> pd.Index | None:
        """R's label of each sample by its value of the term, such as "time1:oxygen5"."""
        parts = []
        for name, variable in self.variables.items():
            if isinstance(variable, Factor):
                parts.append([name + variable.levels[code] for code in variable.codes.tolist()])
            elif variable.values.shape[1] == 1:
                parts.append([name + number_label(value) for value in variable.values[:, 0].tolist()])
            else:
                return None
        return text_index(tuple(map(":".join, zip(*parts, strict=True)))) if parts else None

    def stored(self) -> dict[str, Any]:
        variables = {name: variable.stored() for name, variable in self.variables.items()}
        return {"name": self.name, "matrix": self.matrix, "columns": self.columns, "variables": variables}

    @classmethod
    def restored(cls, state: Mapping[str, Any]) -> Self:
        variables = {name: restore_variable(variable) for name, variable in state["variables"].items()}
        return cls(state["name"], state["matrix"], state["columns"], variables)


def has_one_entry_a_row(matrix: np.ndarray) -> bool:
    """Then the columns are orthogonal under any weights."""
    return bool((matrix != 0).sum(axis=1).max() <= 1)


def orthonormalised(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Q and the triangle T with Q = matrix @ T. A column that the earlier ones span is zero in both."""
    lengths = np.sqrt((matrix**2).sum(axis=0))
    if has_one_entry_a_row(matrix):
        factors = 1 / np.where(lengths > 0, lengths, np.inf)
        return matrix * factors, np.diag(factors)
    basis, triangle = np.array(matrix, order="F"), np.eye(len(lengths), order="F")
    for j, full_length in enumerate(lengths):
        for _ in range(2):
            overlaps = basis[:, j] @ basis[:, :j]
            basis[:, j] -= basis[:, :j] @ overlaps
            triangle[:, j] -= triangle[:, :j] @ overlaps
        length = np.linalg.norm(basis[:, j])
        for vectors in basis, triangle:
            vectors[:, j] *= 1 / length if length > ALIASED * full_length else 0.0
    return basis, triangle


def build_steps(frame: ModelFrame) -> tuple[Step, ...]:
    """R takes out the intercept first, whether or not the formula has one."""
    steps = [Step(INTERCEPT, np.ones((frame.n_rows, 1)), (INTERCEPT,), {})]
    for label, names in zip(frame.terms.labels, frame.terms.term_variables, strict=True):
        by_indicators = (2,) * len(names)
        alone = replace(
            frame.terms,
            intercept=False,
            labels=(label,),
            term_variables=(names,),
            term_codings=(by_indicators,),
        )
        matrix, columns, _ = replace(frame, terms=alone).matrix()
        steps.append(Step(label, matrix, columns, {name: frame.variables[name] for name in names}))
    return tuple(steps)


def warn_about_design(frame: ModelFrame, steps: Sequence[Step]) -> None:
    for step in steps:
        if not step.estimable.all():
            empty = [name for name, known in zip(step.columns, step.estimable, strict=True) if not known]
            warn(
                f"No sample is there to estimate {listing(empty)} in the term {step.name}. "
                "These coefficients are NaN, and the F test covers the others."
            )
    covariates = {n: v for step in steps for n, v in step.variables.items() if isinstance(v, Numeric)}
    for name, covariate in covariates.items():
        _warn_if_uncentred(name, covariate.values)
    if covariates:
        # What centring would cure is not imbalance.
        centred = {n: replace(v, values=v.values - v.values.mean(axis=0)) for n, v in covariates.items()}
        steps = build_steps(frame.with_variables(centred))
    if len(steps) > 2 and (pair := _correlated_terms(steps[1:])):
        warn(
            f"The design is unbalanced: {pair[0]} and {pair[1]} are not orthogonal. As in R, each term is "
            "fitted alone to what the earlier ones leave, so effects leak into other terms, and main effects "
            "into the interaction, in any order of terms. Use asca(), which fits all terms jointly."
        )


def _warn_if_uncentred(name: str, values: np.ndarray) -> None:
    squares = (values**2).mean(axis=0)
    kept = np.min(values.var(axis=0)[squares > 0] / squares[squares > 0], initial=1.0)
    if kept < 1 - _HARMLESS_SHRINKAGE:
        warn(
            f"The covariate {name} is not centred. As in R, it is fitted without an intercept to centred "
            f"data, so a slope of 1 comes out as {kept:.3g}. Write scale({name}, scale=FALSE) in the model, "
            f"or factor({name}) if its values are levels."
        )


def _correlated_terms(steps: Sequence[Step]) -> tuple[str, str] | None:
    """Two terms whose projections do not commute. One vector without structure is enough to find them."""
    probe = np.cos(np.arange(len(steps[0].matrix)) ** 2.0)
    probe -= probe.mean()
    after_one = np.column_stack([step.basis @ (probe @ step.basis) for step in steps])
    after_two = np.stack([step.basis @ (step.basis.T @ after_one) for step in steps], axis=2)
    pairs = np.argwhere(np.abs(after_two - after_two.transpose(0, 2, 1)).max(axis=0) > _ROUNDING)
    return (steps[pairs[0, 0]].name, steps[pairs[0, 1]].name) if len(pairs) else None
