"""The forward search for terms."""

import itertools
import math
import numbers
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gemanovapy._compare import figures
from gemanovapy._crossvalidation import CrossValidation, cross_validate, scored
from gemanovapy._design import Design
from gemanovapy._estimate import Estimate, Settings, estimate, root_mean_square
from gemanovapy._folds import assign_folds
from gemanovapy._intake import read_table
from gemanovapy._refits import refit_unless_worse
from gemanovapy._report import DIGITS
from gemanovapy._result import Gemanova, as_result
from gemanovapy._structure import Term, with_term, without_spare_terms
from multanova._arguments import check_count
from multanova._public import public
from multanova.errors import InputError, warn
from multanova.formula import caller_scope, label_of, quote_name
from multanova.parallel import job_map
from multanova.results import Report, frame_table

_MOST_CANDIDATES = 1024
_TIE = 0.01
# An error this small beside the response's spread is rounding, which further terms could only chase.
_EXACT_FIT = 1e-9


@public
@dataclass(repr=False, eq=False)
class Stepwise(Gemanova):
    """The fit that `step` chose, with the record of the search.

    Attributes:
        path: The starting model and each term added, with the columns of `compare`.
        candidates: Every term tried, by step. `rmsecv` is NaN where the fit could not have won.
    """

    path: pd.DataFrame
    candidates: pd.DataFrame

    def _report(self) -> Report:
        shown = self.path[["n_parameters", "rmsec", "rmsecv", "r2"]]
        return ["Forward search:", frame_table(shown, DIGITS), "", *super()._report()]


@public
def step(
    formula: str,
    data: object = None,
    scope: Iterable[str] = (),
    folds: object = 10,
    starts: int = 4,
    *,
    steps: int = 5,
    min_gain: float = 0.02,
    max_order: int | None = None,
    maxit: int = 500,
    rng: object = None,
    n_jobs: int | None = None,
) -> Stepwise:
    """Add, one at a time, the term that lowers the cross-validated error most.

    Each step tries a constant, each main effect and the product of each subset of the factors, and refits
    the whole model. It passes over fits that are degenerate, unconverged or not identified. Smaller
    models are tried first, and one with more free parameters must beat their RMSECV by 1%. The chosen
    model's RMSECV is the best of many, and so somewhat optimistic.

    Args:
        formula: The model to start from, as for `gemanova`; usually one product of all factors, with -1.
        data: As for `gemanova`.
        scope: Names of further factors that new terms may use.
        folds: As for `crossvalidate`. All models share the same folds.
        starts: The number of random starts of each fit.
        steps: The most terms to add.
        min_gain: The share by which a term must lower RMSECV.
        max_order: The most factors in a new term; by default all.
        maxit: The most Newton steps of each fit.
        rng: A seed or a NumPy Generator; by default the stream that `set_seed` seeds.
        n_jobs: The number of joblib workers. The result does not depend on it.
    """
    settings, steps = Settings(starts, maxit, rng), check_count("steps", steps, minimum=0)
    if isinstance(min_gain, bool) or not isinstance(min_gain, numbers.Real) or not 0 <= float(min_gain) < 1:
        raise InputError(f"min_gain must be a share from 0 up to 1 (0.02 for 2%), not {min_gain!r}.")
    design, widest = _read(formula, data, scope)
    subsets = _subsets(list(widest.factors), max_order)
    search = _Search(settings, assign_folds(folds, [widest], settings.stream), n_jobs)

    fit = estimate(settings.problem(design))
    validation = cross_validate(fit, search.fold_of_row, n_jobs)
    if validation.n_unpredicted:
        warn(validation._unpredicted_note())
    path = {"start": figures(fit, validation)}
    response = design.observations.response
    for number in range(1, steps + 1):
        if not validation.rmsecv > _EXACT_FIT * root_mean_square(response - response.mean()):
            break
        winner = search.best_addition(number, fit.problem.design, subsets, validation, 1 - min_gain)
        if winner is None:
            break
        label, fit, validation = winner
        path[f"+ {label}"] = figures(fit, validation)
    fit.warn()
    candidates = pd.DataFrame(search.record, columns=["step", "term", *path["start"]])
    return Stepwise(
        **vars(as_result(fit)), path=pd.DataFrame.from_dict(path, orient="index"), candidates=candidates
    )


def _read(formula: str, data: object, scope: Iterable[str]) -> tuple[Design, Design]:
    """The starting model and one with every factor, on the rows that are complete for all."""
    if not isinstance(scope, Iterable):
        raise InputError(f"scope must be a list of the names of factors, not {scope!r}.")
    names = [quote_name(label_of(name)) for name in ([scope] if isinstance(scope, str) else scope)]
    variables = caller_scope()
    design = read_table(formula, data, variables)
    if not names:
        return design, design
    widest = read_table(" + ".join([design.formula, *names]), data, variables)
    return Design(widest.observations, design.terms, design.formula), widest


def _subsets(factors: Sequence[str], max_order: int | None) -> list[tuple[str, ...]]:
    if not factors:
        raise InputError("There are no factors to search over. Name them in the formula or in scope=.")
    orders = range(
        1 + (len(factors) if max_order is None else min(check_count("max_order", max_order), len(factors)))
    )
    count = sum(math.comb(len(factors), order) for order in orders)
    if count > _MOST_CANDIDATES:
        raise InputError(
            f"{len(factors)} factors give {count} candidate terms, and the limit is {_MOST_CANDIDATES}. "
            "Lower max_order."
        )
    return [subset for order in orders for subset in itertools.combinations(factors, order)]


class _Search:
    def __init__(self, settings: Settings, fold_of_row: np.ndarray, n_jobs: int | None) -> None:
        self.settings, self.fold_of_row, self.n_jobs = settings, fold_of_row, n_jobs
        self.record: list[dict[str, object]] = []

    def best_addition(
        self,
        number: int,
        design: Design,
        subsets: Sequence[tuple[str, ...]],
        current: CrossValidation,
        share: float,
    ) -> tuple[str, Estimate, CrossValidation] | None:
        """The best of the terms that bring RMSECV below `share` of the current one, if any does."""
        larger = _larger_models(design.terms, subsets)
        problems = [self.settings.problem(Design(design.observations, terms)) for terms in larger.values()]
        fits = zip(larger, list(job_map(estimate, problems, self.n_jobs)), strict=True)
        winner: tuple[str, Estimate, CrossValidation] | None = None
        for label, fit in sorted(fits, key=lambda pair: (pair[1].rank, pair[1].rmsec)):
            bar = share * current.rmsecv
            if winner is not None:
                bar = winner[2].rmsecv * (1.0 if fit.rank == winner[1].rank else 1.0 - _TIE)
            is_sound = fit.solution.converged and fit.identifiable and not fit.degenerate
            refits = refit_unless_worse(fit, self.fold_of_row, self.n_jobs, bar) if is_sound else None
            validation = None if refits is None else scored(fit, self.fold_of_row, refits)
            self.record.append({"step": number, "term": label, **figures(fit, validation)})
            if validation is not None and validation.n_unpredicted <= current.n_unpredicted:
                winner = label, fit, validation
        return winner


def _larger_models(
    terms: tuple[Term, ...], subsets: Sequence[tuple[str, ...]]
) -> dict[str, tuple[Term, ...]]:
    """The models with one more term, by its label. A term that the model already holds is not new."""
    extended = (with_term(terms, [(name,) for name in subset]) for subset in subsets)
    models = {each[-1].label: without_spare_terms(each) for each in extended}
    return {label: model for label, model in models.items() if model != terms}
