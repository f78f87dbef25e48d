"""Sum coding and centred covariates: every term's columns, in one model matrix."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from multanova._arguments import suggestion
from multanova._factorisations import interruptible, thin_qr, triangle
from multanova.errors import InputError, UnknownFieldError
from multanova.formula import Factor, ModelFrame, Numeric, check_memory

INTERCEPT, RESIDUALS, TOTAL = "(Intercept)", "Residuals", "(Total)"
_ALIASED = 1e-7
_PEAK_COPIES = 7
# Beyond these the dense algebra takes minutes, and an id column is the usual cause.
_MOST_COLUMNS, _MOST_CROSSED_LEVELS = 2000, 500


def orthonormal_basis(columns: np.ndarray) -> np.ndarray:
    """Of the span of columns whose entries are about 1 in size. A large matrix is overwritten."""
    return interruptible(columns.shape, _basis, columns)


def _basis(columns: np.ndarray) -> np.ndarray:
    basis, upper = thin_qr(columns)
    vectors, sizes, _ = np.linalg.svd(upper, full_matrices=False)
    return basis if np.all(sizes > _ALIASED) else basis @ vectors[:, sizes > _ALIASED]


def outside(basis: np.ndarray, columns: np.ndarray) -> np.ndarray:
    along = basis @ (basis.T @ columns)
    return np.asarray(np.subtract(columns, along, out=along))


def indicators(codes: np.ndarray) -> np.ndarray:
    return np.asarray(codes[:, None] == np.arange(codes.max() + 1), dtype=np.float64)


def is_constant_within(values: np.ndarray, codes: np.ndarray) -> bool:
    first = np.unique(codes, return_index=True)[1]
    return bool(np.all(values == values[first][codes]))


@dataclass(frozen=True, eq=False)
class CodedTerm:
    """A fixed term.

    Attributes:
        columns: Its place in the model matrix.
        levels: The names of its levels, cells or slopes.
        to_levels: Turns its coefficients into the effects of those.
    """

    variables: tuple[str, ...]
    columns: slice
    levels: list[str]
    to_levels: np.ndarray


@dataclass(frozen=True, eq=False)
class JointDesign:
    """`fixed` starts with the intercept. `random` has each term's grouping, those with most levels first."""

    frame: ModelFrame
    matrix: np.ndarray
    fixed: dict[str, CodedTerm]
    random: dict[str, Factor]

    @property
    def tested(self) -> list[str]:
        return list(self.fixed)[1:]

    @property
    def groupings(self) -> list[np.ndarray]:
        return [factor.codes for factor in self.random.values()]

    def columns(self, terms: list[str]) -> np.ndarray:
        """The positions in the model matrix of those terms that are fixed."""
        parts = [np.r_[self.fixed[term].columns] for term in terms if term in self.fixed]
        return np.concatenate([np.empty(0, dtype=np.int64), *parts])

    def between(self, term: str) -> list[str]:
        """The random terms within whose levels a fixed term does not vary."""
        variables = [self.frame.variables[name] for name in self.fixed[term].variables]
        columns = [v.codes if isinstance(v, Factor) else v.values for v in variables]
        return [r for r, f in self.random.items() if all(is_constant_within(c, f.codes) for c in columns)]

    def without(self, term: str) -> np.ndarray:
        return np.delete(self.matrix, self.fixed[term].columns, axis=1)

    @cached_property
    def coordinates(self) -> np.ndarray:
        """The model matrix in an orthonormal basis of its span: the same cross-products in few rows."""
        return interruptible(self.matrix.shape, triangle, self.matrix)

    @cached_property
    def unique_bases(self) -> dict[str, np.ndarray]:
        """For each term, an orthonormal basis, in `coordinates`, of what it adds to all the others."""
        bases = {}
        for term in self.tested:
            columns = self.fixed[term].columns
            others = orthonormal_basis(np.delete(self.coordinates, columns, axis=1))
            bases[term] = orthonormal_basis(outside(others, self.coordinates[:, columns]))
        return bases

    def confounded(self) -> list[str]:
        """The terms whose effect cannot be told from those of the others."""
        widths = {term: self.fixed[term].to_levels.shape[1] for term in self.tested}
        return [term for term, basis in self.unique_bases.items() if basis.shape[1] < max(1, widths[term])]

    def summands(self, term: object) -> list[str]:
        """The terms in "time + time:arm". The order within an interaction does not matter."""
        known = [*self.fixed, *self.random, RESIDUALS]
        by_parts = {frozenset(_split(name, ":")): name for name in known}
        found = []
        for part in _split(term, "+") if isinstance(term, str) else [str(term)]:
            name = by_parts.get(frozenset(_split(part, ":")))
            if name is None:
                raise UnknownFieldError(f"{part!r} is not a term of the model. {suggestion(part, known)}")
            found.append(name)
        return list(dict.fromkeys(found))

    def points(self, terms: list[str]) -> pd.DataFrame:
        """By sample, the factors and covariates that these terms depend on."""
        names = dict.fromkeys(name for t in terms if t in self.fixed for name in self.fixed[t].variables)
        columns: dict[str, object] = {}
        for name in names:
            variable = self.frame.variables[name]
            if isinstance(variable, Factor):
                columns[name] = pd.Categorical.from_codes(variable.codes, variable.levels)
            else:
                columns |= dict(zip(_slope_names(name, variable), variable.values.T, strict=True))
        return pd.DataFrame(columns, range(len(self.matrix)))


