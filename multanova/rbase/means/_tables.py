"""The tables of `emmeans` and `pairwise`."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from multanova._arguments import check_level
from multanova.errors import InputError
from multanova.formula import ModelFrame, check_cells, unique_labels
from multanova.rbase.means._comparisons import adjusted_pvalues, adjusted_tests, check_adjust, letter_groups
from multanova.rbase.means._grid import ReferenceGrid
from multanova.results import dropped_note, titled

# The share of a contrast's length that may lie in the null space.
_ESTIMABLE = 1e-6
_CELLS_AT_ONCE = 1 << 20


@dataclass(frozen=True, eq=False)
class FixedEffects:
    """What a fit gives for its marginal means.

    Attributes:
        coefficients: One for each column of `frame.matrix()`; NaN where the column is aliased.
        covariance: Of all the coefficients; NaN or 0 where they are aliased.
        df: The degrees of freedom, or a function from contrasts, one a row, to the degrees of each.
        null_space: Columns that span what cannot be estimated. By default it comes from the model matrix.
    """

    frame: ModelFrame
    coefficients: np.ndarray
    covariance: np.ndarray
    df: float | Callable[[np.ndarray], np.ndarray]
    null_space: np.ndarray | None = None


def marginal_means(
    effects: FixedEffects, term: object, by: object = None, level: float = 0.95, adjust: str = "tukey"
) -> pd.DataFrame:
    """The table of `emmeans`. The letters compare the means within each level of `by`."""
    level, adjust = check_level("level", level), check_adjust(adjust)
    means = _Means(effects, term, by)
    estimate, se, df = means.estimated(np.arange(len(means.rows)))
    half_width = -special.stdtrit(df, (1 - level) / 2) * se
    group = np.empty(len(estimate), dtype=object)
    for family, first, second in means.families():
        pvalues = adjusted_pvalues(*means.estimated(first, second), len(family), adjust)
        group[family] = letter_groups(estimate[family], pvalues, 1 - level)
    columns = {"emmean": estimate, "SE": se, "df": df, "lower": estimate - half_width}
    table = pd.DataFrame(columns | {"upper": estimate + half_width, "group": group.tolist()})
    within = f" within a level of {means.titles(means.by)}" if means.by else ""
    notes = [
        f"Confidence level used: {level:g}",
        f"Means that share a letter{within} do not differ at {1 - level:.3g} (adjustment: {adjust})",
    ]
    table.index = _index([means.labels(name) for name in means.compared + means.by])
    return titled(table, footer=["", *means.notes(estimate, notes)])


def pairwise_differences(
    effects: FixedEffects, term: object = None, level: float = 0.95, adjust: str = "none", by: object = None
) -> pd.DataFrame:
    """The table of `pairwise`. Each level of `by` is a family of its own."""
    if isinstance(level, str):
        raise InputError(
            f"level is the confidence level. To compare the levels of a factor, write term={level!r}."
        )
    level, adjust = check_level("level", level), check_adjust(adjust)
    means = _Means(effects, term, by)
    labels = np.array(means.names(), dtype=object)
    blocks, firsts, contrasts = [], [], []
    for family, first, second in means.families():
        estimate, se, df = means.estimated(first, second)
        blocks.append([estimate, se, df, *adjusted_tests(estimate, se, df, len(family), level, adjust)])
        firsts.append(first)
        contrasts += list(labels[first] + " - " + labels[second])
    if not contrasts:
        raise InputError(
            f"No two levels of {means.titles(means.compared)} share a level of {means.titles(means.by)}, so "
            "there is nothing to compare. Leave out by=."
        )
    table = pd.DataFrame(np.hstack(blocks).T, columns=["estimate", "SE", "df", "lower", "upper", "pvalue"])
    table.index = _index([pd.Index(contrasts), *(means.labels(name)[np.hstack(firsts)] for name in means.by)])
    notes = [f"Confidence level used: {level:g}"]
    if adjust != "none":
        notes.append(f"Adjustment: {adjust}" + ("" if adjust == "tukey" else ", with Bonferroni's intervals"))
    return titled(table, footer=["", *means.notes(table["estimate"].to_numpy(), notes)])


def mean_weights(effects: FixedEffects, term: object = None) -> pd.DataFrame:
    """The multiples of the coefficients that give each mean; NaN where it cannot be estimated."""
    means = _Means(effects, term, None)
    is_estimable = np.linalg.norm(means.undetermined, axis=1) <= _ESTIMABLE * means.lengths
    return pd.DataFrame(np.where(is_estimable[:, None], means.rows, np.nan), index=means.names())


def _index(levels: Sequence[pd.Index]) -> pd.Index:
    return levels[0] if len(levels) == 1 else pd.MultiIndex.from_arrays(levels)


class _Means:
    """The means of the `compared` factors within those of `by`, as `rows` that multiply the coefficients."""

    def __init__(self, effects: FixedEffects, term: object, by: object) -> None:
        self.effects, self.grid = effects, ReferenceGrid(effects.frame)
        self.compared, self.by = self._chosen(term, by)
        self.codes, self.rows = self.grid.averages(self.compared + self.by)
        check_cells(len(self.rows), 4 * len(self.rows), "The comparisons of these means")
        self.is_aliased = np.isnan(effects.coefficients)
        self.values = self.rows @ np.where(self.is_aliased, 0, effects.coefficients)
        kept = ~self.is_aliased
        self.covariance_rows = self.rows[:, kept] @ effects.covariance[np.ix_(kept, kept)]
        # What all means share, such as a covariate far from 0, would cancel in the variance of a difference.
        centred = (self.rows - self.rows[0])[:, kept]
        self.centred_covariance = centred @ effects.covariance[np.ix_(kept, kept)] @ centred.T
        units = np.maximum(np.abs(self.rows).max(axis=0), 1.0)
        self.lengths = np.linalg.norm(self.rows / units, axis=1)
        self.undetermined = self.rows / units @ np.linalg.qr(self._null_space() * units[:, None])[0]

    def _chosen(self, term: object, by: object) -> tuple[list[str], list[str]]:
        grid = self.grid
        if isinstance(term, str) and term.partition("~")[0].strip() == "pairwise" and "~" in term:
            raise InputError(
                f"{term!r} asks for two tables. Call emmeans(fit, term) for the means, and "
                'pairwise(fit, term=term, adjust="tukey") for their differences.'
            )
        if isinstance(term, str) and term.lstrip().startswith("~") and "|" in term and by is None:
            term, by = term.split("|", 1)
        within = [] if by is None else grid.with_parents(grid.named(by, "by"))
        named = grid.factors if term is None else grid.named(term, "term")
        compared = [name for name in named if name not in within]
        if not compared or (term is None and len(compared) > 1):
            choice = f"The fixed factors are {self.titles(grid.factors)}." if grid.factors else ""
            raise InputError(
                f"Name a factor to compare in term=, other than those in by=. "
                f"{choice or 'The model has no fixed factor; write factor(x) where numbers label groups.'}"
            )
        return [name for name in grid.with_parents(compared) if name not in within], within

    def _null_space(self) -> np.ndarray:
        if self.effects.null_space is not None:
            return self.effects.null_space
        basis = np.zeros((len(self.is_aliased), self.is_aliased.sum()))
        if basis.size:
            matrix = self.effects.frame.matrix().values
            q, r = np.linalg.qr(matrix[:, ~self.is_aliased])
            basis[~self.is_aliased] = -np.linalg.solve(r, q.T @ matrix[:, self.is_aliased])
            basis[self.is_aliased] = np.eye(basis.shape[1])
        return basis

    def estimated(
        self, first: np.ndarray, second: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The estimate, standard error and df of the means `first`, less the means `second`."""

        def contrast(of: np.ndarray, which: np.ndarray | slice) -> np.ndarray:
            return of[first[which]] if second is None else of[first[which]] - of[second[which]]

        if second is None:
            variance = np.sum(self.covariance_rows * self.rows[:, ~self.is_aliased], axis=1)[first]
        else:
            covariance = self.centred_covariance
            variance = covariance[first, first] + covariance[second, second] - 2 * covariance[first, second]
        df, is_estimable = np.full(len(first), np.nan), np.zeros(len(first), dtype=bool)
        step = max(1, _CELLS_AT_ONCE // self.rows.shape[1])
        for start in range(0, len(first), step):
            block = np.arange(start, min(start + step, len(first)))
            outside = np.linalg.norm(contrast(self.undetermined, block), axis=1)
            block = block[outside <= _ESTIMABLE * self.lengths[first[block]]]
            is_estimable[block] = True
            if len(block):
                given = self.effects.df
                df[block] = given(contrast(self.rows, block)) if callable(given) else given
        estimate, se = contrast(self.values, slice(None)), np.sqrt(np.maximum(variance, 0))
        return np.where(is_estimable, estimate, np.nan), np.where(is_estimable, se, np.nan), df

    def families(self) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """The means of each level of `by`, and the two members of each of their pairs."""
        changes = sum((np.diff(self.codes[name]) != 0 for name in self.by), np.zeros(len(self.rows) - 1))
        for family in np.split(np.arange(len(self.rows)), np.flatnonzero(changes) + 1):
            first, second = np.triu_indices(len(family), 1)
            yield family, family[first], family[second]

    def labels(self, name: str) -> pd.Index:
        predictor = self.grid.predictors[name]
        return pd.Index(predictor.levels, name=predictor.title)[self.codes[name]]

    def names(self) -> list[str]:
        names = [" ".join(labels) for labels in zip(*map(self.labels, self.compared), strict=True)]
        return names if self.by else list(unique_labels(names))

    def titles(self, names: Sequence[str]) -> str:
        return ", ".join(self.grid.predictors[name].title for name in names)

    def notes(self, estimate: np.ndarray, on_tests: list[str]) -> list[str]:
        grid, frame, held = self.grid, self.effects.frame, self.compared + self.by
        notes = []
        if averaged := [name for name, each in grid.predictors.items() if each.levels and name not in held]:
            notes.append(f"Results are averaged over the levels of: {self.titles(averaged)}")
        if covariates := [name for name, each in grid.predictors.items() if not each.levels]:
            notes.append(f"Covariates are at their mean: {self.titles(covariates)}")
        if "(" in (response := frame.terms.response or "") and not response.startswith("`"):
            notes.append(f"Results are on the scale of {response}")
        notes += on_tests
        for name, outer in grid.parents.items():
            if outer:
                notes.append(f"NOTE: {self.titles([name])} is nested in {self.titles(sorted(outer))}")
        if terms := grid.interacting(self.compared, held):
            notes.append(f"NOTE: Results may mislead, since the model has {', '.join(terms)}. See by=.")
        if np.isnan(estimate).any():
            notes.append("NOTE: Rows without numbers cannot be estimated, as where a cell has no data")
        return notes + dropped_note(frame.n_dropped)
