"""From what the user asks for to rows of profile limits."""

import functools
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from multanova._arguments import check_level, suggestion
from multanova.errors import ConvergenceWarning, InputError, warn
from multanova.formula import as_numeric_matrix
from multanova.parallel import job_map, progress
from mummpy.likelihood.optimum import MixedOptimum
from mummpy.profiles.constraints import Constraint
from mummpy.profiles.limits import Profiles

# A position in `par`, or weights on it.
Target = int | np.ndarray
_BATCH = 24


def constraint_of(profiles: Profiles, target: Target) -> Constraint:
    return profiles.parameter(target) if isinstance(target, int) else profiles.combination(target)


def _batch_limits(
    optimum: MixedOptimum, level: float, targets: Sequence[Target]
) -> list[tuple[float, float]]:
    profiles = Profiles(optimum, level)
    return [profiles.limits(constraint_of(profiles, target)) for target in targets]


def profile_limits(
    optimum: MixedOptimum, targets: Sequence[Target], level: float, n_jobs: int | None
) -> np.ndarray:
    work = functools.partial(_batch_limits, optimum, check_level("level", level))
    if not optimum.converged:
        warn("The fit did not converge, so its profile limits are not to be trusted.", ConvergenceWarning)
    batches = (targets[start : start + _BATCH] for start in range(0, len(targets), _BATCH))
    limits: list[tuple[float, float]] = []
    with progress(len(targets), "Profiles") as advance:
        for batch in job_map(work, batches, n_jobs):
            limits += batch
            advance(len(batch))
    if failed := np.isnan(limits).sum():
        warn(f"The search for {failed} of the profile limits failed, and they are NaN.", ConvergenceWarning)
    return np.array(limits).reshape(-1, 2)


def resolve_parm(
    optimum: MixedOptimum, parm: object, positions: Sequence[tuple[str, int]]
) -> tuple[list[str], list[Target]]:
    """The labels and targets of confint's `parm`. `positions` gives each name's place in `par`.

    A covariate and a random term may share a name, which then stands for both.
    """
    names = [name for name, _ in positions]
    if parm is None or (isinstance(parm, str) and parm == "all"):
        return names, [position for _, position in positions]
    if isinstance(parm, Mapping):
        for name in parm:
            _position(name, optimum.design.basis.names)
        parm = pd.Series(parm)
    items = [parm] if isinstance(parm, str) else list(parm) if np.iterable(parm) else []
    if items and not isinstance(parm, pd.DataFrame) and all(isinstance(item, str) for item in items):
        for name in items:
            if name not in names:
                raise InputError(f"The fit has no parameter {name!r}. {suggestion(name, names)}")
        chosen = [pair for name in items for pair in positions if pair[0] == name]
        return [name for name, _ in chosen], [position for _, position in chosen]
    if not items:
        raise InputError(f"parm must be 'all', names, or a vector or matrix of weights, not {parm!r}.")
    weights = _weight_rows(optimum, parm)
    labels = list(parm.index) if isinstance(parm, pd.DataFrame) else ["parameter"] * len(weights)
    return labels, list(weights)


def _position(name: str, names: Sequence[str]) -> int:
    if name not in names:
        raise InputError(
            f"parm has a weight for {name!r}, which is no fixed effect. {suggestion(name, names)}"
        )
    return names.index(name)


def _weight_rows(optimum: MixedOptimum, parm: object) -> np.ndarray:
    design = optimum.design
    numeric = as_numeric_matrix(parm, "parm")
    weights = numeric.values if numeric.is_matrix else numeric.values.T
    named = (
        parm.columns if isinstance(parm, pd.DataFrame) else parm.index if isinstance(parm, pd.Series) else []
    )
    if not set(named).isdisjoint(design.basis.names):
        weights = weights @ np.eye(design.n_fixed)[[_position(name, design.basis.names) for name in named]]
    if weights.shape[1] not in (design.n_fixed, design.n_parameters):
        raise InputError(
            f"A linear combination in parm has {weights.shape[1]} weights. Give one for each of the "
            f"{design.n_parameters} parameters, or for each of the {design.n_fixed} fixed effects."
        )
    if not weights.any(axis=1).all():
        raise InputError("A linear combination in parm has only zeros. Give some parameter a weight.")
    return np.pad(weights, ((0, 0), (0, design.n_parameters - weights.shape[1])))
