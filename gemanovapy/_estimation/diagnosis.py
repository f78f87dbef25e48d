"""What the user must know before reading a fit's effects, in words."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from gemanovapy._design.cells import CellDesign
from gemanovapy._design.terms import mode_name
from gemanovapy._estimation.identification import JacobianRank
from multanova._distributions import f_tail
from multanova.formula import unquote_name

# The usual limit on the congruence of two PARAFAC components.
_DEGENERATE_CONGRUENCE = -0.85
# In root mean squares of the response, about its mean where the model has an additive term.
_LARGE, _RUNAWAY = 3.0, 50.0
# A product is nearly additive if its interactions are less than this share of its variance, and main
# effects in its place raise the RSS by less than the second share, or not significantly.
_SMALL_INTERACTIONS, _SMALL_GAIN, _SIGNIFICANT = 0.01, 0.01, 0.001
_MOST_SWEEPS, _ROUNDING = 50, 1e-20
_MOST_LISTED = 6
_MOST_UNREPEATED_LEVELS = 10


def _listed(items: Sequence[str]) -> str:
    more = f" and {len(items) - _MOST_LISTED} more" if len(items) > _MOST_LISTED else ""
    return ", ".join(items[:_MOST_LISTED]) + more


def empty_levels(design: CellDesign) -> Iterator[str]:
    for name, factor in design.factors.items():
        empty = np.flatnonzero(np.bincount(factor.codes, minlength=len(factor.levels)) == 0)
        if len(empty):
            levels = _listed([repr(factor.levels[code]) for code in empty])
            yield (
                f"{unquote_name(name)} has no data at level {levels}: effects and predictions there are NaN."
            )


def covariates(design: CellDesign) -> Iterator[str]:
    """Numeric columns that look like measurements, of which R would have fitted a slope."""
    for name, factor in design.factors.items() if design.observations.shape is None else ():
        count = len(factor.levels)
        if factor.numeric_levels is not None and count > max(len(factor.codes) / 2, _MOST_UNREPEATED_LEVELS):
            yield (
                f"{unquote_name(name)} has {count} different values in {len(factor.codes)} rows. Every "
                "variable is a factor here, so each value gets its own effect. Group them, or remove it."
            )


def unidentified(design: CellDesign, identification: JacobianRank, count: int) -> str:
    thin = [
        f"{mode_name(mode)} {label!r}"
        for mode, marks in zip(design.modes, identification.shortfalls, strict=True)
        for label in itertools.compress(design.level_labels(mode), marks)
    ]
    cause = (
        f"There are fewer cells than parameters at {_listed(thin)}."
        if thin
        else "Factors are confounded, the cells fall into unconnected parts, or terms overlap."
    )
    return (
        f"The design cannot identify {count} of the model's parameters, so other effects fit as well as "
        f"these. {cause} Add cells or remove a term."
    )


def _congruence(gram: np.ndarray, s: int, t: int) -> float:
    sizes = math.sqrt(max(gram[s, s] * gram[t, t], 0.0))
    return float(gram[s, t]) / sizes if sizes else 0.0


def _cancel(gram: np.ndarray, s: int, t: int, least_size: float) -> bool:
    """Whether two terms point in opposite directions and each is larger than their sum."""
    smaller, total = min(gram[s, s], gram[t, t]), gram[s, s] + 2 * gram[s, t] + gram[t, t]
    return bool(smaller > max(total, least_size**2)) and _congruence(gram, s, t) < _DEGENERATE_CONGRUENCE


def degeneracy(design: CellDesign, parameters: np.ndarray, values: np.ndarray) -> str | None:
    """Describe terms that grow without bound, if any do. Parameters and term values are in standard units."""
    terms, means = design.terms, values.mean(axis=1)
    gram = values @ values.T / values.shape[1]
    centred = gram - np.outer(means, means)
    advice = "The fitted values hold, but not the effects: remove a term, or a factor from one."

    def pair(s: int, t: int, compared: np.ndarray) -> str:
        hint = "" if terms[s].is_product and terms[t].is_product else " The product may be nearly additive."
        return (
            f"{terms[s].label} and {terms[t].label} are degenerate: they are large and nearly cancel "
            f"(congruence {_congruence(compared, s, t):.3f}).{hint} {advice}"
        )

    for s, t in itertools.combinations(range(len(terms)), 2):
        n_products = terms[s].is_product + terms[t].is_product
        if n_products == 2 and _cancel(gram, s, t, 1e-6):
            return pair(s, t, gram)
        # An additive term holds the overall level, which may rightly oppose the mean of a product.
        if n_products == 1 and _cancel(centred, s, t, _LARGE):
            return pair(s, t, centred)
    for s, vectors in enumerate(design.model.split(parameters)):
        if not terms[s].is_product:
            continue
        if gram[s, s] > _RUNAWAY**2:
            return pair(s, min(range(len(terms)), key=lambda t: _congruence(gram, s, t)), gram)
        if math.prod(vector @ vector / len(vector) for vector in vectors) > _RUNAWAY**2:
            return (
                f"{terms[s].label} is degenerate: it grows without bound in cells that have no data. {advice}"
            )
    return None


def nearly_additive(
    design: CellDesign, parameters: np.ndarray, values: np.ndarray, residuals: np.ndarray, rank: int
) -> Iterator[str]:
    """Describe each product that barely beats its main effects. All arguments are in standard units."""
    model, rss, df = design.model, float(residuals @ residuals), len(residuals) - rank
    additive = [modes[0] for modes in model.terms if len(modes) == 1]
    is_orthogonal = model.is_crossed and len(residuals) == model.n_cells == math.prod(model.sizes)
    n_sweeps = 1 if is_orthogonal else _MOST_SWEEPS
    for term, modes, vectors, own in zip(
        design.terms, model.terms, model.split(parameters), values, strict=True
    ):
        if not term.is_product or not _interaction_share(vectors) < _SMALL_INTERACTIONS:
            continue
        # A vector beside a main effect of its factor is all the product's own.
        n_extra = 1 + sum(model.sizes[mode] - 1 for mode in modes if mode in additive)
        codes = [model.codes[mode][design.cell_of_row] for mode in {*modes, *additive}]
        gain = _additive_rss(residuals + own[design.cell_of_row], codes, n_sweeps) - rss
        if gain < _SMALL_GAIN * rss or (
            rss and f_tail(gain / rss * df / n_extra, n_extra, df) > _SIGNIFICANT
        ):
            yield (
                f"{term.label} is nearly additive: it barely beats its main effects, "
                f"{' + '.join(map(mode_name, term.modes))}, if at all. An effect close to one may still move "
                "the response much, as plot(fit) shows. Consider the main effects in its place."
            )


def _interaction_share(vectors: Sequence[np.ndarray]) -> float:
    """The part of a product's variance over all cells that is not main effects."""
    level, main, interactions = 1.0, 0.0, 0.0
    for vector in vectors:
        mean = float(vector.sum()) / len(vector)
        square, variance = mean * mean, float((centred := vector - mean) @ centred) / len(vector)
        interactions = interactions * (square + variance) + main * variance
        level, main = level * square, main * square + level * variance
    return interactions / (main + interactions) if main > _ROUNDING else math.nan


def _additive_rss(values: np.ndarray, codes: Sequence[np.ndarray], n_sweeps: int) -> float:
    """What main effects leave of `values`, which are overwritten, by taking out the levels' means in turn."""
    counts, rss = [np.bincount(own) for own in codes], math.inf
    for _ in range(n_sweeps):
        for own, count in zip(codes, counts, strict=True):
            values -= (np.bincount(own, values) / count)[own]
        before, rss = rss, float(values @ values)
        if rss > 0.999 * before:
            break
    return rss
