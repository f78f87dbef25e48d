"""Estimated marginal means and their comparisons, for any fit that gives its `FixedEffects`. Internal."""

from multanova.rbase.means._comparisons import adjusted_tests, letter_groups
from multanova.rbase.means._tables import FixedEffects, marginal_means, mean_weights, pairwise_differences

__all__ = [
    "FixedEffects",
    "adjusted_tests",
    "letter_groups",
    "marginal_means",
    "mean_weights",
    "pairwise_differences",
]
