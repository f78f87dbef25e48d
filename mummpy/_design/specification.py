"""What `mumm` is asked to fit, read from its formulas, with the checks and warnings that go with it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from multanova.errors import FormulaError, InputError, warn
from multanova.formula import Factor, ModelFrame, Scope, Special, Terms, model_frame
from mummpy._design.cells import partition
from mummpy._design.design import MixedDesign, fixed_frame, once_per_design
from mummpy._design.scaled_effects import Multiplicative, effect_weights


def _multiplicative_term(special: Special, terms: Terms) -> Multiplicative:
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


def multiplicative_terms(frame: ModelFrame) -> tuple[Multiplicative, ...]:
    specials = frame.terms.specials
    if not specials:
        raise FormulaError(
            "The formula has no mp(group, factor) term. Add one, or fit the model with lmer()."
        )
    found: dict[frozenset[str], Multiplicative] = {}
    group: tuple[str, ...] = ()
    for special in specials:
        term = _multiplicative_term(special, frame.terms)
        group = group or term.group
        if set(term.group) != set(group):
            raise FormulaError(
                f"All mp() terms must have one group, and {special.label} has another than "
                f"{specials[0].label}. Remove one of them."
            )
        found.setdefault(frozenset(term.factor), Multiplicative(group, term.factor))
    for name in dict.fromkeys(name for term in found.values() for name in group + term.factor):
        factor = frame.factor(name)
        if factor.numeric_levels is not None and any(name in names for names in frame.terms.term_variables):
            warn(
                f"{name} holds numbers, but mp() needs a factor. It is taken as one with "
                f"{len(factor.levels)} levels, also in the fixed terms, where it would be a slope. "
                f"Make {name} categorical to say so."
            )
    return tuple(found.values())


def read_dispersion(
    dispformula: object, data: object, scope: Scope
) -> tuple[tuple[str, ...], Callable[[ModelFrame], ModelFrame] | None]:
    """The factors of `dispformula`, and what adds them to the frame of all rows."""
    if dispformula is None:
        return (), None
    own = model_frame(dispformula, data, scope, na_action="pass")
    names = tuple(dict.fromkeys(name for term in own.terms.term_variables for name in term))
    if own.terms.response is not None:
        raise FormulaError(f"dispformula takes no response. Write '~ {':'.join(names) or 1}'.")
    if names and len(names) not in map(len, own.terms.term_variables):
        raise FormulaError(
            "dispformula gives a variance to each level of one factor or interaction, and cannot add terms. "
            f"Write '~ {':'.join(names)}'."
        )

    def add_factors(frame: ModelFrame) -> ModelFrame:
        added = {}
        for name in names:
            variable = frame.variables.get(name, own.variables[name])
            if not isinstance(variable, Factor):
                raise FormulaError(
                    f"dispformula needs factors, and {name} holds numbers. For a variance for each of its "
                    f"values, write factor({name})."
                )
            if name not in frame.variables:
                if own.n_rows + own.n_dropped != frame.n_rows:
                    raise InputError(
                        f"{name} in dispformula must have {frame.n_rows} values, one for each row."
                    )
                codes = np.full(frame.n_rows, -1)
                codes[own.kept] = variable.codes
                added[name] = replace(variable, codes=codes)
        return frame.with_variables(added)

    return names, add_factors


@once_per_design
def _doubts_of_reference_levels(design: MixedDesign) -> list[str]:
    """R's model scales the factor's effects at the reference levels of whatever it interacts with."""
    term = design.mp_terms[0]
    factor, terms = set(term.factor), design.cells.terms.term_variables
    others = [name for names in terms if factor.intersection(names) for name in names if name not in factor]
    if not others:
        return []
    distinct = partition(design.cells, (name for names in terms for name in names))
    rows = fixed_frame(design.cells.take(distinct.representatives()), design.mp_terms)
    given = rows, rows.matrix(), np.bincount(distinct.codes, design.cell_size), term.factor
    if np.allclose(effect_weights(*given, marginal=False), effect_weights(*given, marginal=True)):
        return []
    label, other = ":".join(term.factor), " and ".join(dict.fromkeys(others))
    return [
        f"{label} is also in a fixed interaction, so mp() scales its effects at the reference level of "
        f"{other}, as in R, and the fit changes with that level. Use marginal=True to scale its effects "
        f"averaged over {other}."
    ]


def warn_of_doubtful_model(design: MixedDesign, is_marginal_given: bool) -> None:
    if design.terms and design.terms[0].size == design.n_obs:
        warn(
            f"{design.random[0].label} has one row for each level, so only the sum of its variance and the "
            "residual's can be estimated. Without replicates, leave that term out."
        )
    has_two_levels = design.joint_levels.size == 2 and design.observed_pairs() == design.n_obs
    if design.paired_term is not None and has_two_levels:
        warn(
            "With two levels and no replicates, the slope's variance cannot be told from the residual's. "
            "The fixed effects and their limits hold, but other SDs would fit as well."
        )
    if not design.marginal and not is_marginal_given:
        for doubt in _doubts_of_reference_levels(design):
            warn(doubt)
