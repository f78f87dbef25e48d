"""The formula and the design to the steps of the decomposition: the intercept, then one term at a time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from multanova.errors import warn
from multanova.formula import Factor, ModelFrame, Numeric, number_label
from multanova.kernel.lmdme.steps import Estimates, remove_term

INTERCEPT = "(Intercept)"
_MOST_NAMES_LISTED = 6
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Step:
    """One term, coded as in `~ term - 1`.

    Attributes:
        matrix: Samples x columns.
        estimable: Which columns complete data can estimate.
        variables: The term's variables, by name.
    """

    name: str
    matrix: np.ndarray
    columns: tuple[str, ...]
    estimable: np.ndarray
    variables: dict[str, Factor | Numeric]

    @property
    def formula(self) -> str:
        return f"~{self.name} - 1" if self.variables else "~1"

    @property
    def factors(self) -> dict[str, Factor]:
        return {name: variable for name, variable in self.variables.items() if isinstance(variable, Factor)}

    def sample_labels(self) -> list[str] | None:
        """R's label of each sample by its value of the term, such as "time1:oxygen5"."""
        parts = []
        for name, variable in self.variables.items():
            if isinstance(variable, Factor):
                parts.append([name + variable.levels[code] for code in variable.codes])
            elif variable.values.shape[1] == 1:
                parts.append([name + number_label(value) for value in variable.values[:, 0].tolist()])
            else:
                return None
        return list(map(":".join, zip(*parts, strict=True))) or None


def build_steps(frame: ModelFrame) -> tuple[Step, ...]:
    """R takes out the intercept first, whether or not the formula has one."""
    steps = [Step(INTERCEPT, np.ones((frame.n_rows, 1)), (INTERCEPT,), np.array([True]), {})]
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
        estimable = ~np.isnan(_remove_plainly(np.zeros((frame.n_rows, 1)), matrix).coefficients[:, 0])
        variables = {name: frame.variables[name] for name in names}
        steps.append(Step(label, matrix, columns, estimable, variables))
    return tuple(steps)


def warn_about_design(steps: Sequence[Step]) -> None:
    for step in steps:
        if not step.estimable.all():
            empty = [name for name, known in zip(step.columns, step.estimable, strict=True) if not known]
            warn(
                f"No sample is there to estimate {listing(empty)} in the term {step.name}. "
                "These coefficients are NaN, and the F test covers the others."
            )
    if len(steps) > 2 and (pair := _entangled_terms(steps[1:])):
        warn(
            f"The design is unbalanced: {pair[0]} and {pair[1]} are not orthogonal, so the order of terms "
            "matters. Each term is fitted to what the earlier ones leave; put the terms to correct for first."
        )


def listing(names: Sequence[object]) -> str:
    """The first few names, for a message."""
    more = len(names) - _MOST_NAMES_LISTED
    return ", ".join(map(str, names[:_MOST_NAMES_LISTED])) + (f" and {more} more" if more > 0 else "")


def _entangled_terms(steps: Sequence[Step]) -> tuple[str, str] | None:
    """Two terms whose steps do not commute. One vector without structure is enough to find them."""
    probe = np.random.default_rng(0).normal(size=(len(steps[0].matrix), 1))
    after_one = np.hstack([_left_by(step, probe - probe.mean()) for step in steps])
    after_two = np.stack([_left_by(step, after_one) for step in steps], axis=2)
    pairs = np.argwhere(np.abs(after_two - after_two.transpose(0, 2, 1)).max(axis=0) > _ROUNDING)
    return (steps[pairs[0, 0]].name, steps[pairs[0, 1]].name) if len(pairs) else None


def _left_by(step: Step, values: np.ndarray) -> np.ndarray:
    residuals = values.copy()
    _remove_plainly(residuals, step.matrix)
    return residuals


def _remove_plainly(residuals: np.ndarray, matrix: np.ndarray) -> Estimates:
    return remove_term(residuals, np.ones((len(matrix), 1)), np.zeros(residuals.shape[1]), matrix)
