"""Generalized multiplicative analysis of variance (GEMANOVA), after Bro and Jakobsen (2002)."""

from gemanovapy._compare import compare
from gemanovapy._crossvalidation import CrossValidation
from gemanovapy._fit import crossvalidate, gemanova, gemanova_array, plot, predplot
from gemanovapy._groups import GroupFits, by_group
from gemanovapy._report import Summary
from gemanovapy._result import Gemanova
from gemanovapy._simulate import simulate_beef
from gemanovapy._step import Stepwise, step
from multanova._generics import coef, fitted, predict, residuals, summary

__all__ = [
    "CrossValidation",
    "Gemanova",
    "GroupFits",
    "Stepwise",
    "Summary",
    "by_group",
    "coef",
    "compare",
    "crossvalidate",
    "fitted",
    "gemanova",
    "gemanova_array",
    "plot",
    "predict",
    "predplot",
    "residuals",
    "simulate_beef",
    "step",
    "summary",
]
