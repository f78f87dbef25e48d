"""The design of a mixed model: its cells, its terms and the layout of its parameters."""

import functools
import itertools
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from multanova.errors import InputError
from multanova.formula import ModelFrame, Numeric, RandomTerm
from multanova.kernel.mumm.layout import ABSENT, PointLayout
from multanova.parallel import blas_for
from mummpy._design import recent
from mummpy._design.basis import FixedBasis, fixed_basis
from mummpy._design.cells import Partition, partition
from mummpy._design.equations import Equations
from mummpy._design.scaled_effects import Multiplicative, effect_weights, less_contained_terms, own_columns

# The peak memory of the basis, in model matrices.
_MATRIX_COPIES = 5
Derivation = TypeVar("Derivation", bound=Callable[..., Any])


class DesignOptions(NamedTuple):
    """What the frame does not say. `dispersion` names the factors whose levels each have an error SD."""

    mp_terms: tuple[Multiplicative, ...] = ()
    cor: bool = False
    marginal: bool = False
    dispersion: tuple[str, ...] = ()
    prior_df: float | None = None


@dataclass(frozen=True, eq=False)
class MixedDesign:
    """A design is built once, and can be fitted to any number of responses.

    Attributes:
        take_cells: Gives `cells`, which a fit to a kept design seldom needs.
        row_cell: The cell of each row of the data.
        cell_row: Each cell's row in `basis.rows`.
        random: The random intercepts, in lme4's order.
        terms: Their classifications of the cells.
        paired_term: The one that is correlated with the slopes.
        has_cell_term: Whether the first has a level for each cell, and so can join the noise.
        levels: For each multiplicative term, its factor's classification.
        joint_levels: That by all their factors.
        noise_levels: That by the error SD.
        slope_order: The order of the slopes in the Cholesky factor of their covariance.
        derived: What `once_per_design` has found.
    """

    options: DesignOptions
    take_cells: Callable[[], ModelFrame]
    row_cell: np.ndarray
    cell_size: np.ndarray
    basis: FixedBasis
    cell_row: np.ndarray
    random: tuple[RandomTerm, ...]
    terms: tuple[Partition, ...]
    paired_term: int | None
    has_cell_term: bool
    groups: Partition
    levels: tuple[Partition, ...]
    joint_levels: Partition
    noise_levels: Partition
    slope_order: tuple[int, ...]
    equations: Equations
    derived: dict[Hashable, Any] = field(default_factory=dict, init=False)

    def __reduce__(self) -> tuple[Any, ...]:
        # Workers may be handed read-only arrays, for which every kernel would be compiled anew.
        return _unpickled, (self.cells, self.row_cell, self.options, self.basis, self.slope_order)

    @functools.cached_property
    def cells(self) -> ModelFrame:
        """One row of the frame for each cell."""
        return self.take_cells()

    @property
    def mp_terms(self) -> tuple[Multiplicative, ...]:
        return self.options.mp_terms

    @property
    def dispersion(self) -> tuple[str, ...]:
        return self.options.dispersion

    @property
    def marginal(self) -> bool:
        return self.options.marginal

    @property
    def prior_df(self) -> float | None:
        return self.options.prior_df

    @property
    def n_obs(self) -> int:
        return len(self.row_cell)

    @property
    def n_fixed(self) -> int:
        return len(self.basis.columns)

    @property
    def n_groups(self) -> int:
        return self.groups.size

    @property
    def n_sds(self) -> int:
        return len(self.random) + len(self.mp_terms) + self.noise_levels.size

    @property
    def n_parameters(self) -> int:
        return self.n_fixed + self.n_sds + len(self.correlated_pairs)

    @property
    def term_codes(self) -> tuple[np.ndarray, ...]:
        return tuple(term.codes for term in self.terms)

    @property
    def group_codes(self) -> np.ndarray:
        return self.groups.codes

    @property
    def level_codes(self) -> tuple[np.ndarray, ...]:
        return tuple(levels.codes for levels in self.levels)

    @property
    def dispersion_codes(self) -> np.ndarray:
        return self.noise_levels.codes

    @property
    def effect_counts(self) -> list[int]:
        """The number of random effects of each intercept, then of each slope."""
        return [term.size for term in self.terms] + [self.n_groups] * len(self.mp_terms)

    @property
    def effect_variables(self) -> list[tuple[str, ...]]:
        """What groups them."""
        return [*(term.variables for term in self.random), *(term.group for term in self.mp_terms)]

    @property
    def dispersion_levels(self) -> list[str]:
        return list(self.cells.interaction(self.dispersion).levels) if self.dispersion else []

    @property
    def sd_labels(self) -> list[str]:
        residuals = [f"Residual {level}" for level in self.dispersion_levels] or ["Residual"]
        return [*(term.label for term in self.random), *(term.label for term in self.mp_terms), *residuals]

    @functools.cached_property
    def correlated_pairs(self) -> list[tuple[int, int]]:
        """Rows and columns of a group's covariance, in which the K slopes come before the intercept."""
        slopes = range(len(self.mp_terms) if self.options.cor else 0)
        with_intercept = [] if self.paired_term is None else [(len(slopes), k) for k in slopes]
        return with_intercept + [(later, k) for k, later in itertools.combinations(slopes, 2)]

    @property
    def correlation_labels(self) -> list[str]:
        if len(self.mp_terms) == 1:
            return ["Correlation"] * len(self.correlated_pairs)
        names = [term.label for term in self.mp_terms]
        names += [] if self.paired_term is None else [self.random[self.paired_term].label]
        in_order = (pair if pair[0] == len(self.mp_terms) else pair[::-1] for pair in self.correlated_pairs)
        return [f"Correlation {names[first]}, {names[second]}" for first, second in in_order]

    @property
    def parameter_labels(self) -> list[str]:
        return [*self.basis.names, *self.sd_labels, *self.correlation_labels]

    def level_labels(self, term: int = 0) -> list[str]:
        """Of a multiplicative term's factor."""
        return list(self.cells.interaction(self.mp_terms[term].factor).levels)

    def level_weights(self, term: int = 0) -> np.ndarray:
        """From the coefficients to the effects that a multiplicative term scales."""
        return self.basis.level_weights[term]

    def observed_pairs(self, term: int = 0) -> int:
        """How many combinations of a group and a level of that term's factor occur."""
        return self._observed_pairs[term]

    @functools.cached_property
    def _observed_pairs(self) -> list[int]:
        sizes = {
            frozenset(term.variables): own.size for term, own in zip(self.random, self.terms, strict=True)
        }
        pairs = (term.group + term.factor for term in self.mp_terms)
        return [sizes.get(frozenset(pair)) or partition(self.cells, pair).size for pair in pairs]

    @functools.cached_property
    def layout(self) -> PointLayout:
        n_fixed, n_slopes = self.n_fixed, len(self.mp_terms)
        sizes = n_fixed, len(self.random), n_slopes**2, n_slopes, n_slopes, self.noise_levels.size
        cell_sd = n_fixed if self.has_cell_term else ABSENT
        paired = ABSENT if self.paired_term is None else n_fixed + self.paired_term
        return PointLayout._make(
            (self.basis.n_plain, *itertools.accumulate(sizes), n_slopes, cell_sd, paired)
        )

    @functools.cached_property
    def patterns(self) -> list[slice]:
        """Where each η lies in a point."""
        sizes = (contrasts.shape[1] for contrasts in self.basis.contrasts)
        return list(
            itertools.starmap(
                slice, itertools.pairwise(itertools.accumulate(sizes, initial=self.basis.n_plain))
            )
        )

    @functools.cached_property
    def factor_rows(self) -> list[list[int]]:
        """Where the free entries of each row of a group's Cholesky factor lie in a point, the diagonal last.

        The slopes' rows come first, then the paired intercept's.
        """
        layout, rows = self.layout, []
        for k in range(layout.n_slopes):
            first, rank = layout.slopes + k * layout.n_slopes, self.slope_order.index(k)
            rows.append(list(range(first if self.options.cor else first + rank, first + rank + 1)))
        if self.paired_term is not None:
            rows.append([*range(layout.shared, layout.means), layout.paired])
        return rows

    def with_cells(self, take_cells: Callable[[], ModelFrame]) -> "MixedDesign":
        """For a frame that differs only in what the design does not depend on, such as the response."""
        twin = object.__new__(MixedDesign)
        vars(twin).update(vars(self), take_cells=take_cells)
        vars(twin).pop("cells", None)
        return twin

    def with_first_slope(self, term: int) -> "MixedDesign":
        if self.slope_order[0] == term:
            return self
        return replace(self, slope_order=(term, *(k for k in self.slope_order if k != term)))

    def with_one_variance(self) -> "MixedDesign":
        options = self.options._replace(dispersion=(), prior_df=None)
        return replace(self, options=options, noise_levels=partition(self.cells, ()))


