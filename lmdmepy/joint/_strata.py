"""The units that a term's permutations move: samples within their subjects, or whole subjects."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lmdmepy.joint._design import JointDesign, indicators, is_constant_within
from multanova.formula import Factor, label_of

_ALIASED = 1e-9


@dataclass(frozen=True, eq=False)
class Stratum:
    """Where one term is tested.

    Attributes:
        to_units: Turns the samples into units with equal, uncorrelated errors; None where they are the units.
        blocks: Indicators, by sample, of the random terms within which the term varies.
        within: By unit, the block that it must stay in; None where it may go anywhere.
        kind: What a unit is, for messages.
        scheme: What is permuted, for the table.
    """

    to_units: np.ndarray | None
    blocks: np.ndarray
    within: np.ndarray | None
    kind: str
    labels: Sequence[str]
    scheme: str

    def reduced(self, by_sample: np.ndarray) -> np.ndarray:
        return by_sample if self.to_units is None else np.asarray(self.to_units @ by_sample)


def term_stratum(design: JointDesign, term: str, ratios: np.ndarray, samples: Sequence[object]) -> Stratum:
    """`ratios` are the random terms' variances over the residual one, pooled over the variables."""
    between = design.between(term)
    blocking = {label: factor.codes for label, factor in design.random.items() if label not in between}
    blocks = np.hstack([np.empty((len(samples), 0)), *map(indicators, blocking.values())])
    units = _joined([design.random[label] for label in between]) if between else np.arange(len(samples))
    first = np.unique(units, return_index=True)[1]
    keeper = next((label for label, codes in blocking.items() if is_constant_within(codes, units)), None)
    within = None if keeper is None else blocking[keeper][first]
    restriction = "" if keeper is None else f" within {_grouping(keeper)}"
    if not between:
        return Stratum(None, blocks, within, "sample", [*map(label_of, samples)], f"samples{restriction}")
    means = indicators(units).T / np.bincount(units)[:, None]
    # A unit that lacks some samples has its mean corrected by what the effects within units say of them.
    others = np.hstack([design.matrix, blocks])
    vectors, sizes, directions = np.linalg.svd(others - (means @ others)[units], full_matrices=False)
    kept = sizes > _ALIASED * np.sqrt(len(units))
    corrected = means - (means @ others @ directions[kept].T / sizes[kept]) @ vectors[:, kept].T
    covariance = corrected @ corrected.T
    for (label, factor), ratio in zip(design.random.items(), ratios, strict=True):
        if label in between:
            loadings = corrected @ indicators(factor.codes)
            covariance += ratio * loadings @ loadings.T
    variances, axes = np.linalg.eigh(covariance)
    # The symmetric root leaves each unit as close to itself as it can.
    to_units = (axes * np.sqrt(variances.mean() / variances)) @ axes.T @ corrected
    coarsest, kind = design.random[between[-1]], _grouping(between[-1])
    labels = [coarsest.levels[code] for code in coarsest.codes[first]]
    return Stratum(to_units, blocks, within, kind, labels, f"whole {kind}{restriction}")


def subjects(design: JointDesign) -> tuple[str, np.ndarray]:
    """What a bootstrap draws: the grouping with most levels among those that no other one contains."""
    groupings = list(design.random.items())
    label, factor = next(
        (label, factor)
        for position, (label, factor) in enumerate(groupings)
        if not any(is_constant_within(other.codes, factor.codes) for _, other in groupings[position + 1 :])
    )
    return _grouping(label), factor.codes


def _grouping(label: str) -> str:
    return label.removeprefix("(1|").removesuffix(")")


def _joined(factors: list[Factor]) -> np.ndarray:
    """The smallest groups that split no level of any factor."""
    units = factors[-1].codes
    while not all(is_constant_within(units, factor.codes) for factor in factors):
        for factor in factors:
            lowest = np.full(len(factor.levels), len(units))
            np.minimum.at(lowest, factor.codes, units)
            units = lowest[factor.codes]
    return np.asarray(np.unique(units, return_inverse=True)[1])
