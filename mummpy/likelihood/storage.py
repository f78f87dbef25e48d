"""An optimum as plain state, and back."""

from typing import Any

import numpy as np

from multanova.formula import restore_frame
from multanova.kernel.mumm.layout import ABSENT
from mummpy._design.design import DesignOptions, design_of_cells
from mummpy._design.scaled_effects import Multiplicative
from mummpy.likelihood.optimum import MixedOptimum
from mummpy.likelihood.response import CellResponse

_ROUNDING = 1e-13


def stored_optimum(optimum: Any) -> dict[str, Any]:
    """Of an optimum, or of its record in format 1.

    The shift and the points are also kept as coefficients, since another LAPACK may choose another basis.
    """
    design, response, transform = optimum.design, dict(vars(optimum.response)), optimum.design.basis.transform
    points = np.array([optimum.point, *optimum.rivals])
    if isinstance(optimum, MixedOptimum):
        options = {**design.options._asdict(), "mp_terms": tuple(map(tuple, design.mp_terms))}
    else:
        mp_terms = (tuple(design.multiplicative),) if design.multiplicative else ()
        options = {"mp_terms": mp_terms, "cor": design.structure.paired_term != ABSENT}
        response["within"] = np.array([response["within"]])
        # Format 1 kept places for s, κ and c also where there was no slope.
        points = points if mp_terms else np.delete(points, [-4, -3, -2], axis=1)
    return {
        "cells": restore_frame(design.cells).stored(),
        "row_cell": design.row_cell,
        "options": options,
        "response": response,
        "points": points,
        "coefficients": np.vstack([response["shift"], points[:, : len(transform)]]) @ transform.T,
        "restricted": optimum.restricted,
        "outcome": (optimum.value, optimum.status, optimum.iterations, optimum.evaluations),
    }


def restore_optimum(state: dict[str, Any]) -> MixedOptimum:
    mp_terms = tuple(Multiplicative(*term) for term in state["options"]["mp_terms"])
    options = DesignOptions(**{**state["options"], "mp_terms": mp_terms})
    design = design_of_cells(restore_frame(state["cells"]), state["row_cell"], options)
    points, transform = np.array(state["points"]), design.basis.transform
    coordinates = np.vstack([state["response"]["shift"], points[:, : design.n_fixed]])
    gaps = np.abs(coordinates @ transform.T - state["coefficients"])
    if (gaps > _ROUNDING * np.abs(coordinates) @ np.abs(transform.T)).any():
        coordinates = np.linalg.solve(transform, state["coefficients"].T).T
    points[:, : design.n_fixed] = coordinates[1:]
    response = CellResponse(**{**state["response"], "shift": coordinates[0].copy()})
    value, status, iterations, evaluations = state["outcome"]
    outcome = value, status, iterations, evaluations
    return MixedOptimum(design, response, state["restricted"], *outcome, points[0], tuple(points[1:]))