def once_per_design(derive: Derivation) -> Derivation:
    """For a function of a design and of flags or numbers. Nothing may change what it returns."""

    @functools.wraps(derive)
    def derived(design: MixedDesign, *more: Hashable) -> Any:
        if (found := design.derived.get((derive, more))) is None:
            found = design.derived[derive, more] = derive(design, *more)
        return found

    return cast(Derivation, derived)


def fixed_frame(frame: ModelFrame, mp_terms: Sequence[Multiplicative] = ()) -> ModelFrame:
    """The frame for the model matrix: as in lme4, a number stays one there though (1|x) groups by it."""
    numbers = {}
    for name in frame.terms.grouping_variables.difference(*(term.group + term.factor for term in mp_terms)):
        factor = frame.factor(name)
        if factor.numeric_levels is not None:
            numbers[name] = Numeric(factor.numeric_levels[factor.codes, None])
    return frame.with_variables(numbers) if numbers else frame


def _in_lme4_order(terms: list[tuple[RandomTerm, Partition]]) -> list[tuple[RandomTerm, Partition]]:
    """Most levels first. Where lme4 has to sort, it also reverses the ties."""
    sizes = [classes.size for _, classes in terms]
    if sizes == sorted(sizes, reverse=True):
        return terms
    return sorted(terms, key=lambda term: term[1].size)[::-1]


