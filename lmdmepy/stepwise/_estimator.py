"""How each step is fitted: the arguments that R passes on to limma's lmFit."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lmdmepy._design import Intake, has_samples_in_rows, read_weights
from multanova._arguments import check_choice, check_count, check_flag, check_number, suggestion
from multanova.errors import InputError, warn
from multanova.formula import Factor, as_factor, from_foreign, read_variable, warn_if_reordered

# MASS's rlm: Huber's threshold, the most reweightings, and the relative change that ends them.
_RLM_DEFAULTS = {"k": 1.345, "maxit": 20, "acc": 1e-4}


@dataclass(frozen=True, eq=False)
class Estimator:
    """`vars` of it is plain state.

    Attributes:
        weights: Samples x genes, or samples x 1.
        moderated: Whether the tests use empirical Bayes variances.
        blocks: Each sample's block, from 0; None for independent samples.
        huber: `k`, `maxit` and `acc` of a robust fit; None for least squares.
    """

    weights: np.ndarray
    moderated: bool
    blocks: np.ndarray | None = None
    correlation: float = 0.0
    huber: tuple[float, int, float] | None = None

    def decorrelated(self, matrix: np.ndarray) -> np.ndarray:
        """`matrix` times the symmetric inverse root of the samples' correlation matrix."""
        if self.blocks is None:
            return matrix
        sizes = np.bincount(self.blocks)[self.blocks, None]
        sums = np.zeros_like(matrix)
        np.add.at(sums, self.blocks, matrix)
        within, between = ((1 + others * self.correlation) ** -0.5 for others in (-1, sizes - 1))
        return np.asarray(within * matrix + (between - within) * sums[self.blocks] / sizes)


def read_estimator(
    intake: Intake,
    data: Any,
    Bayes: Any,
    weights: Any,
    method: Any,
    block: Any,
    correlation: Any,
    **tuning: Any,
) -> Estimator:
    experiment, kept = intake.experiment, intake.frame.kept
    by_sample = read_weights(weights, experiment.genes, intake.samples, has_samples_in_rows(data))
    plain = (np.ascontiguousarray(by_sample[kept]), check_flag("Bayes", Bayes))
    tuning = {name: value for name, value in tuning.items() if value is not None}
    if check_choice("method", "ls" if method is None else method, ("ls", "robust")) == "robust":
        if block is not None or correlation is not None:
            warn('As in R, method="robust" ignores block and correlation. Leave method out to use them.')
        return Estimator(*plain, huber=_huber(**_RLM_DEFAULTS | tuning))
    if tuning:
        raise InputError(f'{next(iter(tuning))} tunes the robust fit. Add method="robust", or leave it out.')
    if block is None:
        if correlation is not None:
            warn("As in R, correlation is ignored without block. Give each sample's block in block=.")
        return Estimator(*plain)
    if isinstance(block, str):
        blocks = block_codes(_column(experiment.design, block), experiment.design.index)
    else:
        blocks = block_codes(block, intake.samples, kept)
    return Estimator(*plain, blocks, _correlation(correlation, int(np.bincount(blocks).max())))


def block_codes(block: Any, samples: pd.Index, kept: np.ndarray | slice = slice(None)) -> np.ndarray:
    """The kept samples' blocks, numbered from 0 without gaps."""
    factor: Factor = as_factor(read_variable(from_foreign(block), "block"), "block")
    if len(factor.codes) != len(samples):
        raise InputError(
            f"block has {len(factor.codes)} values. Give one for each of the {len(samples)} samples."
        )
    if isinstance(block, pd.Series):
        warn_if_reordered("block", block.index, "data", samples)
    if factor.codes[kept].min() < 0:
        raise InputError("block has missing values. Give a sample that shares no block a label of its own.")
    return np.unique(factor.codes[kept], return_inverse=True)[1].astype(np.int64)


def _column(design: pd.DataFrame, name: str) -> pd.Series:
    if name not in design.columns:
        raise InputError(f"block={name!r} is not a column of the design. {suggestion(name, design.columns)}")
    return design[name]


def _correlation(correlation: Any, largest_block: int) -> float:
    if correlation is None or hasattr(correlation, "consensus_correlation"):
        raise InputError(
            "block needs correlation, the number that is the correlation of two samples in one block. "
            "duplicateCorrelation(data, model_matrix(model, design), block=...).consensus estimates it."
        )
    value, lowest = check_number("correlation", correlation), -1 / max(largest_block - 1, 1)
    if not lowest < value < 1:
        raise InputError(
            f"correlation must lie above {lowest:.3g} and below 1 for blocks of up to {largest_block} "
            f"samples, not at {value:g}."
        )
    return value


def _huber(k: Any, maxit: Any, acc: Any) -> tuple[float, int, float]:
    return check_number("k", k, 1e-3, 1e6), check_count("maxit", maxit), check_number("acc", acc, 0, 1)