def _split(text: str, separator: str) -> list[str]:
    """At the separators outside brackets and back quotes; blanks there do not count."""
    parts, depth, quoted = [""], 0, False
    for character in text:
        quoted ^= character == "`"
        depth += 0 if quoted else (character in "([") - (character in ")]")
        if character == separator and not depth and not quoted:
            parts.append("")
        elif quoted or not character.isspace():
            parts[-1] += character
    return parts


def joint_design(frame: ModelFrame) -> JointDesign:
    terms = {INTERCEPT: (), **dict(zip(frame.terms.labels, frame.terms.term_variables, strict=True))}
    blocks: list[np.ndarray] = []
    fixed, start = {}, 0
    for label, names in terms.items():
        block, levels, to_levels = _coded(frame, names, [other for other in terms.values() if other != names])
        fixed[label] = CodedTerm(tuple(names), slice(start, start + block.shape[1]), levels, to_levels)
        blocks.append(block)
        start += block.shape[1]
    groupings = {f"(1|{term.label})": frame.interaction(term.variables) for term in frame.terms.random}
    random = dict(sorted(groupings.items(), key=lambda item: -len(item[1].levels)))
    design = JointDesign(frame, np.hstack(blocks), fixed, random)
    _check_random_terms(design)
    return design


def _slope_names(name: str, variable: Numeric) -> list[str]:
    width = variable.values.shape[1]
    return [name] if width == 1 else [f"{name}{c}" for c in variable.column_labels or range(1, width + 1)]


def _coded(
    frame: ModelFrame, names: tuple[str, ...], others: list[tuple[str, ...]]
) -> tuple[np.ndarray, list[str], np.ndarray]:
    """The term's columns, level names and map to levels.

    Its effects sum to zero, over the cells that occur, within each of the model's terms that it contains.
    With no empty cell that is sum coding; with one, or with nesting, no order of levels matters either.
    """
    factors = [name for name in names if isinstance(frame.variables[name], Factor)]
    covariates = [name for name in names if name not in factors]
    cells = frame.interaction(factors).codes if factors else np.zeros(frame.n_rows, dtype=np.int64)
    first = np.unique(cells, return_index=True)[1]
    if len(first) > _MOST_COLUMNS:
        raise InputError(
            f"{':'.join(names)} has {len(first):,} levels; the limit is {_MOST_COLUMNS:,}. Write an id as a "
            "random term, such as (1|id)."
        )
    margins = [
        indicators(frame.interaction(kept).codes[first]) if kept else np.ones((len(first), 1))
        for other in others
        if set(covariates) <= set(other) <= set(names)
        for kept in [[name for name in other if name in factors]]
    ]
    contrasts: np.ndarray = np.eye(len(first))
    if margins:
        contrasts = orthonormal_basis(outside(orthonormal_basis(np.hstack(margins)), contrasts))
    contrasts *= np.sqrt(len(first))
    width = len(first) * math.prod(frame.numeric(name).values.shape[1] for name in covariates)
    cause = f"{':'.join(names)} has {width:,} columns for {frame.n_rows:,} samples."
    check_memory(8 * _PEAK_COPIES * frame.n_rows * width, cause)
    block, to_levels = contrasts[cells], contrasts
    parts = [
        [f"{name}{frame.factor(name).levels[frame.factor(name).codes[row]]}" for name in factors]
        for row in first
    ]
    for name in covariates:
        variable = frame.numeric(name)
        centred = variable.values - variable.values.mean(axis=0)
        spread = np.sqrt(np.mean(centred**2, axis=0))
        # A constant covariate gets a column of zeros, and so counts as confounded.
        units = np.where(spread > 1e-14 * np.abs(variable.values).max(axis=0), spread, np.inf)
        block = (block[:, :, None] * (centred / units)[:, None, :]).reshape(len(block), -1)
        to_levels = np.kron(to_levels, np.diag(1 / units))
        parts = [[*part, slope] for part in parts for slope in _slope_names(name, variable)]
    return block, [":".join(part) or INTERCEPT for part in parts], to_levels


def _check_random_terms(design: JointDesign) -> None:
    if not design.random:
        return
    fixed = orthonormal_basis(design.matrix.copy())
    groupings = list(design.random.items())
    for position, (label, factor) in enumerate(groupings):
        if len(factor.levels) == len(factor):
            raise InputError(f"Each level of {label} has one sample, so it is the residual itself. Drop it.")
        sums = np.zeros((len(factor.levels), fixed.shape[1]))
        np.add.at(sums, factor.codes, fixed)
        if np.sum(sums**2) > len(factor) * (1 - _ALIASED):
            raise InputError(f"The fixed terms already fit every level of {label}. Drop it, or one of those.")
        for other, finer in groupings[:position]:
            if len(finer.levels) == len(factor.levels) and is_constant_within(factor.codes, finer.codes):
                raise InputError(f"{other} and {label} group the samples alike. Keep one of them.")
    if (crossed := sum(len(factor.levels) for _, factor in groupings[1:])) > _MOST_CROSSED_LEVELS:
        raise InputError(
            f"The random terms after {groupings[0][0]} have {crossed} levels; the limit is "
            f"{_MOST_CROSSED_LEVELS}. Drop one, or average the samples within it."
        )
