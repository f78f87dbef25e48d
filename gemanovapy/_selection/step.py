"""The forward search for terms."""

import itertools
import math
import numbers
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from gemanovapy._design.cells import CellDesign
from gemanovapy._design.intake import read_table
from gemanovapy._design.terms import ModelTerm, with_term, without_spare_terms
from gemanovapy._estimation.estimate import SearchSettings, estimate, root_mean_square
from gemanovapy._report import DIGITS
from gemanovapy._result import Gemanova, as_result
from gemanovapy._selection.candidates import ranked_candidates
from gemanovapy._selection.compare import figures
from gemanovapy._validation.folds import assign_folds
from gemanovapy._validation.result import cross_validate
from multanova._arguments import check_count
from multanova._public import public
from multanova.errors import InputError, warn
from multanova.formula import caller_scope, label_of, quote_name, updated_formula
from multanova.parallel import progress
from multanova.results import Report, fitting, frame_table

_MOST_CANDIDATES = 1024
# An error this small beside the response's spread is rounding, which further terms could only chase.
_EXACT_FIT = 1e-9


@public
@dataclass(repr=False, eq=False)
class Stepwise(Gemanova):
    """The fit that `step` chose, with the record of the search.

    Attributes:
        path: The starting model and each term added, with the columns of `compare`.
        candidates: Every term tried, by step. `rmsecv` is NaN where a first look ruled it out.
    """

    path: pd.DataFrame
    candidates: pd.DataFrame

    def update(self, formula: Any = None, **changes: Any) -> Any:
        """Search again with some arguments changed. A `formula` changes the chosen model, with no search."""
        if formula is None:
            return super().update(**changes)
        return super().update(updated_formula(self.formula, formula), **{"steps": 0, **changes})

    def _tables(self) -> dict[str, Any]:
        return {"Forward search": self.path, **super()._tables(), "Candidates": self.candidates}

    def _report(self) -> Report:
        shown = self.path[["n_parameters", "rmsec", "rmsecv", "r2"]]
        return ["Forward search:", frame_table(shown, DIGITS), "", *super()._report()]


@fitting
def step(
    formula: str,
    data: object = None,
    scope: Iterable[str] = (),
    folds: object = 10,
    starts: int = 4,
    *,
    subset: object = None,
    steps: int = 5,
    min_gain: float = 0.02,
    max_order: int | None = None,
    maxit: int = 500,
    rng: object = None,
    n_jobs: int | None = None,
) -> Stepwise:
    """Add, one at a time, the term that lowers the cross-validated error most.

    Each step tries a constant, each main effect and the product of each subset of the factors, and refits
    the whole model. It passes over fits that are degenerate, unconverged or not identified. A model with
    more free parameters must beat a smaller one's RMSECV by 1%. A short search and a quick, optimistic
    cross-validation rank the terms, and only those that could still win get the full ones. The chosen
    model's RMSECV is the best of many, and so somewhat optimistic.

    Args:
        formula: The model to start from, as for `gemanova`; usually one product of all factors, with -1.
        data: As for `gemanova`.
        scope: Names of further factors that new terms may use.
        folds: As for `crossvalidate`. All models share the same folds.
        starts: The number of random starts of each fit.
        subset: The rows to use, as for `gemanova`.
        steps: The most terms to add.
        min_gain: The share by which a term must lower RMSECV.
        max_order: The most factors in a new term; by default all.
        maxit: The most Newton steps of each fit.
        rng: A seed or a NumPy Generator; by default the stream that `set_seed` seeds.
        n_jobs: The number of joblib workers. The result does not depend on it.
    """
    settings, steps = SearchSettings(starts, maxit, rng), check_count("steps", steps, minimum=0)
    if isinstance(min_gain, bool) or not isinstance(min_gain, numbers.Real) or not 0 <= float(min_gain) < 1:
        raise InputError(f"min_gain must be a share from 0 up to 1 (0.02 for 2%), not {min_gain!r}.")
    design, widest = _read(formula, data, scope, subset)
    subsets = _subsets(list(widest.factors), max_order)
    fold_of_row, response = assign_folds(folds, [widest], settings.stream), design.observations.response
    record = []
    with progress(2 * steps * len(subsets), "Forward search") as advance:
        fit = estimate(settings.task(design))
        validation = cross_validate(fit, fold_of_row, n_jobs)
        if validation.n_unpredicted:
            warn(validation._unpredicted_note())
        path = {"start": figures(fit, validation)}
        for number in range(1, steps + 1):
            if not validation.rmsecv > _EXACT_FIT * root_mean_square(response - response.mean()):
                break
            larger = _larger_models(fit.design.terms, subsets).items()
            tasks = {label: settings.task(CellDesign(design.observations, terms)) for label, terms in larger}
            bar = (1 - min_gain) * validation.rmsecv
            tried, winner = ranked_candidates(fit, validation, bar, tasks, fold_of_row, n_jobs, advance)
            record += [{"step": number, "term": c.label, **figures(c.fit, c.validation)} for c in tried]
            if winner is None or winner.validation is None:
                break
            fit, validation = winner.fit, winner.validation
            path[f"+ {winner.label}"] = figures(fit, validation)
            advance(2 * len(subsets) - len(tasks))
    fit.warn()
    candidates = pd.DataFrame(record, columns=["step", "term", *path["start"]])
    return Stepwise(
        **vars(as_result(fit)), path=pd.DataFrame.from_dict(path, orient="index"), candidates=candidates
    )


def _read(formula: str, data: object, scope: Iterable[str], subset: object) -> tuple[CellDesign, CellDesign]:
    """The starting model and one with every factor, on the rows that are complete for all."""
    if not isinstance(scope, Iterable):
        raise InputError(f"scope must be a list of the names of factors, not {scope!r}.")
    names = [quote_name(label_of(name)) for name in ([scope] if isinstance(scope, str) else scope)]
    variables = caller_scope()
    design = read_table(formula, data, variables, subset)
    if not names:
        return design, design
    widest = read_table(" + ".join([design.formula, *names]), data, variables, subset)
    return CellDesign(widest.observations, design.terms, design.formula), widest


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


def _larger_models(
    terms: tuple[ModelTerm, ...], subsets: Sequence[tuple[str, ...]]
) -> dict[str, tuple[ModelTerm, ...]]:
    """The models with one more term, by its label. A term that the model already holds is not new."""
    extended = (with_term(terms, [(name,) for name in subset]) for subset in subsets)
    models = {each[-1].label: without_spare_terms(each) for each in extended}
    return {label: model for label, model in models.items() if model != terms}
