"""The multiplicative mixed model: from formula and data to the fit."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from multanova._arguments import check_flag
from multanova.errors import ConvergenceWarning, FormulaError, warn
from multanova.formula import ModelFrame, Terms, caller_scope, model_frame
from multanova.results import fitting
from mummpy._control import limits_from, start_par
from mummpy._model import Design, build_design
from mummpy._model.design import Multiplicative
from mummpy._model.parameters import ParScale
from mummpy._model.search import optimise
from mummpy._model.surface import Response, Surface, standardise
from mummpy._result import MummFit, mumm_result, response_of
from mummpy.likelihood import check_fixed_effects


@fitting
def mumm(
    formula: str,
    data: Any = None,
    cor: bool = True,
    start: Any = None,
    control: Mapping[str, Any] | None = None,
) -> MummFit:
    """Fit a multiplicative mixed model by maximum likelihood.

    The model is a linear mixed model with random intercepts, plus one term `mp(group, factor)`: each group
    multiplies the factor's effects, less their mean, by a random slope of its own.

    Args:
        formula: In R's syntax, such as `"y ~ Product + (1|Assessor) + mp(Assessor, Product)"`. The factor in
            `mp()` must also be a fixed term, and may be an interaction.
        data: A pandas, polars or pyarrow frame, or a mapping. Rows with missing values are dropped and
            counted. Variables that it lacks are looked up among the caller's.
        cor: Whether a group's slope is correlated with its intercept, where the model has `(1|group)`.
        start: The fixed effects, the SDs and the correlation, on their natural scale and in the order of
            `par`. It is tried beside the built-in starts, or alone if `iter.max` is 0.
        control: nlminb's controls, with "." or "_". `iter.max`, `eval.max` and `rel.tol` limit the descent
            from each start; the others are accepted and have no effect.

    Returns:
        The fit. One that did not converge also issues a `ConvergenceWarning`.

    Examples:
        >>> from multanova.datasets import load_TVbo
        >>> model = "Cutting ~ TVset + (1|Assessor) + mp(Assessor, TVset)"
        >>> mumm(model, load_TVbo()).convergence
        0
    """
    cor, scope = check_flag("cor", cor), caller_scope()
    frame = model_frame(formula, data, scope, specials=("|", "mp"))
    y, multiplicative = response_of(frame), _multiplicative_term(frame.terms)
    _warn_of_numbers(frame, multiplicative)
    design = build_design(frame, multiplicative, cor)
    _check_identified(design)
    limits, par = limits_from(control, frame.n_rows), start_par(start, design)
    response = standardise(design, y)
    point = None if par is None else _point_at(design, response, par)
    optimum = optimise(design, response, limits=limits, start=point)
    if not optimum.converged:
        warn(f"The fit did not converge: {optimum.message}.", ConvergenceWarning)
    return mumm_result(frame, optimum, y, data, par)


def _multiplicative_term(terms: Terms) -> Multiplicative:
    if not terms.specials:
        raise FormulaError(
            "The formula has no mp(group, factor) term. Add one, or fit the model with lmer()."
        )
    if len(terms.specials) > 1:
        raise FormulaError(f"A model takes one mp() term; {terms.specials[1].label} is a second. Remove it.")
    special = terms.specials[0]
    if len(special.arguments) != 2:
        raise FormulaError(f"{special.label} must have two arguments: mp(random group, fixed factor).")
    group, factor = special.arguments
    group_label, factor_label = ":".join(group), ":".join(factor)
    if set(group) >= set(factor):
        raise FormulaError(f"{special.label} needs a factor that varies within {group_label}.")
    fixed = [set(names) for names in terms.term_variables]
    if set(factor) in fixed:
        return Multiplicative(group, factor)
    if set(group) in fixed:
        raise FormulaError(
            f"{special.label} is reversed: the random group comes first and the fixed factor second. "
            f"Write mp({factor_label}, {group_label})."
        )
    raise FormulaError(
        f"{special.label} scales the fixed effects of {factor_label}. Add {factor_label} as a term."
    )


def _warn_of_numbers(frame: ModelFrame, multiplicative: Multiplicative) -> None:
    for name in dict.fromkeys(multiplicative.group + multiplicative.factor):
        factor = frame.factor(name)
        if factor.numeric_levels is not None and any(name in names for names in frame.terms.term_variables):
            warn(
                f"{name} holds numbers, but mp() needs a factor. It is taken as one with "
                f"{len(factor.levels)} levels, also in the fixed terms, where it would be a slope. "
                f"Make {name} categorical to say so."
            )


def _check_identified(design: Design) -> None:
    check_fixed_effects(design)
    structure = design.structure
    if design.random and structure.term_levels[0] == structure.n_obs:
        warn(
            f"{design.random[0].label} has one row for each level, so only the sum of its variance and the "
            "residual's can be estimated. Without replicates, leave that term out."
        )
    if design.paired is not None and len(structure.contrasts) == 2 and structure.n_pairs == structure.n_obs:
        warn(
            "With two levels and no replicates, the slope's variance cannot be told from the residual's. "
            "The fixed effects and their limits hold, but other SDs would fit as well."
        )


def _point_at(design: Design, response: Response, par: np.ndarray) -> np.ndarray:
    scale, surface = ParScale(design, response), Surface(design, response)
    surface.evaluate(scale.coordinates(par), scale.links)
    return surface.scratch.point
