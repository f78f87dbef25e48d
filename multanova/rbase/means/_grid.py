"""The reference grid of emmeans: every combination of the factors' levels, with covariates at their mean.

The whole grid is never formed. Each term is averaged over the few predictors that it depends on.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from multanova._arguments import suggestion
from multanova.errors import InputError, warn
from multanova.formula import (
    Factor,
    ModelFrame,
    Numeric,
    as_factor,
    caller_scope,
    check_cells,
    cross,
    label_of,
    quote_name,
    unquote_name,
)


class _GridVariable(NamedTuple):
    """`values` has a row for each level, or one for a covariate's mean. Only factors are `observed`."""

    title: str
    values: Factor | Numeric
    levels: tuple[str, ...]
    observed: Factor | None


class _Cells(NamedTuple):
    """Combinations of levels, as codes by predictor, and the weight of each in an average."""

    codes: dict[str, np.ndarray]
    weights: np.ndarray

    def groups(self, names: Sequence[str], sizes: Sequence[int]) -> np.ndarray:
        """A number for each cell's levels of `names`, the first varying fastest."""
        if not names:
            return np.zeros(len(self.weights), dtype=np.int64)
        return np.ravel_multi_index([self.codes[name] for name in names], sizes, order="F")

    def take(self, rows: np.ndarray) -> "_Cells":
        return _Cells({name: codes[rows] for name, codes in self.codes.items()}, self.weights[rows])


class ReferenceGrid:
    """A model's predictors, by their text in the formula, and the factors within which each is nested."""

    def __init__(self, frame: ModelFrame) -> None:
        self.frame = frame
        self.predictors, sources = _predictors(frame)
        self.by_term = [
            {source for name in names for source in sources.get(name, ())}
            for names in frame.terms.term_variables
        ]
        self.parents = self._nesting()

    @property
    def factors(self) -> list[str]:
        return [name for name, predictor in self.predictors.items() if predictor.observed is not None]

    def named(self, given: object, argument: str) -> list[str]:
        """The predictors that `given` names: a name, several, or text such as "A:B"."""
        if isinstance(given, list | tuple | pd.Index | np.ndarray):
            return list(dict.fromkeys(name for each in given for name in self.named(each, argument)))
        text = label_of(given)
        titles = {predictor.title: name for name, predictor in self.predictors.items()}
        known = {quote_name(title): name for title, name in titles.items()} | titles
        name = text if text in self.predictors else known.get(text)
        if name is None:
            parts = [part.strip() for part in re.findall(r"(?:`[^`]*`|[^:*+~`])+", text)]
            if any(parts) and parts != [text]:
                return self.named([part for part in parts if part], argument)
            raise InputError(
                f"{argument} names {text!r}, which is not a fixed factor of the model. "
                f"{suggestion(text, [self.predictors[each].title for each in self.factors])}"
            )
        if not self.predictors[name].levels:
            raise InputError(
                f"{text} is a covariate in this model, and has no levels to compare. If its numbers label "
                f"groups, fit it as factor({name})."
            )
        return [name]

    def with_parents(self, names: Iterable[str]) -> list[str]:
        names = list(names)
        outer = {parent for name in names for parent in self.parents.get(name, ())}
        return names + [name for name in self.predictors if name in outer - set(names)]

    def averages(self, names: Sequence[str]) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """The combinations of `names` as codes, and the average row of the model matrix for each."""
        rows = self._cells(names)
        rows = rows.take(np.argsort(rows.groups(names, self._sizes(names))))
        encoding, scope = self.frame.encoding, caller_scope()
        blocks = [np.ones((len(rows.weights), int(self.frame.terms.intercept)))]
        for number, sources in enumerate(self.by_term):
            cells = self._cells(self.with_parents(sources))
            values = {name: self.predictors[name].values.take(cells.codes[name]) for name in sources}
            columns = encoding.term_columns(number, values, len(cells.weights), scope)
            check_cells(len(rows.weights), columns.shape[1], "The table of means")
            held = [name for name in names if name in cells.codes]
            keys, groups = np.unique(cells.groups(held, self._sizes(held)), return_inverse=True)
            sums = np.zeros((len(keys), columns.shape[1]))
            np.add.at(sums, groups, columns * cells.weights[:, None])
            sums /= np.bincount(groups, cells.weights)[:, None]
            found = pd.Index(keys).get_indexer(rows.groups(held, self._sizes(held)))
            blocks.append(np.where(found[:, None] < 0, np.nan, sums[found]))
        return rows.codes, np.hstack(blocks)

    def interacting(self, names: Collection[str], held: Collection[str]) -> list[str]:
        """The terms in which `names` interact with something averaged over, other than what they nest."""
        return [
            label
            for label, sources in zip(self.frame.terms.labels, self.by_term, strict=True)
            if not sources.isdisjoint(names)
            and any(not self.parents.get(other, set()) & set(names) for other in sources - set(held))
        ]

    def _sizes(self, names: Iterable[str]) -> list[int]:
        return [len(self.predictors[name].values) for name in names]

    def _cells(self, names: Sequence[str]) -> _Cells:
        """All combinations, but a nested factor has only the levels that occur within the outer ones."""
        cells = _Cells({}, np.ones(1))
        for name in sorted(names, key=lambda name: (len(self.parents.get(name, ())), name)):
            outer, (size,) = sorted(self.parents.get(name, ())), self._sizes([name])
            check_cells(len(cells.weights) * size, len(names) + 1, "The reference grid")
            row, code = np.divmod(np.arange(len(cells.weights) * size), size)
            cells = cells.take(row)
            cells.codes[name] = code
            if outer:
                both = [*outer, name]
                seen = _Cells({each: self._observed(each).codes for each in both}, cells.weights)
                occurs = np.isin(cells.groups(both, self._sizes(both)), seen.groups(both, self._sizes(both)))
                cells, row = cells.take(occurs), row[occurs]
            cells = cells._replace(weights=cells.weights / np.bincount(row)[row])
        return cells

    def _observed(self, name: str) -> Factor:
        observed = self.predictors[name].observed
        assert observed is not None
        return observed

    def _nesting(self) -> dict[str, set[str]]:
        """A factor is within another if it is never in a term without it, or each level meets only one."""

        def is_within(inner: str, outer: str) -> bool:
            if all(outer in sources for sources in self.by_term if inner in sources):
                return True
            factors = self._observed(inner), self._observed(outer)
            return len(cross(factors).levels) == len(factors[0].levels)

        factors = self.factors
        parents = {inner: {outer for outer in factors if is_within(inner, outer)} for inner in factors}
        for middle in factors:
            for inner in factors:
                if middle in parents[inner]:
                    parents[inner] |= parents[middle]
        return {inner: {each for each in parents[inner] if inner not in parents[each]} for inner in factors}