def _basis(cells: ModelFrame, sizes: np.ndarray, distinct: Partition, options: DesignOptions) -> FixedBasis:
    rows = fixed_frame(cells.take(distinct.representatives()), options.mp_terms)
    matrix, counts = rows.matrix(copies=_MATRIX_COPIES), np.bincount(distinct.codes, sizes)
    is_effect, weights = np.zeros(len(matrix.assign), dtype=bool), []
    for term in options.mp_terms:
        is_effect |= own_columns(rows, matrix, term.factor)
        own = effect_weights(rows, matrix, counts, term.factor, options.marginal)
        weights.append(less_contained_terms(own, rows, term, options.mp_terms))
    with blas_for(len(is_effect)):
        basis = fixed_basis(matrix, counts, is_effect, weights)
    if options.marginal and not basis.has_full_rank:
        raise InputError(
            "The marginal effects of an mp() factor cannot be estimated: some combination of its levels with "
            "another fixed factor's has no rows. Drop that interaction, or use marginal=False."
        )
    return basis


def design_of_cells(
    cells: ModelFrame, row_cell: np.ndarray, options: DesignOptions, basis: FixedBasis | None = None
) -> MixedDesign:
    """The design of rows that are already classified."""
    mp_terms, sizes = options.mp_terms, np.bincount(row_cell).astype(np.float64)
    known: dict[tuple[str, ...], Partition] = {}

    def classes(*lists: tuple[str, ...]) -> Partition:
        names = tuple(dict.fromkeys(itertools.chain(*lists)))
        return known.get(names) or known.setdefault(names, partition(cells, names))

    distinct, group = classes(*cells.terms.term_variables), mp_terms[0].group if mp_terms else ()
    basis = basis or _basis(cells, sizes, distinct, options)
    random = _in_lme4_order([(term, classes(term.variables)) for term in cells.terms.random])
    terms = tuple(own for _, own in random)
    matching = next((k for k, (term, _) in enumerate(random) if set(term.variables) == set(group)), None)
    paired_term = matching if options.cor else None
    has_cell_term = bool(terms) and terms[0].size == len(sizes) and paired_term != 0
    groups, factors = classes(group), [term.factor for term in mp_terms]
    levels, joint = tuple(map(classes, factors)), classes(*factors)
    slots = [*terms[has_cell_term:], *[groups] * len(mp_terms)]
    return MixedDesign(
        options=options,
        take_cells=lambda: cells,
        row_cell=row_cell.astype(np.uint32),
        cell_size=sizes,
        basis=basis,
        cell_row=distinct.codes,
        random=tuple(term for term, _ in random),
        terms=terms,
        paired_term=paired_term,
        has_cell_term=has_cell_term,
        groups=groups,
        levels=levels,
        joint_levels=joint,
        noise_levels=classes(options.dispersion),
        slope_order=tuple(range(len(mp_terms))),
        equations=Equations(slots, joint, distinct.codes, basis.rows),
    )


def _unpickled(
    cells: ModelFrame, row_cell: np.ndarray, options: DesignOptions, basis: FixedBasis, order: tuple[int, ...]
) -> MixedDesign:
    return replace(design_of_cells(cells, row_cell, options, basis), slope_order=order)


def build_design(
    frame: ModelFrame, mp_terms: Sequence[Multiplicative] = (), cor: bool = False, **more: Any
) -> MixedDesign:
    """The design of the frame's fixed and random terms, and of multiplicative ones on one group.

    `more` are the other fields of `DesignOptions`.
    """
    terms, options = frame.terms, DesignOptions(tuple(mp_terms), cor, **more)
    used = terms.grouping_variables.union(*terms.term_variables)
    group = mp_terms[0].group if mp_terms else ()
    names = [
        *dict.fromkeys([*group, *(name for name in terms.variables if name in used), *options.dispersion])
    ]
    key = recent.design_key(frame, names, options)
    if (known := recent.recall(key)) is not None:
        design, rows = known
        return design.with_cells(functools.partial(frame.take, rows))
    cells = partition(frame, names)
    rows = cells.representatives()
    design = design_of_cells(frame.take(rows), cells.codes, options)
    recent.keep(key, design, rows)
    return design