def _predictors(frame: ModelFrame) -> tuple[dict[str, _GridVariable], dict[str, tuple[str, ...]]]:
    """The predictors, and those of each variable: x for log(x), but factor(k) if k has no other use."""
    terms = frame.terms
    fixed = [name for name in terms.variables if any(name in names for names in terms.term_variables)]
    sources = {name: frame.sources_of(name) for name in fixed if name != terms.response}
    n_uses = Counter(source for each in sources.values() for source in each)
    titles, coerced = {}, set[str]()
    for name, its_sources in sources.items():
        variable = frame.variables[name]
        if isinstance(variable, Factor) and variable.origin != "logical":
            if len(its_sources) == 1 and n_uses[its_sources[0]] == 1:
                titles[name], sources[name] = its_sources[0], (name,)
            coerced.update(sources[name])
        elif its_sources == (name,) and name.endswith(")"):
            warn(
                f"{name} is held at its own mean, since this fit lacks the data that it was computed from. "
                "If the fit was stored by an earlier release, fit it again."
            )
    # As in emmeans, as.numeric(f) is a covariate.
    scores = {source: found for source in n_uses if (found := frame.scores_of(source))}
    sources = {
        name: tuple(scores[s][0] if s in scores else s for s in each) for name, each in sources.items()
    }
    data = {**frame.sources, **frame.variables, **dict(scores.values())}
    predictors = {
        name: _predictor(unquote_name(titles.get(name, name)), data[name], name in coerced)
        for each in sources.values()
        for name in each
    }
    return predictors, sources


def _predictor(title: str, variable: Factor | Numeric, is_coerced: bool) -> _GridVariable:
    if isinstance(variable, Numeric):
        values = variable.values
        # As in emmeans, a covariate with two values is an indicator, whose values count equally.
        is_indicator = values.shape[1] == 1 and np.isin(values, [values.min(), values.max()]).all()
        if not (is_coerced or (is_indicator and values.min() < values.max())):
            mean = np.nanmean(values, axis=0, keepdims=True)
            return _GridVariable(title, replace(variable, values=mean, row_labels=None), (), None)
        factor = as_factor(variable, title)
        numbers = Numeric(np.asarray(factor.numeric_levels)[:, None])
        return _GridVariable(title, numbers, factor.levels, factor if is_coerced else None)
    factor = variable.drop_unused_levels()
    return _GridVariable(title, replace(factor, codes=np.arange(len(factor.levels))), factor.levels, factor)
